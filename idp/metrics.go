package idp

import (
	"cmp"
	"net/http"
	"strconv"
	"time"

	"github.com/go-chi/chi/v5"
	"github.com/go-chi/chi/v5/middleware"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
)

// metrics have no label that a stranger can choose, and none that names a person.
type metrics struct {
	events   *prometheus.CounterVec
	requests *prometheus.HistogramVec
}

func newMetrics() metrics {
	return metrics{
		events: prometheus.NewCounterVec(prometheus.CounterOpts{Name: "beadle_events_total", Help: "Audited events."}, []string{"event"}),
		requests: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Name: "beadle_request_duration_seconds", Help: "Time taken to answer.", Buckets: prometheus.ExponentialBuckets(0.001, 4, 8),
		}, []string{"route", "status"}),
	}
}

// observe is middleware for a chi router.
func (m metrics) observe(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		began, watched := time.Now(), middleware.NewWrapResponseWriter(w, r.ProtoMajor)
		next.ServeHTTP(watched, r)
		route := cmp.Or(chi.RouteContext(r.Context()).RoutePattern(), "none")
		m.requests.WithLabelValues(route, strconv.Itoa(cmp.Or(watched.Status(), http.StatusOK))).Observe(time.Since(began).Seconds())
	})
}

var (
	readyGauge       = prometheus.NewDesc("beadle_ready", "Whether a part that sign-ons need is working.", []string{"part"}, nil)
	reloadGauge      = prometheus.NewDesc("beadle_reload_failed", "Whether the files on disk have been refused.", nil, nil)
	certificateGauge = prometheus.NewDesc("beadle_certificate_expiry_seconds", "When a certificate expires, as Unix time.", []string{"use"}, nil)
	metadataGauge    = prometheus.NewDesc("beadle_metadata_expiry_seconds", "When the copy of a source expires, as Unix time.", []string{"source"}, nil)
)

// gauges is a prometheus.Collector that looks at the server at each scrape.
type gauges struct{ *Server }

func (gauges) Describe(chan<- *prometheus.Desc) {}

func (g gauges) Collect(out chan<- prometheus.Metric) {
	moment := func(d *prometheus.Desc, t time.Time, label string) {
		out <- prometheus.MustNewConstMetric(d, prometheus.GaugeValue, float64(t.Unix()), label)
	}
	truth := map[bool]float64{true: 1}
	for _, p := range g.examine() {
		out <- prometheus.MustNewConstMetric(readyGauge, prometheus.GaugeValue, truth[p.err == nil], p.name)
	}
	out <- prometheus.MustNewConstMetric(reloadGauge, prometheus.GaugeValue, truth[g.reloadFault.Load() != nil])
	now := g.current.Load()
	moment(certificateGauge, now.Signing.Current.Certificate.NotAfter, "signing")
	if now.TLS != nil {
		moment(certificateGauge, now.TLS.Leaf.NotAfter, "tls")
	}
	for i, source := range now.Metadata.Sources {
		if until := source.Status().ValidUntil; !until.IsZero() {
			moment(metadataGauge, until, strconv.Itoa(i+1))
		}
	}
}

func (s *Server) metricsRoutes() http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(s.metrics.events, s.metrics.requests, gauges{s}, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	r := chi.NewRouter()
	r.Method(http.MethodGet, "/metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: 4}))
	r.Get("/healthz", healthy)
	r.Get("/readyz", s.ready)
	return r
}
