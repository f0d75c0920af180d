package session

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency/internal/testkit/proptest"
)

// The check of a read takes a shortcut where allReachedBy holds.
func TestAVersionThatReachesAllMarksMissesNone(t *testing.T) {
	anyMark := rapid.Custom(func(t *rapid.T) mark {
		return mark{
			version:     rapid.Int64Range(-1, 4).Draw(t, "version"),
			set:         true,
			deleted:     rapid.Bool().Draw(t, "deleted"),
			overwritten: rapid.Bool().Draw(t, "overwritten"),
		}
	})
	checker := newRig(t, Options{}).Checker
	var shortcuts, misses int
	proptest.Check(t, proptest.Repeat(10, func(t *rapid.T) {
		op := Op{checker: checker, tolerance: time.Duration(rapid.IntRange(-1, 2).Draw(t, "tolerance"))}
		op.before.writes = union(rapid.SliceOfN(anyMark, 0, 3).Draw(t, "writes"), nil)
		if rapid.Bool().Draw(t, "has read") {
			op.before.read = anyMark.Draw(t, "read")
		}
		got := anyMark.Draw(t, "got")
		written, read := op.missed(got)
		if written.set || read.set {
			misses++
			require.False(t, op.before.allReachedBy(got.version))
		} else if op.before.allReachedBy(got.version) {
			shortcuts++
		}
	}))
	require.Positive(t, shortcuts)
	require.Positive(t, misses)
}
