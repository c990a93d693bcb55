// Package metrics shows a node to Prometheus. No label takes its values from
// what peers, users or HTTP clients send, so the number of series is bounded.
package metrics

import (
	"cmp"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"hearsay/node/admin"
)

// A Snapshot is what one scrape reports.
type Snapshot struct {
	admin.Status
	Subscriptions []admin.Subscription
	StoreFailing  bool
	ReloadRefused bool
}

// Metrics are those of one node. As a handler, they answer a scrape.
type Metrics struct {
	http.Handler
	requests *prometheus.HistogramVec
}

// maxScrapes bounds the snapshots that are taken at one time. Further scrapes get 503.
const maxScrapes = 8

// New returns metrics that take a snapshot at each scrape.
func New(version string, snapshot func() Snapshot) *Metrics {
	requests := prometheus.NewHistogramVec(prometheus.HistogramOpts{
		Name: "hearsay_http_request_duration_seconds", Help: "How long the HTTP port took to answer.",
		Buckets: []float64{0.0001, 0.001, 0.01, 0.1, 1, 10},
	}, []string{"route"})
	registry := prometheus.NewRegistry()
	registry.MustRegister(requests, collector(func(to sink) { to.collect(version, snapshot()) }))
	registry.MustRegister(collectors.NewGoCollector(),
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return &Metrics{promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: maxScrapes}), requests}
}

// Timing counts and times the requests to a handler, by the pattern that its [http.ServeMux] matched.
func (m *Metrics) Timing(mux http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		start := time.Now()
		mux.ServeHTTP(w, r)
		route := r.Pattern
		if r.Method == http.MethodConnect {
			route = "" // For a redirected CONNECT the mux gives the client's own path as the pattern.
		}
		m.requests.WithLabelValues(cmp.Or(route, "other")).Observe(time.Since(start).Seconds())
	})
}

type collector func(sink)

// Describe names no series, since they come and go with buddies and lists.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(to chan<- prometheus.Metric) { c(to) }
