package main

import (
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/consistency/consistency/window"
)

var (
	probeWrites = prometheus.NewDesc("consistency_probe_writes_total",
		"Writes, by whether they were acknowledged in time.", []string{"result"}, nil)
	probeReads = prometheus.NewDesc("consistency_probe_reads_total",
		"Reads, by whether they were answered in time.", []string{"zone", "result"}, nil)
	probeNotMonotonic = prometheus.NewDesc("consistency_probe_monotonic_read_violations_total",
		"Reads that returned an older version than their reader had seen.", []string{"zone"}, nil)
	probeUnfinished = prometheus.NewDesc("consistency_probe_unfinished_writes",
		"Recent writes whose window the zone's readers have not seen end.", []string{"zone"}, nil)
	probeUnfinishedAge = prometheus.NewDesc("consistency_probe_unfinished_age_seconds",
		"For how long the oldest of the zone's unfinished writes has been unfinished.", []string{"zone"}, nil)
)

// probeMetrics is the Prometheus collector of a running probe. Its memory is
// proportional to the zones and to the writes that the run keeps. It is safe for
// concurrent use.
type probeMetrics struct {
	windows *prometheus.HistogramVec

	mu     sync.Mutex
	totals window.Counts
	zones  map[string]zoneMetrics
}

type zoneMetrics struct {
	counts     window.Counts
	newest     uint64                     // the latest version so far
	unfinished map[uint64]unfinishedWrite // by version
}

type unfinishedWrite struct {
	since time.Time
	// observed tells that the window is in the histogram: it had finished, and then
	// a reader got an older version again.
	observed bool
}

func newProbeMetrics() *probeMetrics {
	return &probeMetrics{
		zones: map[string]zoneMetrics{},
		windows: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Name:    "consistency_probe_window_seconds",
			Help:    "Finished inconsistency windows, from the write's acknowledgement to the zone's last stale read.",
			Buckets: []float64{0, .001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 5, 10, 30, 60, 300},
		}, []string{"zone"}),
	}
}

func (m *probeMetrics) setTotals(totals window.Counts) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.totals = totals
}

// setZones takes the zones as they stand, and adds each window to the histogram
// the first time that it is finished.
func (m *probeMetrics) setZones(zones []window.ZoneSeries) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, zone := range zones {
		before := m.zones[zone.Name]
		now := zoneMetrics{counts: zone.Counts, newest: before.newest, unfinished: map[uint64]unfinishedWrite{}}
		histogram := m.windows.WithLabelValues(zone.Name)
		for _, w := range zone.Windows {
			write, wasUnfinished := before.unfinished[w.Version]
			if !wasUnfinished {
				write = unfinishedWrite{since: time.Now(), observed: w.Version <= before.newest}
			}
			if w.Unfinished {
				now.unfinished[w.Version] = write
			} else if !write.observed {
				histogram.Observe(w.From(window.Ack).Duration.Seconds())
			}
			now.newest = w.Version
		}
		now.inheritAge(before, zone.Windows)
		m.zones[zone.Name] = now
	}
}

// inheritAge gives the oldest kept write, if it is unfinished, the age of earlier
// ones that were dropped unfinished, so that the age rises while a zone is stuck.
func (z zoneMetrics) inheritAge(before zoneMetrics, kept window.Series) {
	if len(kept) == 0 || !kept[0].Unfinished {
		return
	}
	oldest := z.unfinished[kept[0].Version]
	for version, write := range before.unfinished {
		if version < kept[0].Version && write.since.Before(oldest.since) {
			oldest.since = write.since
		}
	}
	z.unfinished[kept[0].Version] = oldest
}

// Describe implements [prometheus.Collector].
func (m *probeMetrics) Describe(out chan<- *prometheus.Desc) {
	m.windows.Describe(out)
	for _, desc := range []*prometheus.Desc{probeWrites, probeReads, probeNotMonotonic, probeUnfinished, probeUnfinishedAge} {
		out <- desc
	}
}

// Collect implements [prometheus.Collector].
func (m *probeMetrics) Collect(out chan<- prometheus.Metric) {
	counter := func(desc *prometheus.Desc, value int64, labels ...string) {
		out <- prometheus.MustNewConstMetric(desc, prometheus.CounterValue, float64(value), labels...)
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.windows.Collect(out)
	counter(probeWrites, m.totals.Writes, "ok")
	counter(probeWrites, m.totals.FailedWrites, "failed")
	for name, zone := range m.zones {
		counter(probeReads, zone.counts.Reads, name, "ok")
		counter(probeReads, zone.counts.FailedReads, name, "failed")
		counter(probeNotMonotonic, zone.counts.NotMonotonic, name)
		var age time.Duration
		for _, write := range zone.unfinished {
			age = max(age, time.Since(write.since))
		}
		out <- prometheus.MustNewConstMetric(probeUnfinished, prometheus.GaugeValue, float64(len(zone.unfinished)), name)
		out <- prometheus.MustNewConstMetric(probeUnfinishedAge, prometheus.GaugeValue, age.Seconds(), name)
	}
}
