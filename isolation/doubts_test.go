package isolation_test

import (
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency/internal/testkit/histories"
	"github.com/consistency/consistency/internal/testkit/proptest"
	"github.com/consistency/consistency/internal/testkit/workload"
	"github.com/consistency/consistency/isolation"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/reference"
	"github.com/consistency/consistency/uot"
)

func TestDeletesAndRepeatedValuesAreDecided(t *testing.T) {
	for _, c := range []struct {
		verdicts string
		cause    model.Cause
		lines    string
	}{
		{"ooooou", "", "a B w:x=1 C; b w:x=1; c r:x=1"},
		{"ooooou", "", "a B w:x=1 w:x=1 C; b r:x=1"},
		{"ooooou", "", "a B w:x=1 w:y=1 C; c B r:y=1 r:x= C; b d:x"},
		{"ooooou", "", "a B w:x=1 d:x? r:x= C"},
		{"ooooou", "", "a B w:x=1? r:x=1 C; b w:x=1; c B w:x=2? r:x=1 C"},
		{"ooooou", "", "s w:x=0; a B w:x=1 C?; b B w:x=1 C?; c r:x=1 r:x=0"},
		{"vvvvvv", model.G1b, "a B w:x=1 w:x=2 C; b B w:x=1 d:x C; c r:x=1"},
		{"vvvvvv", model.InternalRead, "a w:x=1 w:x=1; b B w:x=2 r:x=1 C"},
		{"vvvvvv", model.InternalRead, "a B r:x=1 w:x=1 w:x=1 C"},
		{"vvvvvv", model.G1c, "a B r:x=1 w:y=1 C; b B r:y=1 w:x=1 C; c B r:y=1 w:x=1 C"},
		{"ovvvvv", model.NonRepeatableRead, "s w:x=1; a d:x; b B r:x=1 r:x= C"},
		{"ovvvvv", model.FracturedRead, "a B w:x=1 w:y=1 C; b B r:y=1 w:x=1 w:y=2 C; c B r:x=1 r:y= C"},
		{"oovoou", model.CausalityViolation, "a w:x=1 w:y=1; b w:x=2 w:y=1; c r:y=1 r:x="},
		{"ooovvv", model.LostUpdate, "s w:x=0; a B r:x=0 w:x=1 C; b B r:x=0 w:x=1 C; s r:x=1"},
		{"ooovvv", model.LostUpdate, "s w:x=0; t w:x=0; a B r:x=0 w:x=1 C; b B r:x=0 w:x=1 C; c B r:x=0 w:x=1 C"},
		{"oooovv", model.WriteSkew, "a B r:x= w:y=1 C; b B r:y= w:x=1 C; c B r:x=1 r:y=1 d:x d:y C"},
	} {
		ops := parse(c.lines)
		history := histories.Table(t, ops)
		report := audit(t, history, isolation.Options{})
		require.Equal(t, c.verdicts, verdicts(report), c.lines)
		for _, result := range report.Results {
			require.Equal(t, result.Verdict, reference.Check(ops, result.Model, reference.Options{}), c.lines)
		}
		if c.cause == "" {
			continue
		}
		v := report.Results[strings.Index(c.verdicts, "v")].Violations[0]
		require.Equal(t, c.cause, v.Cause, c.lines)
		require.NoError(t, report.Witness(v).Verify(history), c.lines)
		shrunk, err := report.Shrink(t.Context(), v)
		require.NoError(t, err)
		require.Equal(t, c.verdicts, verdicts(audit(t, shrunk, isolation.Options{})), c.lines)
	}
}

func TestAProofByCasesTellsEachOtherSource(t *testing.T) {
	report := audit(t, histories.Table(t, parse("a B w:x=1 w:y=1 C; b B w:x=1 w:y=2 C; c B r:x=1 r:y= C")), isolation.Options{})
	told := report.Witness(report.Results[1].Violations[0]).String()
	require.Contains(t, told, `1. c read "1" from key "x" (operation 10) and saw a's write of "1" (operation 2)`)
	require.Contains(t, told, `5. Suppose that c's read of key "x" (operation 10) saw b's write of "1" (operation 6).`)
	require.Contains(t, told, "6. So whichever writes the reads saw, read-atomic is violated.")
	require.Contains(t, told, `missed b's write of "2" (operation 7)`)
}

