package observe

import (
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
)

// labels are the values of a histogram's labels. Those past its number are empty.
type labels [4]string

// histogram has a bounded number of series. No label comes from a client, but an app can add
// routes and hooks for as long as it runs.
type histogram struct {
	*prometheus.HistogramVec
	width, limit int

	mu     sync.Mutex
	series map[labels]prometheus.Observer
}

func newHistogram(name, help string, limit int, names ...string) *histogram {
	opts := prometheus.HistogramOpts{Name: name, Help: help, Buckets: slices.Concat([]float64{.0001, .001}, prometheus.DefBuckets)}
	return &histogram{
		HistogramVec: prometheus.NewHistogramVec(opts, names),
		width:        len(names), limit: limit, series: map[labels]prometheus.Observer{},
	}
}

func (h *histogram) observe(d time.Duration, key labels) { h.find(key).Observe(d.Seconds()) }

func (h *histogram) find(key labels) prometheus.Observer {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.series[key] == nil && len(h.series) >= h.limit {
		key = labels{"other", "other", "other", "other"}
	}
	if h.series[key] == nil {
		values := make([]string, h.width)
		for i := range values {
			values[i] = label(key[i])
		}
		h.series[key] = h.WithLabelValues(values...)
	}
	return h.series[key]
}

// label makes text valid UTF-8, without which the Prometheus client panics.
func label(text string) string { return strings.ToValidUTF8(text, "\uFFFD") }
