package server

import (
	"errors"
	"fmt"
	"net/http"
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
)

// A Monitor answers /healthz, /readyz and /metrics over HTTP. It is made before
// its Server, so that it can answer while the store opens or catches up.
type Monitor struct {
	mux      *http.ServeMux
	requests *requestMetrics
	server   atomic.Pointer[Server] // set by New
}

// NewMonitor returns a Monitor for Options.Monitor.
func NewMonitor() *Monitor {
	m := &Monitor{mux: http.NewServeMux()}
	registry := prometheus.NewRegistry()
	m.requests = newRequestMetrics(registry)
	registry.MustRegister(stateCollector{m}, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	m.mux.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: 4}))
	m.mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	m.mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		if err := m.notReady(); err != nil {
			http.Error(w, "not ready: "+err.Error(), http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ready")
	})
	return m
}

func (m *Monitor) ServeHTTP(w http.ResponseWriter, r *http.Request) { m.mux.ServeHTTP(w, r) }

// notReady says why clients should go elsewhere. A server that only cannot write
// is ready: people can still log in.
func (m *Monitor) notReady() error {
	switch s := m.server.Load(); {
	case s == nil:
		return errors.New("the server is starting")
	case s.isStopping():
		return errShutdown
	default:
		return s.handler.Status().Unreadable
	}
}
