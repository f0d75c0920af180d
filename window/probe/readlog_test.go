package probe_test

import (
	"bytes"
	"compress/gzip"
	"context"
	"encoding/binary"
	"encoding/json"
	"io"
	"os"
	"strings"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"
	"unicode/utf16"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/window"
	"github.com/consistency/consistency/window/probe"
)

func goldenLog(t require.TestingT) string {
	data, err := os.ReadFile("testdata/log-v1.jsonl")
	require.NoError(t, err)
	return string(data)
}

func readLog(log string) (*probe.Result, error) {
	return probe.ReadLog(context.Background(), strings.NewReader(log))
}

func mustReadLog(t *testing.T, log string) *probe.Result {
	t.Helper()
	result, err := readLog(log)
	require.NoError(t, err)
	return result
}

func TestTheGoldenLogStaysReadable(t *testing.T) {
	result := mustReadLog(t, goldenLog(t))
	var lengths []string
	for _, w := range result.Windows {
		lengths = append(lengths, w.From(window.Start).String())
	}
	require.Equal(t, []string{"0s", "5s", "4s"}, lengths)
	require.Equal(t, window.Counts{Writes: 3, FailedWrites: 1, Reads: 36, FailedReads: 1, NotMonotonic: 4}, result.Counts)
	require.Equal(t, []probe.RunInfo{{
		Key: "consistency-probe-golden", Start: time.Date(2011, 8, 29, 8, 30, 0, 0, time.UTC), Interval: 5 * time.Second, Poll: time.Second,
		Ending: probe.Completed, Failures: []probe.Failure{{"", "connection reset"}, {"b", "no answer in 2s"}}, KeyLeft: "connection refused",
	}}, result.Runs)
	requireVerdict(t, result, 4980*ms, model.OK, "4.98s")
}

func gzipped(text string) string {
	var b strings.Builder
	w := gzip.NewWriter(&b)
	_, _ = io.WriteString(w, text)
	_ = w.Close()
	return b.String()
}

// savedForms returns the log as people and their tools save it.
func savedForms(t require.TestingT, log string) map[string]string {
	wide := func(order binary.ByteOrder) string {
		data, err := binary.Append(nil, order, utf16.Encode([]rune("\uFEFF"+log)))
		require.NoError(t, err)
		return string(data)
	}
	indent := func(text string) string {
		var b bytes.Buffer
		require.NoError(t, json.Indent(&b, []byte(text), "", "  "))
		return b.String()
	}
	var indented string
	for line := range strings.Lines(log) {
		indented += indent(line)
	}
	array := "[" + strings.ReplaceAll(strings.TrimSpace(log), "\n", ",\n") + "]"
	return map[string]string{
		"clean": log, "BOM": "\uFEFF" + log, "CRLF": strings.ReplaceAll(log, "\n", "\r\n"), "CR": strings.ReplaceAll(log, "\n", "\r"),
		"blank lines": "\n" + strings.ReplaceAll(log, "\n", "\n \n"), "no last line end": strings.TrimSpace(log),
		"gzip": gzipped(log), "UTF-16LE": wide(binary.LittleEndian), "UTF-16BE in gzip": gzipped(wide(binary.BigEndian)),
		"indented": indented, "array": array, "indented array": indent(array),
		"capitals": strings.ReplaceAll(log, `"version"`, `"Version"`), "more fields": strings.ReplaceAll(log, `{"write"`, `{"note":[1],"write"`),
	}
}

func TestALogGivesTheSameResultHoweverItWasSaved(t *testing.T) {
	want := mustReadLog(t, goldenLog(t))
	for name, log := range savedForms(t, goldenLog(t)) {
		for _, r := range []io.Reader{strings.NewReader(log), iotest.OneByteReader(strings.NewReader(log))} {
			got, err := probe.ReadLog(t.Context(), r)
			require.NoError(t, err, name)
			require.Equal(t, want.Result, got.Result, name)
			require.Equal(t, want.Runs, got.Runs, name)
		}
	}
}

func TestALogThatIsCutAnywhereOpensAndNeverPasses(t *testing.T) {
	log := goldenLog(t)
	whole := mustReadLog(t, log)
	for size := strings.Index(log, "\n") + 1; size < len(log)-1; size++ {
		tail := [...]string{"", "\n", "\x00\x00\x00"}[size%3]
		got := mustReadLog(t, log[:size]+tail)
		require.Equal(t, probe.Cut, got.Runs[0].Ending)
		if log[size-1] != '\n' && log[size] != '\n' {
			require.Equal(t, 1+strings.Count(log[:size], "\n"), got.Runs[0].CutLine)
		}
		for i, w := range got.Windows {
			require.LessOrEqual(t, w.Length, whole.Windows[i].Length)
		}
		verdict, _ := got.Judge(time.Hour)
		require.NotEqual(t, model.OK, verdict)
	}
	for name, saved := range savedForms(t, log) {
		got := mustReadLog(t, saved[:len(saved)*4/5|1])
		require.Equal(t, probe.Cut, got.Runs[0].Ending, name)
		require.NotEmpty(t, got.Windows, name)
	}
}

