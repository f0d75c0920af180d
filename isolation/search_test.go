package isolation

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency/internal/budget"
	"github.com/consistency/consistency/internal/testkit/histories"
	"github.com/consistency/consistency/internal/testkit/proptest"
	"github.com/consistency/consistency/internal/testkit/workload"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/reference"
	"github.com/consistency/consistency/uot"
)

// blindWrites draws transactions that read recent versions of some keys and write
// others, listed in a random order. Nothing shows the order of the versions, so all is
// left to the search.
func blindWrites(t *rapid.T, count int) []uot.Op {
	rng := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), rapid.Uint64().Draw(t, "stream")))
	keys := 3 + rng.IntN(count/3)
	written := make([][]string, keys)
	var txns [][]uot.Op
	for i := range count {
		user := strconv.Itoa(i)
		ops := []uot.Op{{User: user, Kind: uot.Begin}}
		for _, key := range rng.Perm(keys)[:2+rng.IntN(2)] {
			op := uot.Op{User: user, Kind: uot.Write, Key: strconv.Itoa(key), Value: user}
			if n := len(written[key]); n > 0 && rng.IntN(2) == 0 {
				op.Kind, op.Value = uot.Read, written[key][max(0, n-1-rng.IntN(4)/2)]
			} else {
				written[key] = append(written[key], user)
			}
			ops = append(ops, op)
		}
		txns = append(txns, append(ops, uot.Op{User: user, Kind: uot.Commit}))
	}
	rng.Shuffle(count, func(i, j int) { txns[i], txns[j] = txns[j], txns[i] })
	return slices.Concat(txns...)
}

// searchAlone decides a level without deriving any order first, and verifies the proof.
func searchAlone(t *rapid.T, ops []uot.Op, level model.Model, tally histories.Tally) model.Verdict {
	table := histories.Table(t, ops)
	h, err := newChecker(context.Background(), table, Options{})
	require.NoError(t, err)
	g := h.newGraph(rules{level: level})
	cycle, err := newSearcher(g).search(context.Background(), budget.Limits{})
	require.NoError(t, err)
	if cycle == nil {
		tally["ok"]++
		return model.OK
	}
	w := h.witness(level, g.finding(cycle))
	require.NoError(t, w.Verify(table), w)
	require.NotEmpty(t, w.Explain())
	tally[string(w.Cause)]++
	return model.Violated
}

var searched = rapid.SampledFrom([]model.Model{model.SnapshotIsolation, model.Serializable})

func TestTheSearchAloneAgreesWithTheDefinition(t *testing.T) {
	tally := histories.Tally{}
	proptest.Check(t, proptest.Repeat(3, func(t *rapid.T) {
		ops, level := blindWrites(t, 7), searched.Draw(t, "level")
		require.Equal(t, reference.Check(ops, level, reference.Options{}), searchAlone(t, ops, level, tally))
	}))
	tally.Require(t, "ok", "G-single", "G2-item")
}

func TestDerivingOrdersChangesNoVerdict(t *testing.T) {
	tally := histories.Tally{}
	proptest.Check(t, proptest.Repeat(5, func(t *rapid.T) {
		ops, level := blindWrites(t, rapid.IntRange(9, 30).Draw(t, "transactions")), searched.Draw(t, "level")
		table := histories.Table(t, ops)
		report, err := Audit(context.Background(), table, Options{Models: []model.Model{level}})
		require.NoError(t, err)
		require.Equal(t, searchAlone(t, ops, level, tally), report.Results[0].Verdict)
		for _, v := range report.Results[0].Violations {
			require.NoError(t, report.Witness(v).Verify(table))
		}
	}))
	tally.Require(t, "ok", "unexplained", "G2-item")
}

func TestAnOrderThatSwapsFindKeepsTheLevel(t *testing.T) {
	tally := histories.Tally{}
	proptest.Check(t, proptest.Repeat(10, func(t *rapid.T) {
		ops := blindWrites(t, rapid.IntRange(7, 30).Draw(t, "transactions"))
		level := searched.Draw(t, "level")
		c, err := newChecker(context.Background(), histories.Table(t, ops), Options{})
		require.NoError(t, err)
		verdict := searchAlone(t, ops, level, histories.Tally{})
		found := c.newGraph(rules{level: level}).findsOrderBySwaps(context.Background())
		if found {
			require.Equal(t, model.OK, verdict)
		}
		tally[fmt.Sprint(level, " ", verdict, " ", found)]++
	}))
	tally.Require(t, "serializable ok true", "serializable ok false", "serializable violated false",
		"snapshot-isolation ok true", "snapshot-isolation violated false")
}

func TestSwapsFindASerialOrderForWriteSkewsAmongManyKeys(t *testing.T) {
	history := workload.Transactions{Count: 20_000, Size: 4, Users: 100, Keys: 3000}.Table()
	c, err := newChecker(t.Context(), history, Options{})
	require.NoError(t, err)
	require.False(t, c.findsOrderAtOnce(t.Context(), rules{level: model.Serializable, sessions: true, times: true}))
	require.True(t, c.newGraph(rules{level: model.Serializable}).findsOrderBySwaps(t.Context()))
}
