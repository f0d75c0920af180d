package trace_test

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/uot/trace"
)

func source(name, content string) trace.Source {
	return trace.Source{Name: name, Reader: strings.NewReader(content)}
}

func TestSourcesAreOneHistory(t *testing.T) {
	path := filepath.Join(t.TempDir(), "a.edn")
	require.NoError(t, os.WriteFile(path, []byte(edn("1 ok read [x 0]", "1 invoke write [x 5]")), 0o600))

	// The invocation completes in a later source, and a third one writes 0.
	table, err := trace.LoadSources(t.Context(), trace.Options{},
		trace.Source{Name: path}, source("b", edn("1 ok write [x 5]")), source("-", lines(header, "p,write,x,0")))
	require.NoError(t, err)
	require.Equal(t, "1 read 'x' = '0'; 1 write 'x' = '5'; p write 'x' = '0'", brief(opsOf(table)))
	for i, want := range []uot.Position{{File: path, Line: 1}, {File: "b", Line: 1}, {File: "-", Line: 2}} {
		require.Equal(t, want, table.At(i).Pos)
	}

	table, err = trace.Load(t.Context(), trace.Options{}, path)
	require.NoError(t, err)
	require.Equal(t, "1 read 'x' = nothing; 1 write 'x' = '5' (unknown)", brief(opsOf(table)))

	_, err = trace.Load(t.Context(), trace.Options{}, path, path+".gone")
	require.ErrorIs(t, err, fs.ErrNotExist)
}

func TestAFileMayNotBeNamedTwice(t *testing.T) {
	t.Chdir(t.TempDir())
	for _, name := range []string{"a", "b"} {
		require.NoError(t, os.WriteFile(name, []byte(lines(readJSON)), 0o600))
	}
	_, err := trace.Load(t.Context(), trace.Options{}, "a", "b")
	require.NoError(t, err)
	_, err = trace.Load(t.Context(), trace.Options{}, "a", "b", "./a")
	require.ErrorContains(t, err, `./a: this is the same file as "a"`)
}

func TestAFailedReadIsNoCut(t *testing.T) {
	broken := errors.New("connection reset")
	got := readFrom(io.MultiReader(strings.NewReader(lines(writeJSON)), iotest.ErrReader(broken)), trace.Options{})
	require.ErrorIs(t, got.err, broken)
	require.EqualError(t, got.err, "f: connection reset")
}

func TestScanYieldsWhatLoadKeeps(t *testing.T) {
	for _, format := range benchmarkFormats {
		content := benchmarkFile(t, format, 3000)
		var got []uot.Op
		for op, err := range trace.Scan(t.Context(), trace.Options{}, source("f", content)) {
			require.NoError(t, err)
			got = append(got, op)
		}
		require.Len(t, got, 3000)
		require.Equal(t, readFrom(strings.NewReader(content), trace.Options{}).ops, got)
	}
}

func TestScanEndsWithAnError(t *testing.T) {
	var errs []error
	for _, err := range trace.Scan(t.Context(), trace.Options{}, source("f", readOf(`"value":1,"start":2,"end":1`)+writeJSON)) {
		errs = append(errs, err)
	}
	require.Len(t, errs, 2)
	require.NoError(t, errs[0])
	require.ErrorContains(t, errs[1], "f:2: the operation ends 1ns before it starts")
}

func TestScanMayBeCancelledAndLeft(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	yielded := 0
	for _, err := range trace.Scan(ctx, trace.Options{}, source("f", lines(writeJSON, readJSON))) {
		require.NoError(t, err)
		yielded++
		cancel()
		break
	}
	require.Equal(t, 1, yielded)
}

func TestAListOnOneLineStreams(t *testing.T) {
	for _, record := range []string{writeJSON + ",", writeEDN + " "} {
		record, size := `{"pad":"`+strings.Repeat("a", 1000)+`",`+record[1:], 0
		if strings.HasSuffix(record, " ") {
			record = strings.Replace(record, `"pad":`, ":pad ", 1)
		}
		for _, err := range trace.Scan(t.Context(), trace.Options{MaxMemory: 1 << 16}, trace.Source{Reader: startThenRepeat("[", record)}) {
			require.NoError(t, err)
			if size += len(record); size > 17<<20 { // past the limit of a record
				break
			}
		}
		require.Greater(t, size, 17<<20)
	}
}

func TestEndlessInputMeetsALimit(t *testing.T) {
	const tooLong, tooDeep, tooLarge = "does not end within the limit of 16 MiB", "nests deeper than the limit of 1000", "passes the memory limit of 1 MiB"
	for _, c := range []struct{ start, again, err string }{
		{`{"user":"`, "a", "f:1: the record that starts here " + tooLong},
		{lines(header) + `"`, "a\n", "f:2: the record that starts here " + tooLong},
		{writeJSON, "// " + strings.Repeat("a", 1000) + "\n", "over 16 MiB of text before this line hold no record"},
		{"", strings.Repeat(" ", 99) + "\n", "over 16 MiB of text before this line hold no record"},
		{lines(header), ",", "more than 16,384 cells"},
		{`{"a":`, "[", tooDeep},
		{"{:a ", "(", tooDeep},
		{"{:a ", "#_", tooDeep},
		{"{:a ", "#b ", tooDeep},
		{"", writeJSON, tooLarge},
		{"", "w(1,1,1,-1)", tooLarge},
		{"", edn(":nemesis info start nil"), tooLarge},
		{"", edn("1 invoke read nil"), tooLarge},
	} {
		require.ErrorContains(t, readFrom(startThenRepeat(c.start, c.again), trace.Options{MaxMemory: 1 << 20}).err, c.err, "%.20q", c.again)
	}
}

func TestCancelStopsAnEndlessFile(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var progress []int
	_, err := trace.Read(ctx, startThenRepeat("", "w(1,1,1,-1)\n"), "f", trace.Options{OnProgress: func(n int) {
		progress = append(progress, n)
		cancel()
	}})
	require.Equal(t, context.Canceled, err)
	require.Equal(t, []int{65536}, progress)
}

func TestCancelStopsABlockedStream(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		blocked, w := io.Pipe()
		defer w.Close()
		ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
		defer cancel()
		start := time.Now()
		_, err := trace.Read(ctx, io.MultiReader(strings.NewReader(lines(writeJSON)), blocked), "-", trace.Options{})
		require.Equal(t, context.DeadlineExceeded, err)
		require.Equal(t, time.Hour, time.Since(start))
	})
}

func TestLinesNeedNoAllocation(t *testing.T) {
	for _, format := range benchmarkFormats {
		allocations := func(content string) float64 {
			return testing.AllocsPerRun(1, func() {
				_, err := trace.Read(t.Context(), strings.NewReader(content), "f", trace.Options{})
				require.NoError(t, err)
			})
		}
		content := benchmarkFile(t, format, 1000)
		more := content
		if format == trace.Plume { // whose transactions may not repeat
			more = strings.ReplaceAll(content, ")", "0000)")[strings.Index(content, "\n")+5:]
		}
		require.Less(t, allocations(content+more)-allocations(content), 100.0, format)
	}
}
