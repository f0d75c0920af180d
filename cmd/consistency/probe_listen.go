package main

import (
	"errors"
	"fmt"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"github.com/spf13/cobra"

	"github.com/consistency/consistency/window/probe"
)

// untilStopped is the duration of a run that serves metrics and was given no end.
// It is the longest that package probe takes.
const untilStopped = 10 * 365 * 24 * time.Hour

// checkListen refuses an address that is not [HOST]:PORT. The error does not show
// it, since a URL may hold a password.
func checkListen(address string) error {
	if _, _, err := net.SplitHostPort(address); err != nil || strayURL.MatchString(address) || strings.Contains(address, "@") {
		return errors.New("--listen takes HOST:PORT or :PORT, as in 127.0.0.1:9464")
	}
	return nil
}

// monitor serves the run's metrics until stop is called, and sets the options of
// a run that may go on for ever.
func (f *probeFlags) monitor(cmd *cobra.Command) (stop func(), err error) {
	listener, err := net.Listen("tcp", f.listen)
	if err != nil {
		return nil, fmt.Errorf("--listen: %w", err)
	}
	metrics, registry, mux := newProbeMetrics(), prometheus.NewRegistry(), http.NewServeMux()
	registry.MustRegister(metrics)
	mux.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{}))
	server := &http.Server{Handler: mux, ReadTimeout: 10 * time.Second, WriteTimeout: time.Minute, IdleTimeout: 5 * time.Minute}
	go func() { _ = server.Serve(listener) }() // it returns when the server is closed
	notice(cmd, fmt.Sprintf("serving metrics at http://%s/metrics", listener.Addr()))

	o, showProgress := &f.options, f.options.OnProgress
	if o.Writes == 0 && o.Duration == 0 {
		o.Duration = untilStopped
	}
	o.Keep, o.OnZones = o.Buffer, metrics.setZones
	o.OnProgress = func(p probe.Progress) {
		metrics.setTotals(p.Counts)
		showProgress(p)
	}
	return func() { _ = server.Close() }, nil
}
