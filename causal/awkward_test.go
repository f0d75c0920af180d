package causal_test

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/causal"
	"github.com/consistency/consistency/internal/testkit/histories"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
)

func TestLongHistoriesWithManyChainsAgreeWithTheDefinition(t *testing.T) {
	for seed := range uint64(9) {
		want := histories.Awkward(seed, 2500)
		history := histories.Table(t, want.Ops)
		report, err := causal.Audit(t.Context(), history, causal.Options{Models: []model.Model{model.Causal}})
		require.NoError(t, err)
		found := report.Results[0].Violations
		require.Equal(t, want.Violations(model.Causal), histories.Indexes(found), "seed %d", seed)
		require.Less(t, len(found), len(want.Reads))
		for _, v := range found[max(0, len(found)-20):] {
			require.NoError(t, report.Witness(v).Verify(history))
		}
	}
}

// One reader sees many users, and gets the same old values again and again.
func TestAReaderOfManyUsersAgreesWithTheDefinitions(t *testing.T) {
	tally := histories.Tally{}
	for seed := range uint64(6) {
		random := rand.New(rand.NewPCG(seed, 0))
		ops := []uot.Op{{User: "first", Kind: uot.Write, Key: "x", Value: "old"}, {User: "first", Kind: uot.Write, Key: "x", Value: "new"}}
		for i := range 60 {
			user, value := fmt.Sprint("u", i-i%7/6*3), fmt.Sprint(i)
			ops = append(ops, uot.Op{User: user, Kind: uot.Read, Key: "x", Value: "old"})
			if i > 40 && random.IntN(15) == 0 {
				ops = append(ops, []uot.Op{{User: user, Kind: uot.Read, Key: "x", Value: "new"}, {User: user, Kind: uot.Write, Key: "x", Value: value}}[random.IntN(2)])
			}
			ops = append(ops, uot.Op{User: user, Kind: uot.Write, Key: "y", Value: value}, uot.Op{User: "reader", Kind: uot.Read, Key: "y", Value: value})
			if i == 0 {
				ops = append(ops, uot.Op{User: "reader", Kind: uot.Read, Key: "x", Value: "new"})
			}
			if i > 30 && random.IntN(3) == 0 {
				ops = append(ops, uot.Op{User: "reader", Kind: uot.Read, Key: "x", Value: "old"})
			}
		}
		report, _ := audit(t, ops)
		want := histories.Execution(ops)
		for _, got := range report.Results[:4] {
			tally.Add(got)
			require.Equal(t, want.Violations(got.Model), histories.Indexes(got.Violations), got.Model)
		}
	}
	tally.RequireBothVerdicts(t, model.MonotonicWrites, model.WritesFollowReads)
}

// One reader follows many users, each of whom writes once, and also gets old values.
func BenchmarkAReaderOfManyUsers(b *testing.B) {
	for _, users := range []int{10_000, 100_000} {
		random := rand.New(rand.NewPCG(1, 0))
		var ops []uot.Op
		for i := range users {
			user, key := fmt.Sprint("u", i), fmt.Sprint(i%10)
			if i >= 10 {
				ops = append(ops, uot.Op{User: user, Kind: uot.Read, Key: key, Value: fmt.Sprint(i - 10)})
			}
			old := random.IntN(i + 1)
			ops = append(ops, uot.Op{User: user, Kind: uot.Write, Key: key, Value: fmt.Sprint(i)},
				uot.Op{User: "reader", Kind: uot.Read, Key: key, Value: fmt.Sprint(i)},
				uot.Op{User: "reader", Kind: uot.Read, Key: fmt.Sprint(old % 10), Value: fmt.Sprint(old)})
		}
		history := histories.Table(b, ops)
		b.Run(fmt.Sprint(users), func(b *testing.B) {
			for b.Loop() {
				_, err := causal.Audit(b.Context(), history, causal.Options{})
				require.NoError(b, err)
			}
		})
	}
}
