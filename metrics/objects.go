package metrics

import (
	"math"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/consistency/consistency/lww/objects"
)

// Site returns a collector of a site's [objects.Status]. Its names start with
// consistency_objects_. The lag has one series for each peer.
func Site(site *objects.Site) prometheus.Collector { return siteCollector{site} }

// A siteCollector lists its descriptions itself, since a site has no peers, and so no
// series of lag, until it replicates.
type siteCollector struct{ site *objects.Site }

var (
	siteLagWrites = prometheus.NewDesc("consistency_objects_lag_writes",
		"Writes that the peer had at its last answer, and that are not yet visible here.", []string{"peer"}, nil)
	siteLagSeconds = prometheus.NewDesc("consistency_objects_lag_seconds",
		"All that the peer had this long ago is visible here. It is +Inf until the site has first caught up.", []string{"peer"}, nil)
	siteUnrecoverable = prometheus.NewDesc("consistency_objects_unrecoverable_writes",
		"Writes that are known to have been made, and that no site can supply.", nil, nil)
	siteReusedCounters = prometheus.NewDesc("consistency_objects_reused_counters_total",
		"Version IDs that were found to name two different writes.", nil, nil)
)

func (siteCollector) Describe(out chan<- *prometheus.Desc) {
	out <- siteLagWrites
	out <- siteLagSeconds
	out <- siteUnrecoverable
	out <- siteReusedCounters
}

func (c siteCollector) Collect(out chan<- prometheus.Metric) {
	status := c.site.Status()
	for _, lag := range status.Peers {
		seconds := math.Inf(1)
		if !lag.CaughtUpAt.IsZero() {
			seconds = time.Since(lag.CaughtUpAt).Seconds()
		}
		out <- prometheus.MustNewConstMetric(siteLagWrites, prometheus.GaugeValue, float64(lag.Writes), lag.Peer)
		out <- prometheus.MustNewConstMetric(siteLagSeconds, prometheus.GaugeValue, seconds, lag.Peer)
	}
	out <- prometheus.MustNewConstMetric(siteUnrecoverable, prometheus.GaugeValue, float64(status.Unrecoverable))
	out <- prometheus.MustNewConstMetric(siteReusedCounters, prometheus.CounterValue, float64(status.ReusedCounters))
}
