package bench

import (
	"cmp"
	"context"
	"fmt"
	"hash/maphash"
	"maps"
	"math"
	"os"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency/internal/testkit/histories"
	"github.com/consistency/consistency/internal/testkit/proptest"
	"github.com/consistency/consistency/internal/testkit/workload"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/staleness"
	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/uot/trace"
)

// A keyCall is an operation for Porcupine. The zero value of V is nothing. It is a
// number unless the history has appends, so that Porcupine is at its fastest.
type keyCall[V int | string] struct {
	key                  string
	kind                 uot.Kind
	value, expect        V
	notSwapped, timedOut bool
}

func (c *keyCall[V]) step(held V) (bool, V) {
	switch {
	case c.kind == uot.Read:
		return held == c.value, held
	case c.kind == uot.Append:
		return true, held + c.value
	case c.kind == uot.CompareAndSet && held != c.expect:
		return c.notSwapped || c.timedOut, held
	}
	return !c.notSwapped, c.value
}

// forPorcupine returns a function that has Porcupine check a history. It compares
// lists by their joined text.
func forPorcupine(history *uot.Table, skew time.Duration) func(limit time.Duration) porcupine.CheckResult {
	for _, op := range history.All() {
		if op.Kind == uot.Append {
			return withValues(history, skew, func(text string, _ bool) string { return text })
		}
	}
	numbers := map[string]int{}
	return withValues(history, skew, func(text string, missing bool) int {
		if missing {
			return 0
		}
		numbers[text] = cmp.Or(numbers[text], len(numbers)+1)
		return numbers[text]
	})
}

func withValues[V int | string](history *uot.Table, skew time.Duration, value func(text string, missing bool) V) func(time.Duration) porcupine.CheckResult {
	var ops []porcupine.Operation
	for _, op := range history.All() {
		if op.Kind == uot.Send || op.Kind == uot.Receive || op.Status == uot.Failed || op.Kind == uot.Read && op.Status != uot.OK {
			continue
		}
		if op.List {
			op.Value = strings.Join(op.Elements(), "")
		}
		call := &keyCall[V]{op.Key, op.Kind, value(op.Value, op.Missing), value(op.Expect, op.ExpectMissing), op.NotSwapped, op.Status == uot.Unknown}
		end := op.End.Add(skew).UnixNano()
		if call.timedOut {
			end = math.MaxInt64
		}
		ops = append(ops, porcupine.Operation{Input: call, Call: op.Start.UnixNano(), Return: end})
	}

	seed := maphash.MakeSeed()
	keys := porcupine.Model{
		Partition: func(history []porcupine.Operation) [][]porcupine.Operation {
			byKey := map[string][]porcupine.Operation{}
			for _, op := range history {
				key := op.Input.(*keyCall[V]).key
				byKey[key] = append(byKey[key], op)
			}
			return slices.Collect(maps.Values(byKey))
		},
		Init: func() any { return *new(V) },
		Step: func(state, input, _ any) (bool, any) { return input.(*keyCall[V]).step(state.(V)) },
		Hash: func(state any) uint64 { return maphash.Comparable(seed, state.(V)) },
	}
	return func(limit time.Duration) porcupine.CheckResult {
		return porcupine.CheckOperationsTimeout(keys, ops, limit)
	}
}

func linearizable(t require.TestingT, history *uot.Table, skew time.Duration) model.Result {
	report, err := staleness.Audit(context.Background(), history, staleness.Options{Models: []model.Model{model.Linearizable}, Skew: skew})
	require.NoError(t, err)
	return report.Results[0]
}

func TestLinearizableAgreesWithPorcupine(t *testing.T) {
	for name, draw := range map[string]func(*rapid.T) *uot.Table{
		"unique values, small": func(t *rapid.T) *uot.Table {
			return histories.Table(t, histories.Shape{MaxOps: 30, MaxUsers: 6, MaxKeys: 3, Timed: true, Anomalies: true}.Draw(t))
		},
		"unique values, long": func(t *rapid.T) *uot.Table {
			return workload.Atomic{
				Ops: rapid.IntRange(20, 200).Draw(t, "ops"), Users: rapid.IntRange(1, 6).Draw(t, "users"),
				Keys: rapid.IntRange(1, 3).Draw(t, "keys"), Stale: rapid.Float64Range(0, 0.1).Draw(t, "stale"),
			}.Table()
		},
		"every kind, small": func(t *rapid.T) *uot.Table {
			return histories.Table(t, asText(histories.Calls{MaxOps: 14, MaxKeys: 2}.Draw(t)))
		},
		"every kind, long": func(t *rapid.T) *uot.Table {
			return workload.Store{
				Ops: 80, Users: rapid.IntRange(2, 5).Draw(t, "users"), Keys: rapid.IntRange(1, 2).Draw(t, "keys"),
				Values: rapid.IntRange(0, 4).Draw(t, "values"), Appends: rapid.SampledFrom([]float64{0, 0.1}).Draw(t, "appends"),
				Writes: 0.2, Deletes: 0.05, Swaps: 0.2, Timeouts: 0.06, Stale: 0.05, Seed: rapid.Uint64().Draw(t, "seed"),
			}.Table()
		},
	} {
		t.Run(name, func(t *testing.T) {
			tally := histories.Tally{}
			proptest.Check(t, proptest.Repeat(15, func(t *rapid.T) {
				history, skew := draw(t), time.Duration(rapid.IntRange(0, 2).Draw(t, "skew"))
				got := linearizable(t, history, skew)
				// Porcupine knows nothing of messages, nor of a user's order among equal times.
				if !slices.ContainsFunc(got.Violations, func(v model.Violation) bool { return v.Cause == model.Cycle }) {
					require.Equal(t, forPorcupine(history, skew)(0) == porcupine.Illegal, got.Verdict == model.Violated)
					tally.Add(got)
				}
			}))
			tally.RequireBothVerdicts(t, model.Linearizable)
		})
	}
}

