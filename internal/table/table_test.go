package table_test

import (
	"runtime"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/vclock"
)

func TestShortAndLongValuesComeBackFromEveryChunk(t *testing.T) {
	const rows = 50_000
	valueOf := func(i int) string { return strings.Repeat("v", i%7*200) + strconv.Itoa(i) }
	expectOf := func(i int) string { return strings.Repeat("e", i%2) }
	var stored table.Table
	stop := stored.AllocateAhead()
	for i := range rows {
		if i == rows*3/4 {
			stop()
		}
		stored.Add(table.Row{Line: int32(i)}, valueOf(i), expectOf(i), "f", vclock.Clock{}, vclock.Clock{})
	}
	for i := range rows {
		if int(stored.Row(i).Line) != i || stored.Value(i) != valueOf(i) || stored.Expect(i) != expectOf(i) {
			t.Fatalf("row %d has changed", i)
		}
	}
}

func TestLongValuesAreCopiedOnce(t *testing.T) {
	const rows = 200
	value := strings.Repeat("v", 64<<10)
	var stored table.Table
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	for range rows {
		stored.AddPlain(new(table.Row), value, "f")
	}
	runtime.ReadMemStats(&after)
	require.Less(t, int(after.TotalAlloc-before.TotalAlloc), rows*len(value)*5/4)
}
