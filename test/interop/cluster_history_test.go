//go:build interop

package interop

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
	"github.com/go-ldap/ldap/v3"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

const registers = 4

// A registerCall is a read, replace, increment or swap of one entry's uidNumber.
type registerCall struct {
	kind                 string
	register, old, value int
}

type registerReply struct {
	value            int
	refused, unknown bool
}

func registerModel() porcupine.Model {
	return porcupine.Model{
		Init: func() any { return 0 },
		Partition: func(history []porcupine.Operation) [][]porcupine.Operation {
			parts := make([][]porcupine.Operation, registers)
			for _, op := range history {
				i := op.Input.(registerCall).register
				parts[i] = append(parts[i], op)
			}
			return parts
		},
		Step: func(state, input, output any) (bool, any) {
			value, call, reply := state.(int), input.(registerCall), output.(registerReply)
			switch {
			case call.kind == "read":
				return reply.value == value, value
			case call.kind == "replace":
				return true, call.value
			case call.kind == "increment":
				return true, value + 1
			case value == call.old:
				return !reply.refused, call.value
			}
			return reply.refused || reply.unknown, value
		},
	}
}

// A workload is clients that call their nodes, and what they were told.
type workload struct {
	t       *testing.T
	began   time.Time
	urls    [3]atomic.Pointer[string]
	written [3]atomic.Int64 // acknowledged writes, by node
	serial  atomic.Int64
	stop    atomic.Bool
	clients sync.WaitGroup

	mu                    sync.Mutex
	history               []porcupine.Operation
	added, denied, unsure []string // DNs
}

// changedNothing reports whether a 52 promises that.
func changedNothing(err error) bool {
	return h.Code(err) == 52 && !strings.Contains(err.Error(), "may or may not")
}

func (w *workload) connect(node int) *h.Client {
	conn, err := ldap.DialURL(*w.urls[node].Load())
	if err != nil {
		return nil
	}
	conn.SetTimeout(h.Patience)
	if conn.Bind(h.RootDN, h.RootPassword) != nil {
		_ = conn.Close()
		return nil
	}
	return (&h.Client{Conn: conn}).For(w.t)
}

func (w *workload) run(id, node int) {
	random := rand.New(rand.NewPCG(1, uint64(id)))
	var seen [registers]int
	for !w.stop.Load() {
		if c := w.connect(node); c != nil {
			var err error
			for err == nil && !w.stop.Load() {
				kind := []string{"read", "read", "read", "replace", "increment", "swap", "swap", "add"}[random.IntN(8)]
				if i := random.IntN(registers); kind == "add" {
					err = w.add(c)
				} else {
					err = w.call(c, id, registerCall{kind, i, seen[i], int(w.serial.Add(1)) * 1000}, &seen[i])
				}
				if err == nil && kind != "read" && kind != "swap" {
					w.written[node].Add(1)
				}
				time.Sleep(5 * time.Millisecond) // keeps the history short enough to check
			}
			if code := h.Code(err); code > 0 && code != 52 && code < ldap.ErrorNetwork {
				w.t.Errorf("node %d failed with something other than 52: %v", node, err)
			}
			_ = c.Close()
		}
		time.Sleep(100 * time.Millisecond)
	}
}

func (w *workload) add(c *h.Client) error {
	dn := device(fmt.Sprint("added-", w.serial.Add(1)))
	err := c.Create(dn, "objectClass: device")
	w.mu.Lock()
	defer w.mu.Unlock()
	switch {
	case err == nil:
		w.added = append(w.added, dn)
	case changedNothing(err):
		w.denied = append(w.denied, dn)
	default:
		w.unsure = append(w.unsure, dn)
	}
	return err
}

