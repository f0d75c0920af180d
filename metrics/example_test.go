package metrics_test

import (
	"context"
	"fmt"
	"log"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/consistency/consistency/metrics"
	"github.com/consistency/consistency/session"
)

// A user writes version 2 of a cart, and a cache then gives that user version 1.
func Example() {
	checker, err := session.NewChecker("a secret of at least 16 random bytes", session.Options{})
	if err != nil {
		log.Fatal(err)
	}
	registry := prometheus.NewRegistry() // a service serves this with promhttp.HandlerFor
	registry.MustRegister(metrics.Session(checker))

	ctx := checker.Open(context.Background(), "ann")
	checker.Start(ctx, "cart").Wrote(2)
	checker.Start(ctx, "cart").Read(1, true)

	families, err := registry.Gather()
	if err != nil {
		log.Fatal(err)
	}
	for _, family := range families {
		for _, series := range family.GetMetric() {
			if count := series.GetCounter().GetValue(); count > 0 {
				fmt.Println(family.GetName(), count)
			}
		}
	}
	// Output:
	// consistency_session_reads_total 1
	// consistency_session_stale_reads_total 1
	// consistency_session_violations_total 1
	// consistency_session_writes_total 1
}
