package vocabulary

import (
	"strings"

	"github.com/ubidir/ubidir/overlay/internal/typo"
	"github.com/ubidir/ubidir/schema"
)

// typos is the learned names that are near a defined one.
type typos struct {
	attributes map[*schema.AttributeType]nearAttribute
	classes    map[*schema.ObjectClass]*schema.ObjectClass
}

type nearAttribute struct {
	meant   *schema.AttributeType
	isClose bool
}

func findTypos(s *schema.Schema) typos {
	found := typos{map[*schema.AttributeType]nearAttribute{}, map[*schema.ObjectClass]*schema.ObjectClass{}}
	types, classes := s.AttributeTypes(), s.ObjectClasses()
	for _, t := range types {
		for i := 0; t.Learned() && i < len(types); i++ {
			if known := types[i]; !known.Learned() && !found.attributes[t].isClose && typo.Within(t.Key, known.Key, 2) {
				found.attributes[t] = nearAttribute{known, typo.Within(t.Key, known.Key, 1)}
			}
		}
	}
	for _, class := range classes {
		for i := 0; class.Learned() && i < len(classes); i++ {
			if known := classes[i]; !known.Learned() && typo.Within(class.Key, known.Key, 1) {
				found.classes[class] = known
			}
		}
	}
	return found
}

// MeantAttribute returns the defined attribute that a learned one is two edits from
// at most, or nil. isClose says that it is only one.
func (v *Vocabulary) MeantAttribute(t *schema.AttributeType) (meant *schema.AttributeType, isClose bool) {
	near := v.typos.attributes[t]
	return near.meant, near.isClose
}

// HasMisspeltClass reports whether MeantClass has an answer for any class.
func (v *Vocabulary) HasMisspeltClass() bool { return len(v.typos.classes) > 0 }

// MeantClass returns the defined class that a learned one is a likely typo of, or "".
func (v *Vocabulary) MeantClass(name string) string {
	if meant := v.typos.classes[v.Schema.ObjectClass(name)]; meant != nil {
		return meant.Name
	}
	return ""
}

// MeantUserAttribute returns the attribute that an unknown name is a likely typo of, or "".
// A short name is not judged: guid and uuid are other directories' names, not typos of uid.
func (v *Vocabulary) MeantUserAttribute(description string) string {
	name, _, _ := strings.Cut(description, ";")
	if len(name) < 5 || v.Schema.AttributeType(name) != nil {
		return ""
	}
	for _, t := range v.Schema.AttributeTypes() {
		if typo.Likely(name, t.Name) {
			return t.Name
		}
	}
	return ""
}