var damagedLogs = []struct{ old, new, want string }{
	{`"consistency-probe",`, `"other",`, `line 1: this is not a probe log`},
	{`{"format"`, `Title` + "\n" + `{"format"`, `line 1: this is not a probe log`},
	{`"version":1,"key":"consistency-probe-golden"`, `"version":2,"key":7`, `line 1: the log has version 2, and this program reads version 1`},
	{`"poll_ns":1000000000`, `"poll_ns":0`, `line 1: the header needs`},
	{`"poll_ns":1000000000`, `"poll_ns":1.0E+9`, `line 1: "poll_ns" cannot be the JSON number 1.0E+9`},
	{`{"write":{"version":2`, `{"write":{"version":7`, `line 5: write 7 comes where write 2 should`},
	{`{"write":{"version":2`, "\n\n" + `{"write":{"version":"2"`, `line 7: "version" cannot be the JSON string`},
	{`{"write":{"version":2`, `{"wrote":{"version":2`, `line 5: a record must have one of`},
	{`{"write":{"version":2`, `7 {"write":{"version":2`, `line 5: a record must be a JSON object`},
	{`{"write":{"version":2`, `{"wri` + "\n" + `{"write":{"version":2`, `line 5: this is not JSON`},
	{`{"write":{"version":2`, `]{"write":{"version":2`, `line 5: this is not JSON`},
	{`"start":"2011-08-29T08:30:05Z","end"`, `"end"`, `line 5: write 2: a time is missing`},
	{`"end":"2011-08-29T08:30:05.02Z"`, `"end":"29/08/2011"`, `line 5: the time "29/08/2011" is not in RFC 3339`},
	{`"poll_ns":1000000000`, `"poll_ns":NaN`, `invalid character 'N'`},
	{`"sequence":2`, `"sequence":-2`, `line 6: the summary of reader "a/1": the sequence number is -2`},
	{`{"failure"`, `{"end":{}}` + "\n" + `{"failure"`, `line 11: a record follows the end of the run`},
	{`{"write":{"version":2`, `{"x":` + strings.Repeat("[", 20_000), `line 5: this is not JSON`},
}

func TestADamagedLogIsAnErrorThatNamesLineAndCause(t *testing.T) {
	for _, damage := range damagedLogs {
		result, err := readLog(strings.Replace(goldenLog(t), damage.old, damage.new, 1))
		require.ErrorContains(t, err, damage.want)
		require.Nil(t, result)
	}
	_, err := readLog(" \n")
	require.EqualError(t, err, "the log is empty")
}

// endless repeats a byte for ever.
type endless byte

func (e endless) Read(p []byte) (int, error) {
	return copy(p, bytes.Repeat([]byte{byte(e)}, len(p))), nil
}

func TestAnEndlessRecordIsRefused(t *testing.T) {
	header, _, _ := strings.Cut(goldenLog(t), "\n")
	for _, start := range []string{"\n" + `{"x":"`, "\n"} {
		_, err := probe.ReadLog(t.Context(), io.MultiReader(strings.NewReader(header+start), endless(' ')))
		require.ErrorContains(t, err, "a record is longer than 8 MiB")
	}
}

func TestTheLimitIsOnEachRecordAndNotOnTheLog(t *testing.T) {
	padded := strings.ReplaceAll(goldenLog(t), `{"write"`, `{"note":"`+strings.Repeat("x", 2100<<10)+`","write"`)
	require.Equal(t, mustReadLog(t, goldenLog(t)).Result, mustReadLog(t, padded).Result)
}

func TestReadingStopsWithItsContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		silent, w := io.Pipe()
		defer w.Close()
		_, err := probe.ReadLog(ctx, io.MultiReader(strings.NewReader(goldenLog(t)), silent))
		require.ErrorIs(t, err, context.DeadlineExceeded)
	})
}

func TestRunsArePooledInOrderAndNeverTwice(t *testing.T) {
	first := goldenLog(t)
	second := strings.NewReplacer("golden", "later", "2011-", "2012-").Replace(first)
	pooled, err := probe.Pool(mustReadLog(t, second), mustReadLog(t, first))
	require.NoError(t, err)
	require.Len(t, pooled.Windows, 6)
	require.Equal(t, []int{2011, 2012}, []int{pooled.Runs[0].Start.Year(), pooled.Windows[3].Start.Year()})
	require.Equal(t, pooled.Result, mustReadLog(t, first+second).Result)

	_, err = probe.Pool(pooled, mustReadLog(t, first))
	require.ErrorContains(t, err, "is there twice")
	_, err = probe.Pool(&probe.Result{})
	require.ErrorContains(t, err, "holds no run")
}

func TestDoubtMakesAVerdictUnknown(t *testing.T) {
	skewed := mustReadLog(t, strings.Replace(goldenLog(t), `"sequence":2`, `"sequence":2,"uncertainty_ns":100000000`, 1))
	requireVerdict(t, skewed, 4800*ms, model.Violated, "exceeded")
	requireVerdict(t, skewed, 4900*ms, model.Unknown, "may be off by 100ms")
	requireVerdict(t, skewed, 5000*ms, model.Unknown, "may be off by 100ms")
	requireVerdict(t, skewed, 5100*ms, model.OK, "4.98s")
	requireVerdict(t, mustReadLog(t, strings.Replace(goldenLog(t), `"sequence":3`, `"sequence":4`, 1)), time.Hour, model.Unknown, "lost")
}

func FuzzReadLog(f *testing.F) {
	log := goldenLog(f)
	for _, saved := range savedForms(f, log) {
		f.Add([]byte(saved))
	}
	for _, damage := range damagedLogs[:len(damagedLogs)-1] {
		f.Add([]byte(strings.Replace(log, damage.old, damage.new, 1)))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		result, err := readLog(string(data))
		if err != nil {
			require.Nil(t, result)
			return
		}
		require.EqualValues(t, result.Writes, len(result.Windows))
		for _, w := range result.Windows {
			require.GreaterOrEqual(t, w.Length, time.Duration(0))
		}
		result.Judge(time.Second)
		result.Windows.Histogram(window.Ack, 10)
	})
}
