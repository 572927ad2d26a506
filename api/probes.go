package api

import (
	"cmp"
	"context"
	"math"
	"net/http"
	"strconv"
	"time"

	"github.com/go-chi/chi/v5"
	"github.com/go-chi/chi/v5/middleware"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/inro-pki/inro/api/internal/edge"
	"github.com/inro-pki/inro/internal/access"
	"github.com/inro-pki/inro/internal/alarm"
	"github.com/inro-pki/inro/internal/base"
)

const probeTimeout = 2 * time.Second

func (p Parts) addProbes(router chi.Router, m *metrics) {
	type health struct {
		Status string `json:"status"`
	}
	router.Get("/healthz", func(w http.ResponseWriter, _ *http.Request) { edge.WriteJSON(w, http.StatusOK, health{"ok"}) })
	router.Get("/readyz", func(w http.ResponseWriter, r *http.Request) {
		ctx, cancel := context.WithTimeout(r.Context(), probeTimeout)
		defer cancel()
		if p.Operator.Base.DB.Ping(ctx) != nil {
			edge.Fail(w, r, edge.ErrDatabase)
			return
		}
		edge.WriteJSON(w, http.StatusOK, health{"ok"})
	})
	figures := promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{})
	router.Get("/metrics", func(w http.ResponseWriter, r *http.Request) {
		if p.Sandbox == nil {
			if _, err := p.Operator.Tokens.Check(r.Context(), edge.Bearer(r.Header.Get("Authorization")), access.Operator); err != nil {
				edge.Fail(w, r, err)
				return
			}
		}
		figures.ServeHTTP(w, r)
	})
}

type metrics struct {
	base     base.Base
	registry *prometheus.Registry
	requests *prometheus.HistogramVec
}

func newMetrics(b base.Base) *metrics {
	m := &metrics{base: b, registry: prometheus.NewRegistry()}
	m.requests = prometheus.NewHistogramVec(prometheus.HistogramOpts{
		Name: "inro_http_request_duration_seconds", Help: "Requests, by route pattern and status.",
	}, []string{"route", "status"})
	alarms := prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: "inro_alarms", Help: "Standing alarms; NaN if they cannot be read."}, m.countAlarms)
	m.registry.MustRegister(m.requests, alarms, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return m
}

func (m *metrics) countAlarms() float64 {
	ctx, cancel := context.WithTimeout(context.Background(), probeTimeout)
	defer cancel()
	alarms, err := alarm.List(ctx, m.base.DB)
	if err != nil {
		return math.NaN()
	}
	return float64(len(alarms))
}

// measure labels by route pattern, never by path: paths hold serials and ids.
func (m *metrics) measure(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		start, recorder := m.base.Now(), middleware.NewWrapResponseWriter(w, r.ProtoMajor)
		next.ServeHTTP(recorder, r)
		route := cmp.Or(chi.RouteContext(r.Context()).RoutePattern(), "none")
		m.requests.WithLabelValues(route, strconv.Itoa(cmp.Or(recorder.Status(), http.StatusOK))).Observe(m.base.Now().Sub(start).Seconds())
	})
}
