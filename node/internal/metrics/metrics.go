// Package metrics shows a node to Prometheus. No label takes its values from
// what peers, users or HTTP clients send, so the number of series is bounded.
package metrics

import (
	"cmp"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"hearsay/node/admin"
	"hearsay/xmppbridge/xmppdata"
)

// A Snapshot is what one scrape reports.
type Snapshot struct {
	admin.Status
	Subscriptions []admin.Subscription
	// Stopped counts by cause what the server has refused since the start.
	Stopped       []admin.Stopped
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

// maxNamed bounds the buddies, subscriptions and consumers that get series of their own.
const maxNamed = 200

type sink chan<- prometheus.Metric

// send gives a counter if the name ends as Prometheus has those end, and otherwise a gauge.
func (to sink) send(name, help string, value float64, labels prometheus.Labels) {
	kind := prometheus.GaugeValue
	if strings.HasSuffix(name, "_total") {
		kind = prometheus.CounterValue
	}
	// A label that is not UTF-8 costs its own series, and no other.
	desc := prometheus.NewDesc("hearsay_"+name, help, nil, labels)
	if metric, err := prometheus.NewConstMetric(desc, kind, value); err == nil {
		to <- metric
	}
}

func oneIf(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}

func (to sink) collect(version string, s Snapshot) {
	to.send("build_info", "Always 1; the label has the version.", 1, prometheus.Labels{"version": version})
	to.send("key_generation", "The generation of the working key.", float64(s.Generation), nil)
	to.send("store_failing", "1 while the store refuses changes.", oneIf(s.StoreFailing), nil)
	to.send("reload_refused", "1 from a refused reload until one succeeds.", oneIf(s.ReloadRefused), nil)
	to.send("warnings", "The warnings that hearsay status shows.", float64(len(s.Warnings)), nil)
	to.counts(s.Counts)
	to.gossip(s.Status)
	to.subscriptions(s.Subscriptions)
	for _, stopped := range s.Stopped {
		to.send("stopped_total", "Stanzas that the server has refused, or in warn-only mode would have.",
			float64(stopped.Count),
			prometheus.Labels{"cause": string(stopped.Cause), "warn_only": strconv.FormatBool(stopped.WarnOnly)})
	}
	if s.XMPP != nil {
		to.xmpp(s.XMPP)
	}
}

func (to sink) counts(c admin.Counts) {
	for verdict, subjects := range map[string]int{"limit": c.Limited, "block": c.Blocked} {
		to.send("verdicts",
			"Subjects on the list of verdicts.", float64(subjects), prometheus.Labels{"verdict": verdict})
	}
	for origin, ratings := range map[string]int{"own": c.Published, "others": c.Ratings} {
		to.send("ratings", "Live signed ratings.", float64(ratings), prometheus.Labels{"origin": origin})
	}
	to.send("raters", "Other nodes that have weight.", float64(c.Raters), nil)
	to.send("subjects", "Subjects in the index.", float64(c.Subjects), nil)
	to.send("unjudged_subjects",
		"Subjects whose place on the list of verdicts is being worked out.", float64(c.Unjudged), nil)
	to.send("reported_subjects", "Subjects with live reports by this server's users.", float64(c.Reported), nil)
	to.send("accounts", "This server's accounts that the node knows.", float64(c.Accounts), nil)
	to.send("notices", "Notices that wait for the admin.", float64(c.Notices), nil)
}

func (to sink) gossip(s admin.Status) {
	for direction, bytes := range map[string]uint64{"sent": s.BytesSent, "received": s.BytesReceived} {
		to.send("gossip_bytes_total",
			"Bytes of gossip frames.", float64(bytes), prometheus.Labels{"direction": direction})
	}
	linked := 0.0
	for i, b := range s.Buddies {
		linked += oneIf(b.Link.Connected)
		if i >= maxNamed {
			continue
		}
		labels := prometheus.Labels{"buddy": b.Name(), "id": b.ID.Short()}
		to.send("buddy_linked", "1 while there is a link to the buddy.", oneIf(b.Link.Connected), labels)
		to.send("buddy_lag_batches",
			"About how many batches the buddy has that this node lacks.", float64(b.Link.Lag), labels)
		to.send("buddy_clock_skew_seconds", "How far the buddy's clock is ahead.", b.Link.SkewSeconds, labels)
	}
	to.send("buddies", "Buddies that the admin has named.", float64(len(s.Buddies)), nil)
	to.send("linked_buddies", "Buddies to which there is a link.", linked, nil)
	to.send("followers", "Linked nodes that are not buddies.", float64(s.Followers), nil)
}

func (to sink) subscriptions(all []admin.Subscription) {
	for _, s := range all[:min(len(all), maxNamed)] {
		labels := prometheus.Labels{"list": s.Name}
		to.send("subscription_entries", "Entries in the copy of a subscribed list.", float64(s.Entries), labels)
		to.send("subscription_stale", "1 while the node goes on with an old copy of the list.", oneIf(s.Stale), labels)
	}
}

func (to sink) xmpp(s *xmppdata.Status) {
	to.send("xmpp_connected", "1 while the component is connected.", oneIf(s.Connected), nil)
	to.send("xmpp_companion_present", "1 when the server's mod_hearsay has answered.", oneIf(s.Companion != ""), nil)
	for reporter, reports := range map[string]int64{"named": s.Reports.Named, "unnamed": s.Reports.Unnamed} {
		to.send("xmpp_reports_total",
			"Reports that came as XMPP stanzas.", float64(reports), prometheus.Labels{"reporter": reporter})
	}
	for _, c := range s.Consumers[:min(len(s.Consumers), maxNamed)] {
		to.send("xmpp_consumer_failing", "1 while the block lists do not reach the consumer.", oneIf(c.Error != ""),
			prometheus.Labels{"consumer": c.Address.String()})
	}
}
