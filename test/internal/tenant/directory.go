package tenant

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"sync/atomic"

	"pgregory.net/rapid"

	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay"
	"github.com/ubidir/ubidir/schema"
	"github.com/ubidir/ubidir/test/internal/harness"
)

// A Directory is a tenant on a store of its own, in this process.
type Directory struct {
	*overlay.Directory
	t          *rapid.T
	extensions map[string]overlay.Extension
}

// Open loads the tenant into a new store, which lasts until the end of rapid's check.
func (tenant *Tenant) Open(t *rapid.T) *Directory {
	dir, err := os.MkdirTemp("/dev/shm", "ubidir-tenant-") // there, a commit does not wait for a disk
	if err != nil {
		dir, err = os.MkdirTemp("", "ubidir-tenant-")
	}
	must(t, err)
	t.Cleanup(func() { must(t, os.RemoveAll(dir)) })
	store, err := backend.Open(context.Background(), backend.Options{Dir: filepath.Join(dir, "data")})
	must(t, err)
	t.Cleanup(func() { must(t, store.Close()) })
	open := func(rules []overlay.AccessRule) *Directory {
		d, err := overlay.New(store, overlay.Options{Access: rules})
		must(t, err)
		t.Cleanup(d.Close)
		return &Directory{d, t, d.Extensions()}
	}
	d := open(nil)
	must(t, d.CreateBaseTree(context.Background()))
	must(t, d.Load(tenant.entries...))
	for _, link := range tenant.links {
		must(t, d.Link(link))
	}
	must(t, d.Load(tenant.states...))
	return open(tenant.Rules) // only now, since a rule may name a learned attribute
}

func must(t *rapid.T, err error) {
	if err != nil {
		t.Helper()
		t.Fatalf("%v", err)
	}
}

// Load imports changes, all or none.
func (d *Directory) Load(changes ...schema.Change) error {
	_, err := d.Import(context.Background(), func(yield func(*overlay.ImportRecord, error) bool) {
		for _, c := range changes {
			if !yield(&overlay.ImportRecord{Change: c}, nil) {
				return
			}
		}
	}, overlay.ImportOptions{})
	return err
}

// Apply makes an LDAP write.
func (d *Directory) Apply(who overlay.Identity, c schema.Change) error {
	_, err := d.Write(context.Background(), who, &overlay.WriteRequest{Change: c})
	return err
}

var peers atomic.Int64

// As binds, and reports whether that worked. Each bind is from another host, so none is throttled.
func (d *Directory) As(dn, password string) (overlay.Identity, bool) {
	result, err := d.Bind(context.Background(), overlay.BindRequest{DN: dn, Password: password, Peer: fmt.Sprint(peers.Add(1))})
	return result.Identity, err == nil
}

// Find searches a subtree. An account that may not see the base, or is out of force, finds nothing.
func (d *Directory) Find(who overlay.Identity, base, filter string, attributes ...string) (found State) {
	parsed, err := schema.ParseFilter(filter)
	must(d.t, err)
	request := &overlay.SearchRequest{Base: base, Scope: schema.ScopeSub, Filter: parsed, Attributes: attributes}
	if _, err := d.Search(context.Background(), who, request, found.collect); schema.ResultCode(err) != 32 && schema.ResultCode(err) != 50 {
		must(d.t, err)
	}
	return found
}

func (d *Directory) call(oid string, request Login) ([]byte, error) {
	text, err := json.Marshal(request)
	must(d.t, err)
	response, _, err := d.extensions[oid].Call(context.Background(), d.Root(), string(text), func() {})
	return response, err
}

// Login asks as root. If the request names something that does not exist, the outcome is empty.
func (d *Directory) Login(request Login) (response harness.LoginResponse) {
	text, err := d.call(harness.LoginOID, request)
	if schema.ResultCode(err) != 32 {
		must(d.t, err)
		must(d.t, json.Unmarshal(text, &response))
		response.JSON = string(text)
	}
	return response
}

// Link links the request's subject to its user.
func (d *Directory) Link(request Login) error {
	_, err := d.call(harness.LinkOID, request)
	return err
}

// Unlink removes the link of the request's subject.
func (d *Directory) Unlink(request Login) error {
	_, err := d.call(harness.UnlinkOID, request)
	return err
}
