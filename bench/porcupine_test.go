package bench

import (
	"context"
	"fmt"
	"maps"
	"math"
	"runtime"
	"slices"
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
)

// A registerCall has numbers for strings, so that Porcupine is at its fastest.
// The value 0 is nothing.
type registerCall struct {
	write      bool
	key, value int
}

var porcupineRegisters = porcupine.Model{
	Partition: func(history []porcupine.Operation) [][]porcupine.Operation {
		byKey := map[int][]porcupine.Operation{}
		for _, op := range history {
			key := op.Input.(registerCall).key
			byKey[key] = append(byKey[key], op)
		}
		return slices.Collect(maps.Values(byKey))
	},
	Init: func() any { return 0 },
	Step: func(state, input, _ any) (bool, any) {
		call := input.(registerCall)
		if call.write {
			return true, call.value
		}
		return call.value == state.(int), state
	},
}

func forPorcupine(history *uot.Table) []porcupine.Operation {
	numbers := map[string]int{}
	number := func(s string) int {
		if numbers[s] == 0 {
			numbers[s] = len(numbers) + 1
		}
		return numbers[s]
	}
	var ops []porcupine.Operation
	for _, op := range history.All() {
		call, end := registerCall{write: op.Kind == uot.Write, key: number(op.Key)}, op.End.UnixNano()
		if !op.Missing {
			call.value = number(op.Value)
		}
		if op.Status == uot.Unknown {
			end = math.MaxInt64
		}
		if call.write && op.Status != uot.Failed || op.Kind == uot.Read && op.Status == uot.OK {
			ops = append(ops, porcupine.Operation{Input: call, Call: op.Start.UnixNano(), Return: end})
		}
	}
	return ops
}

func linearizable(t require.TestingT, history *uot.Table) model.Result {
	report, err := staleness.Audit(context.Background(), history, staleness.Options{Models: []model.Model{model.Linearizable}})
	require.NoError(t, err)
	return report.Results[0]
}

func TestLinearizableAgreesWithPorcupine(t *testing.T) {
	tally := histories.Tally{}
	agrees := func(t *rapid.T, history *uot.Table) {
		got := linearizable(t, history)
		// Porcupine knows nothing of messages, nor of a user's order among equal times.
		if !slices.ContainsFunc(got.Violations, func(v model.Violation) bool { return v.Cause == model.Cycle }) {
			require.Equal(t, porcupine.CheckOperations(porcupineRegisters, forPorcupine(history)), got.Verdict != model.Violated)
			tally.Add(got)
		}
	}
	proptest.Check(t, proptest.Repeat(50, func(t *rapid.T) {
		agrees(t, histories.Table(t, histories.Shape{MaxOps: 30, MaxUsers: 6, MaxKeys: 3, Timed: true, Anomalies: true}.Draw(t)))
	}))
	proptest.Check(t, proptest.Repeat(5, func(t *rapid.T) {
		agrees(t, workload.Atomic{
			Ops: rapid.IntRange(20, 400).Draw(t, "ops"), Users: rapid.IntRange(1, 7).Draw(t, "users"),
			Keys: rapid.IntRange(1, 3).Draw(t, "keys"), Stale: rapid.Float64Range(0, 0.1).Draw(t, "stale"),
		}.Table())
	}))
	tally.RequireBothVerdicts(t, model.Linearizable)
}

// BenchmarkLinearizable times both checkers on histories in memory. Ours includes
// validating the history and finding the reads' sources.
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
		b.Run(fmt.Sprintf("%dops-%dusers-%dkeys", c.Ops, c.Users, c.Keys), func(b *testing.B) {
			var ours, theirs []time.Duration
			answered := c.limit > 0
			for b.Loop() {
				history := c.Table() // a new one, as a table keeps its index
				runtime.GC()
				start := time.Now()
				require.Equal(b, model.OK, linearizable(b, history).Verdict)
				ours = append(ours, time.Since(start))

				if answered {
					ops := forPorcupine(history)
					runtime.GC()
					start = time.Now()
					answered = porcupine.CheckOperationsTimeout(porcupineRegisters, ops, c.limit) == porcupine.Ok
					theirs = append(theirs, time.Since(start))
				}
			}
			slices.Sort(ours)
			slices.Sort(theirs)
			b.ReportMetric(float64(ours[len(ours)/2]), "ns/op")
			if answered {
				b.ReportMetric(theirs[len(theirs)/2].Seconds(), "porcupine-s")
				b.ReportMetric(float64(theirs[len(theirs)/2])/float64(ours[len(ours)/2]), "times-faster")
			} else if c.limit > 0 {
				b.Logf("Porcupine gave no answer in %v", c.limit)
			}
		})
	}
}