// Eight long transactions on a few keys with two values have a great many choices of sources.
func TestEightTransactionsAreAlwaysDecided(t *testing.T) {
	tally := histories.Tally{}
	proptest.Check(t, func(t *rapid.T) {
		rng := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 1))
		keys := 2 + rng.IntN(4)
		reads := 0.2 + 0.6*rng.Float64()
		var ops []uot.Op
		for i := range 8 {
			user := strconv.Itoa(i)
			ops = append(ops, uot.Op{User: user, Kind: uot.Begin})
			for _, kind := range []uot.Kind{uot.Read, uot.Write} {
				for key := range keys {
					op := uot.Op{User: user, Kind: kind, Key: strconv.Itoa(key), Value: strconv.Itoa(rng.IntN(2))}
					if op.Value == "0" {
						op.Value = ""
						op.Missing = true
					}
					isFirst := len(ops) == 1 // a history without any read would be unknown
					if kind == uot.Write || rng.Float64() < reads || isFirst {
						ops = append(ops, op)
					}
				}
			}
			ops = append(ops, uot.Op{User: user, Kind: uot.Commit})
		}
		ops = slices.DeleteFunc(ops, func(op uot.Op) bool { return op.Kind == uot.Write && rng.IntN(4) == 0 })
		history := histories.Table(t, ops)
		report := audit(t, history, isolation.Options{Models: model.IsolationLevels()[:5]})
		for _, result := range report.Results {
			tally.Add(result)
			require.NotEqual(t, model.Unknown, result.Verdict, "%s of %v", result.Reason, listing(ops))
		}
		for _, v := range report.Results[4].Violations {
			require.NoError(t, report.Witness(v).Verify(history))
		}
	})
	tally.RequireBothVerdicts(t, model.ReadAtomic, model.SnapshotIsolation, model.Serializable)
}

func TestLongHistoriesWithDoubtsKeepTheLevelOfTheirStore(t *testing.T) {
	for _, w := range []workload.Transactions{
		{Serial: true, Deletes: 0.2},
		{Serial: true, Values: 3},
		{Serial: true, Values: 3, Timeouts: 0.2},
		{Serial: true, Values: 3, Untimed: true},
		{Deletes: 0.2},
		{Values: 3, Deletes: 0.1},
	} {
		w.Count = 1500
		w.Size = 4
		w.Users = 6
		w.Keys = 20
		levels := model.IsolationLevels()[:4]
		if w.Serial {
			levels = model.IsolationLevels()[:5]
		}
		require.Equal(t, strings.Repeat("o", len(levels)), verdicts(audit(t, w.Table(), isolation.Options{Models: levels})), "%+v", w)
		require.Equal(t, "o", verdicts(audit(t, w.Table(), isolation.Options{Models: levels[:1]})), "%+v", w)
	}
}

// withLines returns a long serial history with repeated values, and some more transactions at its end.
func withLines(t *testing.T, lines string) *uot.Table {
	history := workload.Transactions{Count: 1500, Size: 4, Users: 6, Keys: 20, Values: 3, Serial: true, Untimed: true}.Table()
	for _, op := range parse(lines) {
		require.NoError(t, history.Add(op))
	}
	return history
}

func TestAnAnomalyAmongDoubtsIsFoundInALongHistory(t *testing.T) {
	history := withLines(t, "a B r:x= w:y=1 C; b B r:y= w:x=1 C; c B r:x=1 r:y=1 d:x d:y C")
	report := audit(t, history, isolation.Options{})
	require.Equal(t, "oooovv", verdicts(report))
	w := report.Witness(report.Results[4].Violations[0])
	require.Equal(t, model.WriteSkew, w.Cause)
	require.Len(t, w.Transactions, 3)
	require.NoError(t, w.Verify(history))
}

// Twelve transactions each overwrite a 0, and only eleven write one. To see that no choice of
// sources fits takes millions of cases.
func TestAnUndecidedLevelNamesAReadThatIsInDoubt(t *testing.T) {
	lines := "s w:y=1; t w:y=1; u r:y=1 r:z=" + strings.Repeat("; a w:x=0", 11) + strings.Repeat("; b B r:x=0 w:x=1 C", 12)
	report := audit(t, histories.Table(t, parse(lines)), isolation.Options{Models: []model.Model{model.ReadAtomic, model.Serializable}})
	require.Equal(t, "ou", verdicts(report))
	require.Regexp(t, `^the read of "0" from key "x" at operation \d+ has 11 possible sources`, report.Results[1].Reason)
}
