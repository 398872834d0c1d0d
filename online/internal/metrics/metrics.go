// Package metrics counts what a server does, and serves that and its health over HTTP.
package metrics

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

	"github.com/cecilia-mpc/cecilia/online/internal/door"
	"github.com/cecilia-mpc/cecilia/online/internal/message"
)

// Gauges is the state of a server at one moment.
type Gauges struct {
	LinkUp map[string]bool  // by peer
	Stock  map[string]int64 // by model
}

// Metrics holds a server's Prometheus metrics. Labels are only ever names from the
// configuration, the catalog or the code.
type Metrics struct {
	registry *prometheus.Registry

	latency                           *prometheus.HistogramVec
	residues, sent, received, failure *prometheus.CounterVec
}

// New returns metrics that call gauges when they are read.
func New(gauges func() Gauges) *Metrics {
	counter := func(name, help string, labels ...string) *prometheus.CounterVec {
		return prometheus.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, labels)
	}
	m := &Metrics{
		registry: prometheus.NewRegistry(),
		latency: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Name: "cecilia_batch_seconds", Help: "Time from claiming a batch's stock to finishing this party's part.",
			Buckets: prometheus.ExponentialBuckets(0.001, 2, 16),
		}, []string{"model"}),
		residues: counter("cecilia_residues_total", "Residues scored, padding included.", "model"),
		sent:     counter("cecilia_sent_bytes_total", "Bytes sent, before encryption.", "peer"),
		received: counter("cecilia_received_bytes_total", "Bytes received, after decryption.", "peer"),
		failure:  counter("cecilia_failures_total", "Requests, orders and connections that failed.", "op", "cause"),
	}
	m.failure.WithLabelValues(string(message.Predict), "other")
	m.registry.MustRegister(collector(gauges), m.latency, m.residues, m.sent, m.received, m.failure,
		collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return m
}

var (
	stockLeft = prometheus.NewDesc("cecilia_stock_residues", "Stock that is left, in residues.", []string{"model"}, nil)
	linkUp    = prometheus.NewDesc("cecilia_link_up", "Whether the link to another party is up.", []string{"peer"}, nil)
)

type collector func() Gauges

func (collector) Describe(out chan<- *prometheus.Desc) {
	out <- stockLeft
	out <- linkUp
}

func (c collector) Collect(out chan<- prometheus.Metric) {
	gauges := c()
	for peer, up := range gauges.LinkUp {
		value := 0.0
		if up {
			value = 1
		}
		out <- prometheus.MustNewConstMetric(linkUp, prometheus.GaugeValue, value, peer)
	}
	for name, left := range gauges.Stock {
		out <- prometheus.MustNewConstMetric(stockLeft, prometheus.GaugeValue, float64(left), name)
	}
}

// Counter returns the function that counts a peer's bytes.
func (m *Metrics) Counter(peer string) func(sent, received int) {
	out, in := m.sent.WithLabelValues(peer), m.received.WithLabelValues(peer)
	return func(sent, received int) {
		out.Add(float64(sent))
		in.Add(float64(received))
	}
}

// Scored counts a batch.
func (m *Metrics) Scored(model string, residues int64, took time.Duration) {
	m.residues.WithLabelValues(model).Add(float64(residues))
	m.latency.WithLabelValues(model).Observe(took.Seconds())
}

// Failed counts a failure by its kind.
func (m *Metrics) Failed(op message.Operation, err error) {
	cause := "other"
	for _, code := range message.Codes {
		if errors.Is(err, code) {
			cause = string(code)
		}
	}
	m.failure.WithLabelValues(string(op), cause).Inc()
}

const maxConnections = 32

// Serve answers /metrics and /healthz until ctx ends.
func (m *Metrics) Serve(ctx context.Context, listener net.Listener, patience time.Duration, health func(context.Context) error) {
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{MaxRequestsInFlight: 4}))
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, r *http.Request) {
		if err := health(r.Context()); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ok")
	})
	crowd := door.NewCrowd(maxConnections)
	server := &http.Server{Handler: mux, ReadTimeout: patience, WriteTimeout: patience, ConnState: func(conn net.Conn, state http.ConnState) {
		switch state {
		case http.StateNew:
			crowd.Add(conn)
		case http.StateClosed:
			crowd.Remove(conn)
		}
	}}
	context.AfterFunc(ctx, func() { _ = server.Close() })
	_ = server.Serve(listener)
}
