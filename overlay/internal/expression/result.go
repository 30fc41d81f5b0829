package expression

import "errors"

// collector gathers the values of a template into its Result.
type collector struct {
	Result
	evaluation *evaluation
	size       int
}

func (c *collector) add(v any) error {
	switch v := v.(type) {
	case nil:
		return nil
	case NameID:
		// Builders return copies, so letting one win would lose the other's changes.
		if c.NameID != nil && *c.NameID != v {
			return errors.New("two different NameIDs are given; chain the setters on one nameID")
		}
		c.NameID = &v
		return c.grow(sizeOf(v))
	case attributeBuilder:
		if v.name != "" {
			if c.Name != "" && c.Name != v.name {
				return errors.New("two attribute names are given; use a policy item for each")
			}
			c.Name = v.name
		}
		return c.add(v.values)
	case attributeValues:
		for _, text := range v {
			if err := c.addText(text); err != nil {
				return err
			}
		}
		return nil
	case list:
		for _, item := range v {
			if err := c.add(item); err != nil {
				return err
			}
		}
		return nil
	}
	text, err := toText(v)
	if err != nil {
		return err
	}
	return c.addText(text)
}

// result returns what was gathered, with its origin.
func (c *collector) result() Result {
	c.Origin = c.evaluation.origin
	if id := c.NameID; id != nil && id.Value == c.evaluation.env.Subject.Value && !isBlank(id.Value) {
		c.Origin.Personal = true
	}
	return c.Result
}

func (c *collector) addText(text string) error {
	c.Values = append(c.Values, text)
	return c.grow(len(text))
}

func (c *collector) grow(n int) error {
	c.size += n
	return c.evaluation.fits(c.size)
}
