package witness_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency"
	"github.com/consistency/consistency/internal/testkit/histories"
	"github.com/consistency/consistency/internal/testkit/proptest"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/witness"
)

var collectionModels = []model.Model{model.ReadYourWrites, model.MonotonicReads, model.ReadAfterWrite, model.Eventual}

// eachCollectionWitness calls visit with the witnesses that have a Cell or Bounds, of a random history.
func eachCollectionWitness(t *rapid.T, visit func([]uot.Op, consistency.Options, witness.Witness)) {
	ops := histories.Collections{MaxOps: 16}.Draw(t)
	options := consistency.Options{
		Models:        collectionModels,
		Skew:          time.Duration(rapid.SampledFrom([]int{0, 0, 3}).Draw(t, "skew")),
		Settle:        time.Duration(rapid.SampledFrom([]int{0, 0, 2}).Draw(t, "settle")),
		OrderedWrites: rapid.Bool().Draw(t, "ordered writes"),
	}
	report, err := consistency.Check(context.Background(), histories.Table(t, ops), options)
	require.NoError(t, err)
	for _, result := range report.Results {
		for _, v := range result.Violations {
			if w := report.Witness(v); w.Cell != nil || w.Bounds != nil {
				visit(ops, options, w)
			}
		}
	}
}

func TestWitnessesOfCollectionsVerifyAndAreTold(t *testing.T) {
	tally := histories.Tally{}
	proptest.Check(t, proptest.Repeat(10, func(t *rapid.T) {
		eachCollectionWitness(t, func(ops []uot.Op, _ consistency.Options, w witness.Witness) {
			require.NoError(t, w.Verify(histories.Table(t, ops)), w)
			require.Error(t, w.Verify(nil))
			told := w.Explain()
			require.True(t, strings.HasPrefix(told[len(told)-1].Text, "But "))
			require.NotContains(t, w.String(), "%!")
			for _, sentence := range told {
				require.Contains(t, w.Steps(), sentence.Step)
			}
			for _, step := range w.Steps() {
				changed := slices.Clone(ops)
				changed[step.Index].User = "stranger"
				require.Error(t, w.Verify(histories.Table(t, changed)))
			}
			tally[string(w.Model)]++
			tally[string(w.Cause)]++
		})
	}))
	tally.Require(t, "read-your-writes", "monotonic-reads", "read-after-write", "eventual",
		"overwritten", "lost-update", "divergence", "out-of-bounds", "unwritten")
}

// Whatever is done to a witness or to its history, it may verify only if its read really
// violates the model that it names.
func TestAForgedWitnessOfACollectionProvesNothingFalse(t *testing.T) {
	tally := histories.Tally{}
	causes := []model.Cause{model.Overwritten, model.LostUpdate, model.Divergence, model.Unwritten, model.FailedWrite, model.OutOfBounds}
	proptest.Check(t, proptest.Repeat(10, func(t *rapid.T) {
		eachCollectionWitness(t, func(ops []uot.Op, options consistency.Options, w witness.Witness) {
			ops = slices.Clone(ops)
			op := &ops[rapid.IntRange(0, len(ops)-1).Draw(t, "operation")]
			switch rapid.IntRange(0, 7).Draw(t, "forgery") {
			case 0:
				w.Model = rapid.SampledFrom(collectionModels).Draw(t, "model")
			case 1:
				w.Cause = rapid.SampledFrom(causes).Draw(t, "cause")
			case 2:
				op.Status = rapid.SampledFrom([]uot.Status{uot.Failed, uot.Unknown}).Draw(t, "status")
			case 3:
				op.User = "stranger"
			case 4:
				op.Final = false
			case 5:
				w.Skew += 20
			case 6:
				w.OrderedWrites = false
			case 7: // one more update like this one, by a user whom nobody has seen
				again := *op
				again.User = "stranger"
				ops = append(ops, again)
			}
			history := histories.Table(t, ops)
			if w = withCollectionOps(w, history); w.Verify(history) != nil {
				tally["refused"]++
				return
			}
			tally["verified"]++
			options.Models = []model.Model{w.Model}
			options.Skew = w.Skew
			options.OrderedWrites = w.OrderedWrites
			truth, err := consistency.Check(context.Background(), history, options)
			require.NoError(t, err)
			require.Equal(t, model.Violated, truth.Verdict(), w)
		})
	}))
	tally.Require(t, "refused", "verified")
}

// withCollectionOps returns w with the operations that history has at its indexes, and
// without the reads that only add context.
func withCollectionOps(w witness.Witness, history *uot.Table) witness.Witness {
	w = withOps(w, history)
	w.FinalReads = nil
	w.Candidates = 0
	if w.Cell != nil {
		w.Cell = &witness.Cell{Element: w.Cell.Element, Register: w.Cell.Register, Divergent: w.Cell.Divergent}
		if other := w.Cell.Divergent; other != nil {
			w.Cell.Divergent = &witness.Step{Index: other.Index, Op: history.At(other.Index)}
		}
	}
	return w
}

// collectionHistory returns JSON Lines for operations that follow each other in time.
func collectionHistory(ops ...string) string {
	lines := make([]string, len(ops))
	for i, op := range ops {
		lines[i] = fmt.Sprintf(`{%s,"start":%d,"end":%d}`, strings.ReplaceAll(op, "'", `"`), 1e9*i, 1e9*i+1e6)
	}
	return strings.Join(lines, "\n")
}

