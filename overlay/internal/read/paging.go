package read

import (
	"encoding/json"
	"fmt"
	"hash/crc32"

	"github.com/jimlambrt/gldap"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/core"
	"github.com/ubidir/ubidir/schema"
)

// A position is where the next page starts. It is all in the cookie, so a paged
// search holds nothing on the server and can go on over another connection. A
// forged one gains nothing: every page is a search with its own access checks.
type position struct {
	id   backend.ID
	keys []string // the sort keys of that entry
	sent int      // entries on the pages before
}

type cookie struct {
	Search uint32     `json:"s"`
	ID     backend.ID `json:"i"`
	Sent   int        `json:"n"`
	Keys   [][]byte   `json:"k,omitempty"`
}

// fingerprint tells a cookie that is sent back with another search.
func fingerprint(req *core.SearchRequest) uint32 {
	return crc32.ChecksumIEEE(fmt.Appendf(nil, "%q %d %s %v", req.Base, req.Scope, req.Filter, req.Sort))
}

func (p position) encode(req *core.SearchRequest) []byte {
	c := cookie{Search: fingerprint(req), ID: p.id, Sent: p.sent}
	for _, key := range p.keys {
		c.Keys = append(c.Keys, []byte(key))
	}
	text, _ := json.Marshal(c) // numbers and bytes always marshal
	return text
}

func decodePosition(text []byte, req *core.SearchRequest) (position, error) {
	if len(text) == 0 {
		return position{}, nil
	}
	var c cookie
	if json.Unmarshal(text, &c) != nil || c.Sent < 0 {
		return position{}, schema.Errorf(gldap.ResultProtocolError, "the paging cookie is not one of this server's")
	}
	if c.Search != fingerprint(req) {
		return position{}, schema.Errorf(gldap.ResultUnwillingToPerform, "the paging cookie belongs to another search; start again with an empty one")
	}
	p := position{id: c.ID, sent: c.Sent}
	for _, key := range c.Keys {
		p.keys = append(p.keys, string(key))
	}
	return p, nil
}
