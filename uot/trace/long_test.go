package trace_test

import (
	"io"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/uot/trace"
)

// A long file is read with the help of other goroutines. These tests fail if one of them
// is left in the bubble.

// longHistory fills several chunks of a table, and several pieces of text in each format.
const longHistory = 40_000

func TestALongFileGivesWhatAStreamOfItGives(t *testing.T) {
	for _, format := range []trace.Format{trace.JSONLines, trace.Plume} {
		content := benchmarkFile(t, format, longHistory)
		late := strings.LastIndexByte(content[:len(content)*7/8], '\n') + 1
		for name, c := range map[string]struct {
			content string
			limit   int64
			says    string
		}{
			"cut":       {content: content[:late+5], says: "cut off"},
			"damaged":   {content: content[:late] + "?\n\xfc\n" + content, says: "want"},
			"too large": {content: content, limit: 3 << 19, says: "memory limit"},
		} {
			synctest.Test(t, func(t *testing.T) {
				opts := trace.Options{MaxMemory: c.limit}
				file := readFrom(strings.NewReader(c.content), opts)
				stream := readFrom(io.MultiReader(strings.NewReader(c.content)), opts) // which nothing reads ahead of
				require.Equal(t, stream, file, name)
				said := file.notices
				if file.err != nil {
					said = append(said, file.err.Error())
				}
				require.Len(t, said, 1, name)
				require.Contains(t, said[0], c.says, name)
			})
		}
	}
}

func TestAScanThatStopsEarlyLeavesNoGoroutine(t *testing.T) {
	content := benchmarkFile(t, trace.JSONLines, longHistory)
	synctest.Test(t, func(t *testing.T) {
		for op, err := range trace.Scan(t.Context(), trace.Options{}, trace.Source{Name: "f", Reader: strings.NewReader(content)}) {
			require.NoError(t, err)
			if op.Pos.Line == longHistory/4 {
				return
			}
		}
		t.Fatal("the scan ended too soon")
	})
}
