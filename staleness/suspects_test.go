package staleness

import (
	"context"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency/internal/history"
	"github.com/consistency/consistency/internal/testkit/histories"
	"github.com/consistency/consistency/internal/testkit/proptest"
	"github.com/consistency/consistency/model"
)

// The sweeps are compared with the models' definitions elsewhere.
func TestAKeyIsSuspectExactlyIfASweepFindsAViolationOnIt(t *testing.T) {
	ctx := context.Background()
	keysSeen := map[bool]int{} // by whether they are suspect
	proptest.Check(t, proptest.Repeat(8, func(t *rapid.T) {
		ops := histories.Shape{MaxOps: 30, MaxUsers: 6, MaxKeys: 3, Timed: true, Anomalies: true}.Draw(t)
		skew := time.Duration(rapid.IntRange(0, 3).Draw(t, "skew"))
		x, err := history.New(histories.Table(t, ops)).Graph(ctx)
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
		for _, suspect := range got {
			keysSeen[suspect]++
		}
	}))
	require.Len(t, keysSeen, 2)
}
