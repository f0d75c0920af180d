package trace_test

import (
	"encoding/csv"
	"errors"
	"io"
	"math"
	"os"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency/internal/testkit/proptest"
	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/uot/trace"
	"github.com/consistency/consistency/vclock"
)

// awkward has the pieces of text that mean something to some reader.
var awkward = []string{
	"", "0", "1", "1.0", "１", "-1", "-1.5", "1.7E+18", "null", "NA", "#N/A", "=", "'", "@", "+", `"`, `\`, ",", ";", " ", "\t", "\r", "\n",
	"\x00", "\x1b", "\u0085", "\u2028", "\ufeff", "\ufffd", "é", "😀", "user", "```", "{", "[1]", "007", "\u202e",
}

func texts(pieces []string) *rapid.Generator[string] {
	return rapid.Map(rapid.SliceOfN(rapid.SampledFrom(pieces), 0, 3), func(s []string) string { return strings.Join(s, "") })
}

// drawTable draws operations of the kinds up to last.
func drawTable(t *rapid.T, text *rapid.Generator[string], last uot.Kind) *uot.Table {
	earliest := rapid.SampledFrom([]int64{math.MinInt64 + 1, 0, 1e17}).Draw(t, "earliest")
	drawTime := func(from int64) time.Time {
		if rapid.Bool().Draw(t, "timed") {
			return at(rapid.Int64Range(from, math.MaxInt64-1).Draw(t, "time"))
		}
		return time.Time{}
	}
	clock := rapid.Map(rapid.MapOfN(text, rapid.Uint64(), 0, 2), vclock.FromMap)
	table := new(uot.Table)
	for range rapid.IntRange(0, 5).Draw(t, "operations") {
		op := uot.Op{
			User: text.Filter(func(s string) bool { return s != "" }).Draw(t, "user"), Key: text.Draw(t, "key"),
			Kind: uot.Kind(rapid.IntRange(1, int(last)).Draw(t, "kind")), Status: uot.Status(rapid.IntRange(0, 2).Draw(t, "status")),
			Start: drawTime(earliest), Logical: clock.Draw(t, "logical"), Physical: clock.Draw(t, "physical"),
		}
		if op.End = drawTime(earliest); !op.End.IsZero() && op.End.Before(op.Start) {
			op.Start, op.End = op.End, op.Start
		}
		drawValues(t, &op, text, last > uot.Receive)
		require.NoError(t, table.Add(op))
	}
	for range rapid.IntRange(0, 2).Draw(t, "annotations") {
		table.Annotate(uot.Annotation{Time: drawTime(earliest), Text: text.Draw(t, "annotation")})
	}
	return table
}

func drawValues(t *rapid.T, op *uot.Op, text *rapid.Generator[string], lists bool) {
	isSwap := op.Kind == uot.CompareAndSet
	if lists { // beside an append, a read of empty text would come back as one of nothing
		text = text.Filter(func(s string) bool { return s != "" || op.Kind != uot.Read && !isSwap })
	}
	switch {
	case op.Kind >= uot.Begin:
		op.Key = ""
	case op.Kind == uot.Delete:
	case (op.Kind == uot.Read || isSwap) && rapid.Bool().Draw(t, "missing"):
		op.Missing = true
	case lists && rapid.Bool().Draw(t, "list"):
		op.Value, op.List = uot.ListOf(rapid.SliceOfN(text, 1, 3).Draw(t, "elements")...), true
	default:
		op.Value = text.Draw(t, "value")
	}
	if isSwap {
		op.ExpectMissing, op.NotSwapped = rapid.Bool().Draw(t, "expects nothing"), op.Status == uot.OK && rapid.Bool().Draw(t, "not swapped")
	}
	if isSwap && !op.ExpectMissing {
		op.Expect = text.Draw(t, "expect")
	}
}

func save(t require.TestingT, table *uot.Table, format trace.Format) string {
	var b strings.Builder
	require.NoError(t, trace.Write(&b, table, format))
	return b.String()
}

func requireHolds(t require.TestingT, content string, want *uot.Table) {
	got := read(t, content, trace.Options{})
	require.NoError(t, got.err, content)
	require.Equal(t, withoutPositions(opsOf(want)), withoutPositions(got.ops), content)
	annotations := want.Annotations()
	require.Len(t, got.annotations, len(annotations))
	for i, a := range annotations {
		a.Pos = got.annotations[i].Pos
		require.Equal(t, a, got.annotations[i])
	}
}

func TestJSONLinesRoundTrip(t *testing.T) {
	text := texts(append([]string{"\xff", "\xc3", "\xa9", "\xed\xb2\x80"}, awkward...))
	proptest.Check(t, func(t *rapid.T) {
		table := drawTable(t, text, uot.Abort)
		content := save(t, table, trace.JSONLines)
		require.True(t, utf8.ValidString(content))
		require.False(t, strings.ContainsAny(content, "\x1b\u0085\u2028\u202e"), content)
		requireHolds(t, content, table)
	})
}

func TestCSVRoundTripRunsNoFormula(t *testing.T) {
	proptest.Check(t, func(t *rapid.T) {
		table := drawTable(t, texts(awkward), uot.Abort)
		content := save(t, table, trace.CSV)
		requireHolds(t, content, table)

		rows, err := csv.NewReader(strings.NewReader(content)).ReadAll()
		require.NoError(t, err)
		require.Len(t, rows, 1+table.Len()+len(table.Annotations()))
		for _, row := range rows {
			for _, cell := range row {
				if cell != "" && strings.ContainsAny(cell[:1], "=+-@\t\r") {
					require.Regexp(t, `^-\d+$`, cell)
				}
			}
		}
	})
}

// TestEveryCutIsNoticed cuts a file at every byte after its first operation.
// What is read is the start of the history, unless a notice puts it in doubt.
func TestEveryCutIsNoticed(t *testing.T) {
	for _, format := range []trace.Format{trace.JSONLines, trace.CSV} {
		table := goldenTable(t)
		content, all := save(t, table, format), opsOf(table)
		second := strings.LastIndex(content[:strings.Index(content, "send")], "\n") + 1
		for size := second; size < len(content); size++ {
			cut := content[:size]
			got := readFrom(strings.NewReader(cut), trace.Options{})
			require.NoError(t, got.err, cut)
			if whole := strings.HasSuffix(strings.TrimRight(cut, ","), "\n") || content[size] == '\n'; !whole {
				require.NotEmpty(t, got.notices, cut)
			}
			if !strings.Contains(strings.Join(got.notices, ""), "may be incomplete") {
				require.Equal(t, all[:len(got.ops)], withoutPositions(got.ops), cut)
			}
		}
	}
}

// goldenTable has one of everything that version 1 of the formats holds.
func goldenTable(t *testing.T) *uot.Table {
	const noon = 1709294400e9
	table, err := uot.NewTable(
		uot.Op{
			User: "alice", Kind: uot.Write, Key: "cart", Value: "v1", Start: at(noon), End: at(noon + 1500),
			Logical: vclock.MustParse("{alice:1}"), Physical: vclock.MustParse("{alice:1709294400000000000}"),
		},
		uot.Op{User: "alice", Kind: uot.Send, Value: "m1", Start: at(noon + 1e9)},
		uot.Op{User: "bob", Kind: uot.Receive, Value: "m1", Logical: vclock.MustParse("{alice:2,bob:1}")},
		uot.Op{User: "bob", Kind: uot.Read, Key: "cart", Missing: true},
		uot.Op{User: "bob", Kind: uot.Write, Key: "", Value: "", Status: uot.Unknown},
		uot.Op{User: "Zoë", Kind: uot.Read, Key: "", Value: ""},
		uot.Op{User: "Zoë", Kind: uot.Write, Key: "=a,b", Value: " say \"1.0\"\t", Status: uot.Failed},
	)
	require.NoError(t, err)
	table.Annotate(uot.Annotation{Time: at(noon + 5e8), Text: "partition starts"})
	return table
}

// The golden files are never regenerated: every release must read them, and
// write them for as long as it writes version 1.
func TestGoldenFiles(t *testing.T) {
	for _, format := range []trace.Format{trace.JSONLines, trace.CSV} {
		golden, err := os.ReadFile("testdata/v1." + string(format))
		require.NoError(t, err)
		requireHolds(t, string(golden), goldenTable(t))
		require.Equal(t, string(golden), save(t, goldenTable(t), format))
	}
}

func TestWriteRefusesWhatItCannotHold(t *testing.T) {
	write := func(value string, format trace.Format) error {
		table, err := uot.NewTable(uot.Op{User: "p", Kind: uot.Send, Value: value})
		require.NoError(t, err)
		return trace.Write(io.Discard, table, format)
	}
	require.ErrorContains(t, write("\xff", trace.CSV), `operation 1: "\xff" is not UTF-8`)
	require.ErrorContains(t, write(strings.Repeat("a", 16<<20), trace.CSV), "limit of 16 MiB")
	require.ErrorContains(t, write("a", trace.EDN), "cannot write edn")
	require.ErrorContains(t, write("a", "xml"), "unknown format")

	table := new(uot.Table)
	table.Annotate(uot.Annotation{Time: time.Date(3000, 1, 1, 0, 0, 0, 0, time.UTC)})
	require.ErrorContains(t, trace.Write(io.Discard, table, ""), "annotation 1: its time is outside")

	full := errors.New("disk full")
	r, w := io.Pipe()
	r.CloseWithError(full)
	require.ErrorIs(t, trace.Write(w, goldenTable(t), ""), full)
}
