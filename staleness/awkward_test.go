package staleness_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/internal/testkit/histories"
	"github.com/consistency/consistency/staleness"
	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/vclock"
)

func TestMeasuresOfVeryStaleReadsAgreeWithTheirDefinitions(t *testing.T) {
	for seed := range uint64(9) {
		h := definitions{histories.Awkward(seed, 1500)}
		reads := h.Reads[len(h.Reads)-25:]
		got, err := staleness.Measure(t.Context(), histories.Table(t, h.Ops), reads, staleness.MeasureOptions{Skew: 2})
		require.NoError(t, err)
		for i, read := range reads {
			require.Equal(t, definedStaleness(h, read, 2), got[i], "seed %d, read %d", seed, read)
		}
	}
}

func TestAMeasureThatWasCutShortSaysSo(t *testing.T) {
	ops := []uot.Op{{User: "a", Kind: uot.Write, Value: "old"}, {User: "a", Kind: uot.Write, Value: "new"}}
	for i := range 2000 {
		user := fmt.Sprint("u", i)
		ops = append(ops, uot.Op{User: user, Kind: uot.Read, Value: "old"}, uot.Op{User: user, Kind: uot.Write, Value: user})
	}
	ops = append(ops, uot.Op{User: "a", Kind: uot.Read, Value: "old"})
	got, err := staleness.Measure(t.Context(), histories.Table(t, ops), []int{len(ops) - 1}, staleness.MeasureOptions{})
	require.NoError(t, err)
	require.True(t, got[0].AtLeast)
}

func TestVectorsThatDoNotDominateGiveNoNegativeStaleness(t *testing.T) {
	got, err := staleness.Measure(t.Context(), histories.Table(t, []uot.Op{
		{User: "a", Kind: uot.Write, Value: "1", Logical: vclock.MustParse("{a:10}")},
		{User: "b", Kind: uot.Read, Value: "1", Logical: vclock.MustParse("{b:1}")},
		{User: "b", Kind: uot.Write, Value: "2", Logical: vclock.MustParse("{b:2}")},
		{User: "b", Kind: uot.Read, Value: "1", Logical: vclock.MustParse("{b:3}")},
	}), []int{3}, staleness.MeasureOptions{})
	require.NoError(t, err)
	require.Equal(t, staleness.Staleness{Operations: 2, HasOperations: true}, got[0])
}
