package online

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/cecilia-mpc/cecilia/online/internal/wire"
)

// metrics holds a server's Prometheus metrics. Labels are only ever names from the
// configuration, the catalog or this package.
type metrics struct {
	server   *Server
	registry *prometheus.Registry

	latency                           *prometheus.HistogramVec
	residues, sent, received, failure *prometheus.CounterVec
}

var (
	stockLeft = prometheus.NewDesc("cecilia_stock_residues", "Stock that is left, in residues.", []string{"model"}, nil)
	linkUp    = prometheus.NewDesc("cecilia_link_up", "Whether the link to another party is up.", []string{"peer"}, nil)
)

func newMetrics(s *Server) *metrics {
	counter := func(name, help string, labels ...string) *prometheus.CounterVec {
		return prometheus.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, labels)
	}
	m := &metrics{
		server: s, registry: prometheus.NewRegistry(),
		latency: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Name: "cecilia_batch_seconds", Help: "Time from claiming a batch's stock to finishing this party's part.",
			Buckets: prometheus.ExponentialBuckets(0.001, 2, 16),
		}, []string{"model"}),
		residues: counter("cecilia_residues_total", "Residues scored, padding included.", "model"),
		sent:     counter("cecilia_sent_bytes_total", "Bytes sent, before encryption.", "peer"),
		received: counter("cecilia_received_bytes_total", "Bytes received, after decryption.", "peer"),
		failure:  counter("cecilia_failures_total", "Requests, orders and connections that failed.", "op", "cause"),
	}
	m.failure.WithLabelValues(string(opPredict), "other")
	m.registry.MustRegister(m, m.latency, m.residues, m.sent, m.received, m.failure,
		collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return m
}

func (m *metrics) Describe(out chan<- *prometheus.Desc) {
	out <- stockLeft
	out <- linkUp
}

func (m *metrics) Collect(out chan<- prometheus.Metric) {
	s := m.server
	for _, party := range s.others() {
		up := 0.0
		if s.mesh.up(party) {
			up = 1
		}
		out <- prometheus.MustNewConstMetric(linkUp, prometheus.GaugeValue, up, party.String())
	}
	for _, e := range s.catalog.list() {
		if e.Instance != 0 && s.role != helper {
			out <- prometheus.MustNewConstMetric(stockLeft, prometheus.GaugeValue, float64(s.store.Left(nameOf(stockPrefix, e.Instance))), e.Name)
		}
	}
}

func (m *metrics) counter(peer string) func(sent, received int) {
	out, in := m.sent.WithLabelValues(peer), m.received.WithLabelValues(peer)
	return func(sent, received int) {
		out.Add(float64(sent))
		in.Add(float64(received))
	}
}

func (m *metrics) scored(model string, residues int, took time.Duration) {
	m.residues.WithLabelValues(model).Add(float64(residues))
	m.latency.WithLabelValues(model).Observe(took.Seconds())
}

func (m *metrics) failed(op operation, err error) {
	cause := "other"
	for _, code := range []wire.Code{wire.Unavailable, codeDenied, codeNoModel, codeShortStock, codeLimit} {
		if errors.Is(err, code) {
			cause = string(code)
		}
	}
	m.failure.WithLabelValues(string(op), cause).Inc()
}

// serveMetrics serves /metrics and /healthz. Scoring does not depend on them, so a
// port that is taken is logged and does not stop the server.
func (s *Server) serveMetrics(ctx context.Context) {
	if s.config.file.Metrics == "" {
		return
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", s.config.file.Metrics)
	if err != nil {
		s.log.Error("serving no metrics or health check", "error", err)
		return
	}
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(s.metrics.registry, promhttp.HandlerOpts{MaxRequestsInFlight: 4}))
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) {
		if err := s.health(); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ok")
	})
	patience := s.config.file.Limits.Patience
	server := &http.Server{Handler: mux, ReadTimeout: patience, WriteTimeout: patience}
	context.AfterFunc(s.ctx, func() { _ = server.Close() })
	s.workers.Go(func() { _ = server.Serve(listener) })
	s.log.Info("serving /metrics and /healthz", "address", listener.Addr().String())
}