func (w *workload) call(c *h.Client, id int, call registerCall, seen *int) (err error) {
	dn, start := device(fmt.Sprint("register-", call.register)), time.Since(w.began)
	var reply registerReply
	switch call.kind {
	case "read":
		var result *ldap.SearchResult
		if result, err = c.Search(h.Request(dn, ldap.ScopeBaseObject, "", "uidNumber")); err != nil {
			return err
		}
		if reply.value, err = strconv.Atoi(result.Entries[0].GetAttributeValue("uidNumber")); err != nil {
			w.t.Errorf("%s: %v", dn, err)
		}
		*seen = reply.value
	case "replace":
		err = c.Change(dn, fmt.Sprint("replace uidNumber: ", call.value))
	case "increment":
		err = c.Change(dn, "increment uidNumber: 1")
	case "swap":
		if err = c.Change(dn, fmt.Sprint("delete uidNumber: ", call.old), fmt.Sprint("add uidNumber: ", call.value)); h.Code(err) == 16 {
			err, reply.refused = nil, true
		}
	}
	if changedNothing(err) {
		return err // left out, so the history is illegal if it did change something
	}
	end := time.Since(w.began)
	if err != nil {
		reply.unknown, end = true, math.MaxInt64 // it may take effect at any later time, or never
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.history = append(w.history, porcupine.Operation{ClientId: id, Input: call, Call: int64(start), Output: reply, Return: int64(end)})
	return err
}

// progress waits until each of the nodes has acknowledged more writes.
func (w *workload) progress(when string, nodes ...int) {
	w.t.Helper()
	var before [3]int64
	for i := range before {
		before[i] = w.written[i].Load()
	}
	for _, i := range nodes {
		h.Eventually(w.t, fmt.Sprintf("node %d takes writes %s", i, when), func() bool { return w.written[i].Load() >= before[i]+15 })
	}
}

func (w *workload) end() {
	w.stop.Store(true)
	w.clients.Wait()
}

func TestClusterIsLinearizableUnderFaults(t *testing.T) {
	c := threeNodes(t, "--strict-reads")
	w := &workload{t: t, began: time.Now()}
	announce := func(i int) { w.urls[i].Store(new(c.nodes[i].URL)) }
	for i := range registers {
		addCounter(t, c.nodes[0].Root(), device(fmt.Sprint("register-", i)))
	}
	defer w.end()
	for id := range 6 {
		announce(id % 3)
		w.clients.Go(func() { w.run(id, id%3) })
	}
	w.progress("at the start", 0, 1, 2)

	for i, n := range c.nodes {
		others := []int{(i + 1) % 3, (i + 2) % 3}
		n.Kill()
		w.progress("while another is dead", others...)
		n.Start()
		announce(i)
		w.progress("after a restart", i)

		[]func(){n.link.Cut, n.link.Hold, n.link.HoldReplies}[i]()
		w.progress("while another is cut off", others...)
		if i == 2 {
			n.link.Cut() // the replies are lost for good
		}
		n.link.Mend()
		w.progress("after its link is mended", i)

		leader, err := c.etcd.Leader()
		h.Must(t, err)
		c.etcd.Kill(leader)
		w.progress("after etcd's leader has died", 0, 1, 2)
		h.Must(t, c.etcd.Restart(leader))
	}
	w.end()
	for _, n := range c.nodes {
		root := n.awaitServing()
		for i := range registers {
			persist(t, func() error { return w.call(root, 0, registerCall{kind: "read", register: i}, new(int)) })
		}
	}

	open := len(slices.DeleteFunc(slices.Clone(w.history), func(op porcupine.Operation) bool { return op.Return < math.MaxInt64 }))
	t.Logf("%d operations, %d of unknown outcome; adds: %d acknowledged, %d refused, %d unknown", len(w.history), open, len(w.added), len(w.denied), len(w.unsure))
	if result := porcupine.CheckOperationsTimeout(registerModel(), w.history, h.Patience); result != porcupine.Ok {
		t.Errorf("Porcupine says %s of the history: %+v", result, w.history)
	}
	// The check can fail: the last read must not see a value that nobody wrote.
	w.history[len(w.history)-1].Output = registerReply{value: -1}
	if porcupine.CheckOperationsTimeout(registerModel(), w.history, 2*time.Second) == porcupine.Ok {
		t.Error("Porcupine passes a forged history")
	}

	export := c.wantSameExports()
	for _, dn := range w.added {
		if !strings.Contains(export, "dn: "+dn+"\n") {
			t.Errorf("%s was acknowledged, and is lost", dn)
		}
	}
	for _, dn := range w.denied {
		if strings.Contains(export, "dn: "+dn+"\n") {
			t.Errorf("%s was refused, and is there", dn)
		}
	}
}
