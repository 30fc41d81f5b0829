package references

import (
	"slices"
	"strings"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/accounts"
	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
	"github.com/ubidir/ubidir/schema"
)

// Renamed carries along what names a renamed entry, or one below it, as text: URLs,
// the base of a directory, and the name of a method.
func (k Keeper) Renamed(id backend.ID, from, to schema.DN) error {
	tx, v := k.Tx, k.Table
	for _, draft := range tx.MoveURLs(from, to) {
		k.Save(draft)
	}
	server := v.System(tx, "cn=Server")
	holders := backend.Union(v.All(tx, vocabulary.DirectoryService), backend.Intersection(tx.Children(server), v.All(tx, vocabulary.Method)))
	isMethod := tx.Parent(id) == server && v.Is(tx.Entry(id), vocabulary.Method) && from.Parent().Equal(to.Parent()) && from[0].Norm != to[0].Norm
	for _, holder := range slices.Collect(backend.Each(holders)) {
		e := tx.Entry(holder)
		settings := slices.Clone(e.Values(v.ConfString))
		for i, setting := range settings {
			settings[i] = k.moveBase(setting, from, to)
		}
		if isMethod && v.Is(e, vocabulary.DirectoryService) {
			settings = k.renamePasswordMethod(settings, from[0], to[0])
		}
		if !slices.Equal(settings, e.Values(v.ConfString)) {
			draft := tx.Edit(holder)
			draft.Set(v.ConfString, settings...)
			k.Save(draft)
		}
	}
	if isMethod {
		if err := k.renameMethodChildren(from[0], to[0]); err != nil {
			return err
		}
	}
	// A child is left behind if the method has moved away, or if its new name was taken.
	if v.Is(tx.Entry(id), vocabulary.Method) && tx.Find(from.Parent()) == server && tx.Find(from) != id {
		k.disallowMethod(from[0].Norm)
	}
	return nil
}

func (k Keeper) moveBase(setting string, from, to schema.DN) string {
	key, value, _ := strings.Cut(setting, " ")
	if !slices.Contains(vocabulary.AddressKeys[:], key) {
		return setting
	}
	url, err := schema.ParseURL(strings.TrimSpace(value))
	if err != nil || url.Host != "" {
		return setting
	}
	base, err := k.Table.Schema.ParseDN(url.DN)
	if err != nil || !base.Within(from) {
		return setting
	}
	url.DN = slices.Concat(base[:len(base)-len(from)], to).String()
	return key + " " + url.String()
}

func (k Keeper) renamePasswordMethod(settings []string, from, to schema.RDN) []string {
	const key = "password-name "
	i := slices.IndexFunc(settings, func(setting string) bool { return strings.HasPrefix(setting, key) })
	switch {
	case i < 0 && k.Table.Named(accounts.DefaultMethod) == from.Norm:
		return append(settings, key+to.AVAs[0].Value)
	case i >= 0 && k.Table.Named(strings.TrimSpace(settings[i][len(key):])) == from.Norm:
		settings[i] = key + to.AVAs[0].Value
	}
	return settings
}