// asText returns the operations without what the model for Porcupine cannot tell
// apart: a list from its joined text, and empty text from nothing.
func asText(ops []uot.Op) []uot.Op {
	for i := range ops {
		op := &ops[i]
		if op.List {
			op.Value, op.List = strings.Join(op.Elements(), ""), false
		}
		if op.Value == "" && !op.Missing {
			op.Value = "e"
		}
		if op.Kind == uot.CompareAndSet && op.Expect == "" && !op.ExpectMissing {
			op.Expect = "e"
		}
	}
	return ops
}

// BenchmarkLinearizable times both checkers on histories with unique values.
func BenchmarkLinearizable(b *testing.B) {
	for _, c := range []struct {
		workload.Atomic
		limit time.Duration // for Porcupine, which is left out at 0
	}{
		{workload.Atomic{Ops: 1_000_000, Users: 16, Keys: 1000}, time.Minute},
		{workload.Atomic{Ops: 100_000, Users: 5, Keys: 1}, time.Minute},
		{workload.Atomic{Ops: 10_000, Users: 16, Keys: 1}, 20 * time.Second},
		{workload.Atomic{Ops: 1_000_000, Users: 64, Keys: 1}, 0},
	} {
		b.Run(fmt.Sprintf("%dops-%dusers-%dkeys", c.Ops, c.Users, c.Keys), func(b *testing.B) { race(b, c.Table(), c.limit) })
	}
}

// BenchmarkSearch times both checkers on histories that need a search, and on the
// files that CONSISTENCY_HISTORIES lists.
func BenchmarkSearch(b *testing.B) {
	const limit = 15 * time.Second
	for _, c := range []struct {
		name string
		workload.Store
	}{
		{"cas", workload.Store{Ops: 100_000, Users: 5, Values: 5, Writes: 0.25, Swaps: 0.25}},
		{"cas", workload.Store{Ops: 20_000, Users: 10, Values: 5, Writes: 0.25, Swaps: 0.25}},
		{"cas-violated", workload.Store{Ops: 20_000, Users: 10, Values: 5, Writes: 0.25, Swaps: 0.25, Spoiled: true}},
		{"cas", workload.Store{Ops: 10_000, Users: 20, Values: 5, Writes: 0.25, Swaps: 0.25}},
		{"unique-cas-deletes", workload.Store{Ops: 20_000, Users: 10, Writes: 0.25, Swaps: 0.2, Deletes: 0.1}},
		{"cas-timeouts", workload.Store{Ops: 5000, Users: 5, Values: 5, Writes: 0.25, Swaps: 0.25, Timeouts: 0.02}},
		{"cas-timeouts-violated", workload.Store{Ops: 5000, Users: 5, Values: 5, Writes: 0.25, Swaps: 0.25, Timeouts: 0.02, Spoiled: true}},
		{"appends-10keys", workload.Store{Ops: 2000, Users: 50, Keys: 10, Writes: 0.05, Appends: 0.5}},
	} {
		b.Run(fmt.Sprintf("%s-%dops-%dusers", c.name, c.Ops, c.Users), func(b *testing.B) { race(b, c.Table(), limit) })
	}
	for path := range strings.FieldsSeq(os.Getenv("CONSISTENCY_HISTORIES")) {
		b.Run(path[strings.LastIndexByte(path, '/')+1:], func(b *testing.B) {
			history, err := trace.Load(b.Context(), trace.Options{}, path)
			require.NoError(b, err)
			race(b, history, limit)
		})
	}
}

// race reports the median times of both checkers on a history in memory. Ours includes
// validating the history and finding the reads' sources.
func race(b *testing.B, history *uot.Table, limit time.Duration) {
	var ours, theirs []time.Duration
	answered := limit > 0
	for b.Loop() {
		runtime.GC()
		start := time.Now()
		verdict := linearizable(b, history, 0).Verdict
		ours = append(ours, time.Since(start))
		require.NotEqual(b, model.Unknown, verdict)

		if answered {
			check := forPorcupine(history, 0)
			runtime.GC()
			start = time.Now()
			result := check(limit)
			theirs = append(theirs, time.Since(start))
			answered = result != porcupine.Unknown
			require.True(b, !answered || (result == porcupine.Ok) == (verdict == model.OK))
		}
	}
	slices.Sort(ours)
	slices.Sort(theirs)
	b.ReportMetric(float64(ours[len(ours)/2]), "ns/op")
	if answered {
		b.ReportMetric(theirs[len(theirs)/2].Seconds(), "porcupine-s")
		b.ReportMetric(float64(theirs[len(theirs)/2])/float64(ours[len(ours)/2]), "times-faster")
	} else if limit > 0 {
		b.Logf("Porcupine gave no answer in %v", limit)
	}
}
