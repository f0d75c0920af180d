package consistencytest

import (
	"cmp"
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/model"
)

// Require runs the default [Workload] of reads and writes against store, and fails the test
// unless the store keeps the models. No models means [model.Default].
//
// Two models get more than that, each in a history of its own that no other model judges. The
// test's log says which of the store's optional methods were used.
//
//   - For [model.Linearizable], users race to Put, Delete, CompareAndSet and Append on one key.
//   - For [model.Eventual], users race too, and also delete and use sets, listings and counters. The store
//     then gets 10 s to converge, as in [Recording.RequireConvergence].
func Require(t testing.TB, store Store, models ...model.Model) {
	t.Helper()
	others := slices.DeleteFunc(slices.Clone(models), is(model.Eventual))
	if len(models) == 0 || len(others) > 0 {
		requireOfReadsAndWrites(t, store, others)
	}
	if slices.ContainsFunc(models, is(model.Linearizable)) {
		requireUnderContention(t, store)
	}
	if slices.ContainsFunc(models, is(model.Eventual)) {
		requireEventual(t, store)
	}
}

// is returns a test for a model, which accepts every spelling that a check does.
func is(wanted model.Model) func(model.Model) bool {
	return func(m model.Model) bool {
		parsed, _ := model.Parse(string(m)) // the check reports a name that is no model
		return parsed == wanted
	}
}

func requireOfReadsAndWrites(t testing.TB, store Store, models []model.Model) {
	t.Helper()
	r := New(t, Options{})
	defer r.removeKeys() // now, since the caller may close the store before cleanups run
	r.Run(Workload{}, store)
	r.Require(models...)
}

func requireUnderContention(t testing.TB, store Store) {
	t.Helper()
	// The store gets every kind of update often, and a third of the operations still read.
	w := Workload{Keys: 2, Operations: 60, Pause: time.Nanosecond, WriteShare: 0.1, DeleteShare: 0.1, CompareAndSetShare: 0.3, AppendShare: 0.15}
	used := keepWorkingMethods(t, store, &w)
	r := New(t, Options{})
	defer r.removeKeys()
	r.methods = list(used) + " under contention"
	// Released examples compare what Require logs before it returns, which for a pass of
	// linearizable is the line of the first run alone. A failure is still told at once.
	r.logsLast = true
	r.runRaces(w, store)
	r.Run(w, store)
	r.Require(model.Linearizable)
}

// defaultConvergence is far above the lag of a healthy store nearby, and short enough to wait
// for when a test fails.
const defaultConvergence = 10 * time.Second

func requireEventual(t testing.TB, store Store) {
	t.Helper()
	// A final read shows only the last update of a register, so there are more keys than usual.
	w := Workload{Keys: 20, WriteShare: 0.2, DeleteShare: 0.1, AddShare: 0.15, RemoveShare: 0.05, IncrementShare: 0.1, ListShare: 0.05}
	used := keepWorkingMethods(t, store, &w)
	r := New(t, Options{})
	defer r.removeKeys()
	r.methods = list(used)
	r.runRaces(w, store)
	r.Run(w, store)
	r.RequireConvergence(defaultConvergence, store)
}

// keepWorkingMethods sets to zero the share of each optional method that the store lacks, and
// returns the names of Put and the others. A method that fails each time counts as lacking, since a
// client can have one that its server or its account does not allow.
func keepWorkingMethods(t testing.TB, store Store, w *Workload) (used []string) {
	t.Helper()
	r := New(t, Options{})
	defer r.removeKeys()
	used = []string{"Put"}
	ctx := t.Context()
	u := r.User("user1", store)
	for _, method := range []struct {
		name  string
		share *float64
		try   func() error
	}{
		{"Delete", &w.DeleteShare, func() error { return u.Delete(ctx, "deleted") }},
		{"CompareAndSet", &w.CompareAndSetShare, func() error { return errorOf(u.CompareAndSet(ctx, "swapped", "", false, "1")) }},
		{"Append", &w.AppendShare, func() error { return u.Append(ctx, "appended", "1") }},
		{"Add", &w.AddShare, func() error { return cmp.Or(errorOf(u.ReadSet(ctx, "set")), u.Add(ctx, "set", "1")) }},
		{"Remove", &w.RemoveShare, func() error { return cmp.Or(errorOf(u.ReadSet(ctx, "set")), u.Remove(ctx, "set", "1")) }},
		{"Increment", &w.IncrementShare, func() error { return cmp.Or(errorOf(u.ReadCounter(ctx, "counter")), u.Increment(ctx, "counter", 1)) }},
		{"List", &w.ListShare, func() error { return errorOf(u.List(ctx, registerPrefix)) }},
	} {
		if *method.share == 0 {
			continue
		}
		err := tryAFewTimes(method.try)
		if err == nil {
			used = append(used, method.name)
			continue
		}
		*method.share = 0
		if !errors.Is(err, errors.ErrUnsupported) {
			t.Logf("consistencytest: %s is not tested, because it fails: %s", method.name, text.Printable(err.Error()))
		}
	}
	if w.AddShare == 0 {
		w.RemoveShare = 0
	}
	return used
}

func errorOf[Answer any](_ Answer, err error) error { return err }

// maxTries is enough for a method that fails half the time to work once in 999 of 1,000 tests.
const maxTries = 10

func tryAFewTimes(try func() error) (err error) {
	for range maxTries {
		err = try()
		if err == nil || errors.Is(err, errors.ErrUnsupported) || errors.Is(err, errHung) {
			break
		}
	}
	return err
}
