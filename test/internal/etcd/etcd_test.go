//go:build interop

package etcd

import "testing"

func TestAnotherMemberLeadsWhenTheLeaderIsKilled(t *testing.T) {
	c := Start(t, Config{Members: 3})
	first, err := c.Leader()
	if err != nil {
		t.Fatal(err)
	}
	c.Kill(first)
	if second, err := c.Leader(); err != nil || second == first || len(c.PIDs()) != 2 {
		t.Fatalf("after member %d was killed, member %d leads of %v: %v", first, second, c.PIDs(), err)
	}
	if err := c.Restart(first); err != nil {
		t.Fatal(err)
	}
	if size, err := c.Size(first); err != nil || size == 0 || len(c.PIDs()) != 3 {
		t.Fatalf("after a restart %v run, and the database has %d bytes: %v", c.PIDs(), size, err)
	}
}
