package remote

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ubidir/ubidir/schema"
)

// Schema rebuilds the server's schema from its subschema entry, so that names
// compare and sort here as they do there.
func (c *Client) Schema() (*schema.Schema, error) {
	if c.schema != nil {
		return c.schema, nil
	}
	entry, err := c.read(c.subschema, "attributeTypes", "objectClasses")
	if err == nil {
		c.schema, err = rebuild(entry.GetEqualFoldAttributeValues("attributeTypes"), entry.GetEqualFoldAttributeValues("objectClasses"))
	}
	if err != nil {
		return nil, fmt.Errorf("reading the server's schema: %w", err)
	}
	return c.schema, nil
}

// rebuild loads only what differs from the built-in schema, as the server did.
func rebuild(types, classes []string) (*schema.Schema, error) {
	builtIn, err := schema.New(schema.Options{})
	if err != nil {
		return nil, err
	}
	options := schema.Options{Names: siteNames(builtIn, slices.Concat(types, classes))}
	if len(options.Names) > 0 {
		if builtIn, err = schema.New(options); err != nil {
			return nil, err
		}
	}
	known := map[string]bool{}
	for _, attribute := range builtIn.Subschema() {
		for _, definition := range attribute.Values {
			known[definition] = true
		}
	}
	var text strings.Builder
	add := func(keyword string, definitions []string) {
		for _, definition := range definitions {
			if !known[definition] {
				fmt.Fprintln(&text, keyword, definition)
			}
		}
	}
	add("attributetype", types)
	add("objectclass", classes)
	if text.Len() == 0 {
		return builtIn, nil
	}
	options.Sources = []schema.Source{{Name: "subschema", Text: text.String()}}
	return schema.New(options)
}

// siteNames finds the server's names section: the built-in Ubilogin
// definitions that it publishes under another name.
func siteNames(builtIn *schema.Schema, definitions []string) map[string]string {
	names := map[string]string{}
	for _, definition := range definitions {
		// "( OID NAME 'name' ..." or "( OID NAME ( 'name' ..."
		head, rest, _ := strings.Cut(definition, " NAME ")
		oid := strings.Trim(head, "( ")
		name, _, _ := strings.Cut(strings.TrimLeft(rest, "( '"), "'")
		var ours string
		if t := builtIn.AttributeType(oid); t != nil {
			ours = t.Name
		} else if class := builtIn.ObjectClass(oid); class != nil {
			ours = class.Name
		}
		if strings.HasPrefix(ours, "ubilogin") && name != "" && name != ours {
			names[ours] = name
		}
	}
	return names
}
