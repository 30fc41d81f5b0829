package harness

import (
	"io"
	"net/http"
	"strconv"
	"strings"
)

// MonitorFlag makes a server answer Get and Metrics.
const MonitorFlag = "--http=127.0.0.1:0"

// Get asks the server's HTTP port. The server need not be listening for LDAP yet.
func (s *Server) Get(path string) (status int, body string) {
	s.t.Helper()
	address := s.AwaitOutput(`Health and metrics on (http://\S+)\n`)[1]
	response, err := (&http.Client{Timeout: Patience, Transport: &http.Transport{}}).Get(address + path)
	Must(s.t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	Must(s.t, err)
	return response.StatusCode, string(text)
}

// Readiness returns the status of /readyz.
func (s *Server) Readiness() int {
	s.t.Helper()
	status, _ := s.Get("/readyz")
	return status
}

// Metric returns a series of /metrics, named with its labels as they are printed.
func (s *Server) Metric(series string) float64 {
	s.t.Helper()
	_, text := s.Get("/metrics")
	for line := range strings.Lines(text) {
		if number, found := strings.CutPrefix(line, series+" "); found {
			value, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
			Must(s.t, err)
			return value
		}
	}
	s.t.Fatalf("no %s among the metrics:\n%s", series, text)
	return 0
}
