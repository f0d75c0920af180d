package text_test

import (
	"math"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/internal/text"
)

func TestFormats(t *testing.T) {
	for _, c := range [][2]string{
		{`zoë "\x1b[2J\n\xff\u202e`, text.Printable("zoë \"\x1b[2J\n\xff\u202e")},
		{`"` + strings.Repeat("a", 30) + "…" + strings.Repeat("a", 29) + `z"`, text.Quote(strings.Repeat("a", 99) + "z")},
		{"-9,223,372,036,854,775,808", text.Count(int64(math.MinInt64))},
		{"999", text.Count(999)},
		{"1 read", text.Plural(1, "read")},
		{"1,000 reads", text.Plural(1000, "read")},
		{"alice", text.User("alice")},
		{"user 7", text.User("7")},
		{`user "a\nb"`, text.User("a\nb")},
		{"1.23ms", text.Duration(1234567)},
		{"1h0m0s", text.Duration(time.Hour + time.Millisecond)},
	} {
		require.Equal(t, c[0], c[1])
	}
}
