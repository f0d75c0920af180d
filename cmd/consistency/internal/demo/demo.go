// Package demo shows what the library does, on a simulated store: it audits what
// some users saw, and measures how long reads stay stale.
package demo

import (
	"context"
	"math/rand/v2"
	"strconv"
	"time"

	"github.com/consistency/consistency"
	"github.com/consistency/consistency/report"
	"github.com/consistency/consistency/sim"
	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/window/probe"
)

// The experiment.
const (
	replicas   = 3
	lag        = 300 * time.Millisecond
	operations = 300
	readers    = 12
	seed       = 1
)

var users = []string{"alice", "bob", "carol"}

// A Result is what the demo found.
type Result struct {
	// Audit is of the users' work, and CausalAudit of the same work with the
	// store in its causal mode.
	Audit, CausalAudit *consistency.Report
	// Window has the measured windows and the true ones.
	Window report.Window
}

// Run takes about two seconds, all of it for the probe.
func Run(ctx context.Context, onProgress func(probe.Progress)) (*Result, error) {
	var result Result
	var err error
	store := sim.Options{Replicas: replicas, Lag: sim.ConstantLag(lag), Seed: seed}
	if result.Audit, err = audit(ctx, store); err != nil {
		return nil, err
	}
	causal := store
	causal.Causal = true
	if result.CausalAudit, err = audit(ctx, causal); err != nil {
		return nil, err
	}

	cluster, err := sim.New(store)
	if err != nil {
		return nil, err
	}
	measured, err := probe.Run(ctx, cluster.Client(), []probe.Zone{{Name: "sim", Store: cluster.Client(), Readers: readers}},
		probe.Options{Writes: 5, Interval: lag + 50*time.Millisecond, OnProgress: onProgress})
	if err != nil {
		return nil, err
	}
	truth := cluster.Windows(measured.Runs[0].Key)[1:] // the first write only created the key
	result.Window = report.Window{Result: measured, Truth: truth}
	return &result, nil
}

// audit has the users edit their own profiles and look at everyone's, and checks
// what they saw. They work on a simulated clock, so it takes no time and is the
// same in every run.
func audit(ctx context.Context, store sim.Options) (*consistency.Report, error) {
	now := time.Now().Truncate(time.Second)
	store.Now = func() time.Time { return now }
	cluster, err := sim.New(store)
	if err != nil {
		return nil, err
	}
	recorder := uot.NewRecorder(uot.Options{Now: store.Now})
	clients, edits := make([]uot.Store, len(users)), make([]int, len(users))
	for i, name := range users {
		clients[i] = recorder.User(name).Wrap(cluster.Client())
	}

	random := rand.New(rand.NewPCG(seed, 0))
	for range operations {
		now = now.Add(time.Duration(5+random.IntN(40)) * time.Millisecond)
		if user := random.IntN(len(users)); random.IntN(4) == 0 {
			edits[user]++
			err = clients[user].Put(ctx, "profile/"+users[user], "v"+strconv.Itoa(edits[user]))
		} else {
			_, _, err = clients[user].Get(ctx, "profile/"+users[random.IntN(len(users))])
		}
		if err != nil {
			return nil, err
		}
	}
	return consistency.Check(ctx, recorder.History(), consistency.Options{})
}
