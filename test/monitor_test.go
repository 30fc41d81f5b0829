package test

import (
	"encoding/json"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	h "github.com/ubidir/ubidir/test/internal/harness"
)

func TestHealthAndMetrics(t *testing.T) {
	s, root := serve(t, fixture(t, "federation", "tenant"), h.MonitorFlag, "--max-connections=2")
	for path, want := range map[string]int{"/healthz": 200, "/readyz": 200, "/metrics": 200, "/": 404, "/debug/pprof/": 404} {
		if status, _ := s.Get(path); status != want {
			t.Errorf("%s gives %d, want %d", path, status, want)
		}
	}
	other := s.Dial()
	h.WantCode(t, other.Bind(maija, "wrong"), 49)
	if s.Dial().Bind(h.RootDN, h.RootPassword) == nil {
		t.Error("a third connection was served")
	}
	h.Must(t, root.Create("ou=new,"+suffix, "objectClass: organizationalUnit"))
	h.WantCode(t, root.Probe("ou=absent,"+suffix), 32)
	root.Login(`{"method": "password.1", "user": "`+maija+`"}`).Want(t, "granted", "")
	entries := len(root.Find(suffix, "(objectClass=*)"))

	for series, want := range map[string]int{
		`ubidir_operations_total{operation="bind",result="0"}`:        1,
		`ubidir_operations_total{operation="bind",result="49"}`:       1,
		`ubidir_operations_total{operation="add",result="0"}`:         1,
		`ubidir_operations_total{operation="search",result="32"}`:     1,
		`ubidir_operations_total{operation="login",result="0"}`:       1,
		`ubidir_operation_duration_seconds_count{operation="search"}`: 2,
		`ubidir_logins_total{outcome="granted",reason=""}`:            1,
		"ubidir_connections":               2,
		"ubidir_connections_limit":         2,
		"ubidir_connections_refused_total": 1,
		"ubidir_entries":                   entries,
		"ubidir_ready":                     1,
		"ubidir_writable":                  1,
	} {
		if got := s.Metric(series); got != float64(want) {
			t.Errorf("%s is %v, want %d", series, got, want)
		}
	}
	if s.Metric("ubidir_store_bytes") == 0 {
		t.Error("the store takes no room")
	}

	manual, err := os.ReadFile("../docs/how-to/monitor.md")
	h.Must(t, err)
	_, text := s.Get("/metrics")
	for _, name := range regexp.MustCompile(`(?m)^# TYPE (ubidir_\w+)`).FindAllStringSubmatch(text, -1) {
		wantText(t, string(manual), "`"+name[1]+"`")
	}
}

func TestMetricsGiveTheCertificatesExpiry(t *testing.T) {
	s := serveTLS(t, h.MonitorFlag)
	left := time.Until(time.Unix(int64(s.Metric("ubidir_certificate_expiry_timestamp_seconds")), 0))
	if left <= 0 || left > time.Hour {
		t.Errorf("a certificate made for an hour has %s left", left)
	}
}

func TestTakenHTTPPortLeavesNoStore(t *testing.T) {
	s, _ := serve(t, "")
	store := h.NewStore(t)
	store.Run("serve", "--listen", "127.0.0.1:0", "--http", s.Address()).Want(1, "--http names another address")
	if _, err := os.Stat(store.Dir); err == nil {
		t.Error("a store was made")
	}
}

func TestLogLinesAreJSON(t *testing.T) {
	s, root := serve(t, "", "--log-format=json", "--log-level=debug")
	h.Must(t, root.Unbind())
	s.Stop()
	wantText(t, s.Log(), `"msg":"stopping"`, `"client":"127.0.0.1:`)
	for line := range strings.Lines(s.Log()) {
		if !json.Valid([]byte(line)) {
			t.Errorf("not JSON: %s", line)
		}
	}
}
