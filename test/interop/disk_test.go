//go:build interop && linux

package interop

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

const diskUser = "uid=reader," + h.Suffix

// A smallDisk is a server whose store is alone on a tmpfs.
type smallDisk struct {
	*h.Server
	t     *testing.T
	mount string
	added []string
}

func serveOnSmallDisk(t *testing.T, size string) *smallDisk {
	mount := t.TempDir()
	if err := syscall.Mount("tmpfs", mount, "tmpfs", 0, "size="+size); err != nil {
		t.Fatalf("mounting a tmpfs: %v; run the tests as root, or under unshare -Urm", err)
	}
	t.Cleanup(func() { h.Must(t, syscall.Unmount(mount, syscall.MNT_DETACH)) })
	store := h.NewStore(t)
	store.Dir = filepath.Join(mount, "data")
	d := &smallDisk{Server: store.Serve(h.MonitorFlag), t: t, mount: mount}
	h.Must(t, d.Root().Create(diskUser, "objectClass: account", "objectClass: simpleSecurityObject", "userPassword: reader-password"))
	return d
}

func (d *smallDisk) add(c *h.Client) error {
	dn := fmt.Sprintf("uid=n%d,%s", len(d.added), h.Suffix)
	err := c.Create(dn, "objectClass: inetOrgPerson", "cn: Someone", "sn: Added", "carLicense: "+strings.Repeat("x", 100_000))
	if err == nil {
		d.added = append(d.added, dn)
	}
	return err
}

func (d *smallDisk) addUntilRefused() (refusal error) {
	for c := d.Root(); refusal == nil; {
		refusal = d.add(c)
	}
	return refusal
}

// fill takes every free byte, as another program might.
func (d *smallDisk) fill() {
	file, err := os.OpenFile(filepath.Join(d.mount, "filler"), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	h.Must(d.t, err)
	for block := make([]byte, 1<<20); err == nil; {
		_, err = file.Write(block)
	}
	if !errors.Is(err, syscall.ENOSPC) {
		d.t.Fatal(err)
	}
	h.Must(d.t, file.Close())
}

func (d *smallDisk) wantReadsOnly() {
	d.t.Helper()
	d.wantReadsAfter(d.add(d.Root()))
	if d.Metric("ubidir_writable") != 0 || d.Metric("ubidir_ready") != 1 {
		d.t.Error("want the metrics to say ready, but not writable")
	}
}

func (d *smallDisk) wantReadsAfter(refusal error) {
	d.t.Helper()
	if h.Code(refusal) != 52 || !strings.Contains(refusal.Error(), "the disk is full") {
		d.t.Fatalf("want result 52 and the reason, got %v", refusal)
	}
	h.Same(d.t, d.Root().Find(h.Suffix, "(sn=Added)"), d.added...)
	h.WantCode(d.t, d.Dial().Bind(diskUser, "reader-password"), 0)
	h.WantCode(d.t, d.Dial().Bind(diskUser, "wrong"), 49)
}

func (d *smallDisk) wantWrites() {
	d.t.Helper()
	if d.Metric("ubidir_writable") != 1 {
		d.t.Error("the metrics say that writes are refused")
	}
	h.Must(d.t, d.add(d.Root()))
	d.Restart()
	h.Same(d.t, d.Root().Find(h.Suffix, "(sn=Added)"), d.added...)
}

func TestStoreFillsItsDisk(t *testing.T) {
	// The smallest disk that the manual names, and one on which Badger compacts.
	for _, size := range []string{"32m", "400m"} {
		t.Run(size, func(t *testing.T) {
			d := serveOnSmallDisk(t, size)
			d.wantReadsAfter(d.addUntilRefused())
			if t.Logf("%s holds %d entries of 100 kB", size, len(d.added)); len(d.added) < 30 {
				t.Error("that is too few")
			}
			h.Must(t, syscall.Mount("tmpfs", d.mount, "tmpfs", syscall.MS_REMOUNT, "size=1g"))
			d.wantWrites()
		})
	}
}

func TestAnotherProgramFillsTheDisk(t *testing.T) {
	d := serveOnSmallDisk(t, "96m")
	for c := d.Root(); len(d.added) < 60; { // all still in Badger's log, and so to be written again
		h.Must(t, d.add(c))
	}
	for _, end := range []func(){d.Kill, d.Stop, d.Stop} {
		d.fill()
		d.wantReadsOnly()
		end()
		d.fill()
		d.Start()
		d.wantReadsOnly()
	}
	h.Must(t, os.Remove(filepath.Join(d.mount, "filler")))
	d.wantWrites()

	d.fill()
	d.Stop()
	d.Import("dn: ou=more,"+h.Suffix+"\nobjectClass: organizationalUnit\n").Want(1, "the disk is full")
	h.Must(t, os.Remove(filepath.Join(d.mount, "data", "badger", "BALLAST")))
	d.fill()
	d.Run("serve", "--listen", "127.0.0.1:0").Want(1, "the disk is full")
	h.Must(t, os.Remove(filepath.Join(d.mount, "filler")))
	d.Start()
	d.wantWrites()
}

// The ballast cannot help against a program that takes the room while Badger is
// writing a table. The server may then crash, and must have lost nothing.
func TestDiskFillsDuringACompaction(t *testing.T) {
	d := serveOnSmallDisk(t, "400m")
	h.WantCode(t, d.addUntilRefused(), 52)
	d.fill()
	d.KillOrFindCrashed()
	h.Must(t, syscall.Mount("tmpfs", d.mount, "tmpfs", syscall.MS_REMOUNT, "size=1g"))
	d.Start()
	d.wantWrites()
}

func TestStopWithLogsOnAFullDisk(t *testing.T) {
	d := serveOnSmallDisk(t, "96m")
	for c := d.Root(); len(d.added) < 60; {
		h.Must(t, d.add(c))
	}
	d.fill()
	d.Restart()
	d.wantReadsOnly()
}
