package server

import (
	"crypto/tls"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
)

// requestMetrics count what clients ask. No label holds a client's text, so
// their number is bounded.
type requestMetrics struct {
	results   *prometheus.CounterVec
	durations *prometheus.HistogramVec
	logins    *prometheus.CounterVec
}

func newRequestMetrics(registry *prometheus.Registry) *requestMetrics {
	m := &requestMetrics{
		results: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "ubidir_operations_total", Help: "Operations answered, by LDAP result code.",
		}, []string{"operation", "result"}),
		durations: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Name: "ubidir_operation_duration_seconds", Help: "Time from the start of an operation to its result.",
			Buckets: []float64{0.0001, 0.00025, 0.001, 0.0025, 0.01, 0.025, 0.1, 0.25, 1, 2.5, 10},
		}, []string{"operation"}),
		logins: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "ubidir_logins_total", Help: "Decisions of the login operation.",
		}, []string{"outcome", "reason"}),
	}
	registry.MustRegister(m.results, m.durations, m.logins)
	return m
}

// wrap counts and times every request that next answers.
func (m *requestMetrics) wrap(next responder) responder {
	return func(op *operation) response {
		started := time.Now()
		r := next(op)
		if !r.deferred {
			m.results.WithLabelValues(op.name(), strconv.Itoa(r.result.Code)).Inc()
			m.durations.WithLabelValues(op.name()).Observe(time.Since(started).Seconds())
		}
		if r.decision.Outcome != "" {
			m.logins.WithLabelValues(r.decision.Outcome, r.decision.Reason).Inc()
		}
		return r
	}
}

// A stateCollector reads the server's state at each scrape.
type stateCollector struct{ *Monitor }

// Describe names nothing, because most of the gauges appear only once the store is open.
func (stateCollector) Describe(chan<- *prometheus.Desc) {}

func (c stateCollector) Collect(out chan<- prometheus.Metric) {
	gauge := func(name, help string, value float64, labels prometheus.Labels) {
		out <- prometheus.MustNewConstMetric(prometheus.NewDesc("ubidir_"+name, help, nil, labels), prometheus.GaugeValue, value)
	}
	gauge("ready", "1 if /readyz answers 200.", oneUnless(c.notReady()), nil)
	s, refused := c.server.Load(), 0.0
	if s != nil {
		refused = float64(s.refused.Load())
	}
	out <- prometheus.MustNewConstMetric(prometheus.NewDesc("ubidir_connections_refused_total",
		"Connections refused because the server was at its limit.", nil, nil), prometheus.CounterValue, refused)
	if s == nil || s.isStopping() {
		return
	}
	status := s.handler.Status()
	gauge("build_info", "The version, as a label.", 1, prometheus.Labels{"version": s.options.Version})
	gauge("connections", "Open LDAP connections.", float64(s.connections()), nil)
	gauge("connections_limit", "The most LDAP connections that can be open.", float64(s.options.Limits.Connections), nil)
	gauge("writable", "0 if writes are refused: the disk is full, or etcd is full or out of reach.", oneUnless(status.Unwritable), nil)
	gauge("store_bytes", "Size of the store on disk, without its reserve.", float64(status.DiskBytes), nil)
	if entries, err := status.CountEntries(); err == nil {
		gauge("entries", "Entries in the directory.", float64(entries), nil)
	}
	if status.Staleness > 0 {
		gauge("cluster_staleness_seconds", "Time since this node was last known to be in step with etcd.", status.Staleness.Seconds(), nil)
	}
	if expiry, ok := s.certificateExpiry(); ok {
		gauge("certificate_expiry_timestamp_seconds", "When the TLS certificate expires.", float64(expiry.Unix()), nil)
	}
}

func oneUnless(err error) float64 {
	if err != nil {
		return 0
	}
	return 1
}

func (s *Server) certificateExpiry() (time.Time, bool) {
	if s.options.TLS == nil || s.options.TLS.GetCertificate == nil {
		return time.Time{}, false
	}
	certificate, err := s.options.TLS.GetCertificate(&tls.ClientHelloInfo{})
	if err != nil || certificate == nil || certificate.Leaf == nil {
		return time.Time{}, false
	}
	return certificate.Leaf.NotAfter, true
}
