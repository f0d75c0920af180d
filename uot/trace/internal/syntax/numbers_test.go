package syntax_test

import (
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency/internal/testkit/proptest"
	"github.com/consistency/consistency/uot/trace/internal/syntax"
)

func TestSmallIntegerAgreesWithStrconv(t *testing.T) {
	proptest.Check(t, func(t *rapid.T) {
		digits := rapid.StringMatching(`[0-9]{19}`).Draw(t, "digits")
		other := rapid.SampledFrom([]string{"/", ":", " ", "-", "a", "\x00", "\xb1", "\xff"}).Draw(t, "other")
		for size := range len(digits) + 1 {
			want, err := strconv.ParseInt(digits[:size], 10, 64)
			got, ok := syntax.SmallInteger(digits[:size])
			require.Equal(t, err == nil, ok)
			if ok {
				require.Equal(t, want, got)
			}
			for at := range size {
				_, ok := syntax.SmallInteger(digits[:at] + other + digits[at+1:size])
				require.False(t, ok)
			}
		}
	})
}
