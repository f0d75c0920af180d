package staleness

import (
	"context"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency/internal/history"
	"github.com/consistency/consistency/internal/parallel"
	"github.com/consistency/consistency/internal/testkit/histories"
	"github.com/consistency/consistency/internal/testkit/proptest"
	"github.com/consistency/consistency/internal/testkit/workload"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
)

// requireSuspectsAsSwept compares the suspects with the keys on which a sweep finds a
// violation, and returns them. Other tests compare the sweeps with the models' definitions.
func requireSuspectsAsSwept(t require.TestingT, table *uot.Table, skew time.Duration) []bool {
	ctx := context.Background()
	x, err := history.New(table).Graph(ctx)
	require.NoError(t, err)

	want := make([]bool, x.Rows.Keys.Len())
	lines, err := newTimelines(ctx, x, skew, slices.Repeat([]bool{true}, len(want)))
	require.NoError(t, err)
	for _, m := range []model.Model{model.ReadAfterWrite, model.Linearizable} {
		found, err := lines.check(ctx, m)
		require.NoError(t, err)
		for _, late := range found {
			key := x.Ops[late.read].Key
			want[key] = !x.NeedsSearch(key)
		}
	}

	got, err := findSuspects(ctx, x, skew)
	require.NoError(t, err)
	require.Equal(t, want, got)
	return got
}

func TestAKeyIsSuspectExactlyIfASweepFindsAViolationOnIt(t *testing.T) {
	keysSeen := map[bool]int{} // by whether they are suspect
	proptest.Check(t, proptest.Repeat(8, func(t *rapid.T) {
		ops := histories.Shape{MaxOps: 30, MaxUsers: 6, MaxKeys: 3, Timed: true, Anomalies: true}.Draw(t)
		skew := time.Duration(rapid.IntRange(0, 3).Draw(t, "skew"))
		for _, suspect := range requireSuspectsAsSwept(t, histories.Table(t, ops), skew) {
			keysSeen[suspect]++
		}
	}))
	require.Len(t, keysSeen, 2)
}

func TestSuspectsAreFoundWhenTwoCoresShareTheKeys(t *testing.T) {
	table := workload.Atomic{Ops: 2 * parallel.Large, Users: 16, Keys: 40, Stale: 0.01}.Table()
	suspect := requireSuspectsAsSwept(t, table, 0)
	require.Contains(t, suspect, true)
	require.Contains(t, suspect, false)
}