func TestALostElementIsToldWithWhoAddedItAndWhoSawIt(t *testing.T) {
	var ops, all []string
	for i := range 10_000 {
		ops = append(ops, fmt.Sprintf("'user':'ann','op':'add','key':'s','value':%d", i))
		all = append(all, fmt.Sprint(i))
	}
	list := func(elements []string) string {
		return "'op':'read','key':'s','value':[" + strings.Join(elements, ",") + "]"
	}
	ops = append(ops,
		"'user':'bob',"+list(all),
		"'user':'cy','final':true,"+list(slices.Concat(all[:4000], all[4008:])),
		"'user':'bob','final':true,"+list(all))
	w, _ := firstWitness(t, collectionHistory(ops...), only(model.Eventual))
	require.Equal(t, `eventual: Lost update: ann added "4000" to set "s", but cy's final read lacks it, and the read is wrong about 7 other elements too.
  1. ann added "4000" to set "s" (line 4001).
  2. bob's read of set "s" (line 10001) has "4000".
  3. 1h40m1s after the add had ended, cy's final read of set "s" (line 10002) lacks "4000".
  4. The users disagree at the end: the final read by cy (line 10002) lacks it; the final read by bob (line 10003) has it.
  5. cy's final read is also wrong about 7 other elements: it lacks "4001", "4002", "4003", "4004", "4005" and 2 more.
  6. But the add had taken effect, so every final read must show its effect, or that of a newer update.`, w.String())
}

func TestACounterIsToldWithItsBoundsAndTheIncrementsBehindThem(t *testing.T) {
	w, history := firstWitness(t, collectionHistory(
		"'user':'ann','op':'increment','key':'c','value':5",
		"'user':'bob','op':'increment','key':'c','value':2,'status':'unknown'",
		"'user':'cy','op':'increment','key':'c','value':-1,'status':'unknown'",
		"'user':'ann','op':'read','key':'c','value':9",
	), only(model.ReadAfterWrite))
	require.Equal(t, `read-after-write: ann's read of counter "c" returned 9, when it had to be between 4 and 7.
  1. ann added 5 to counter "c" (line 1).
  2. 3s after that had ended, ann's read of counter "c" (line 4) returned 9.
  3. bob tried to add 2 to counter "c" (line 2). That timed out, so it may count or not.
  4. cy tried to add -1 to counter "c" (line 3). That timed out, so it may count or not.
  5. One increment, of 5, had been acknowledged when the read started. The 2 pending increments could raise it by 2 or lower it by 1.
  6. But then the counter had to be between 4 and 7, so the read is too high by 2.`, w.String())

	for want, forge := range map[string]func(*witness.Bounds){
		"the bounds are 4 and 7": func(b *witness.Bounds) { b.High = 6 },
		"had been acknowledged":  func(b *witness.Bounds) { b.LastAcknowledged = b.Pending },
		"were pending":           func(b *witness.Bounds) { b.MorePending = 1 },
	} {
		forged := w
		forged.Bounds = new(*w.Bounds)
		forge(forged.Bounds)
		require.ErrorContains(t, forged.Verify(history), want)
	}
}

func TestSummariesOfCells(t *testing.T) {
	const (
		add     = "'user':'ann','op':'add','key':'s','value':'a'"
		hasIt   = "'user':'bob','op':'read','key':'s','value':['a']"
		lacksIt = "'user':'bob','op':'read','key':'s','value':[]"
		write   = "'user':'ann','op':'write','key':'d/1','value':'x'"
	)
	for _, test := range []struct {
		model model.Model
		ops   []string
		want  string
	}{
		{model.MonotonicReads, []string{add, hasIt, lacksIt}, `bob's read of set "s" lacks "a", although bob had already seen that it was added.`},
		{model.ReadAfterWrite, []string{add + ",'status':'fail'", hasIt}, `bob's read of set "s" has "a", although the add of it failed.`},
		{model.ReadAfterWrite, []string{hasIt, add}, `bob's read of set "s" has "a" before the add of it had started.`},
		{model.ReadYourWrites, []string{write, "'user':'ann','op':'list','key':'d/','value':[]"},
			`ann's listing of "d/" lacks the key "d/1", although ann had written it.`},
		{model.ReadAfterWrite, []string{write, "'user':'ann','op':'delete','key':'d/1'", "'user':'bob','op':'list','key':'','value':['d/1']"},
			`bob's listing of all keys has the key "d/1", although ann had deleted it.`},
		{model.Eventual, []string{add, "'user':'ann','op':'remove','key':'s','value':'a'", hasIt + ",'final':true"},
			`Lost update: ann removed "a" from set "s", but bob's final read still has it.`},
		{model.Eventual, []string{write, "'user':'bob','op':'write','key':'d/1','value':'y'",
			"'user':'ann','op':'read','key':'d/1','value':'x','final':true", "'user':'bob','op':'read','key':'d/1','value':'y','final':true"},
			`Divergence: bob's final read of key "d/1" returned "y", but ann's final read returned "x".`},
	} {
		w, _ := firstWitness(t, collectionHistory(test.ops...), only(test.model))
		require.Equal(t, test.want, w.Summary())
	}
}
