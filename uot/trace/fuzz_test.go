package trace_test

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/uot/trace"
)

// checkAnyFile holds that any bytes give an input error, or a table that can be
// saved and read again, wherever the windows end.
func checkAnyFile(t *testing.T, content string, opts trace.Options) {
	got := read(t, content, opts)
	if got.err != nil {
		require.ErrorAs(t, got.err, new(*uot.InputError))
		return
	}
	table, err := uot.NewTable(got.ops...)
	require.NoError(t, err)
	requireHolds(t, save(t, table, trace.JSONLines), table)
	var b strings.Builder
	if err := trace.Write(&b, table, trace.CSV); err != nil {
		require.ErrorContains(t, err, "not UTF-8")
	} else {
		requireHolds(t, b.String(), table)
	}
}

func fuzzFrom(f *testing.F, samples []sample, opts trace.Options) {
	for _, s := range samples {
		f.Add(s.content)
	}
	f.Fuzz(func(t *testing.T, content string) { checkAnyFile(t, content, opts) })
}

func FuzzJSONLines(f *testing.F)  { fuzzFrom(f, jsonSamples, trace.Options{}) }
func FuzzCSV(f *testing.F)        { fuzzFrom(f, csvSamples, trace.Options{}) }
func FuzzOperations(f *testing.F) { fuzzFrom(f, operationSamples, trace.Options{}) }
func FuzzJepsen(f *testing.F)     { fuzzFrom(f, jepsenSamples, trace.Options{}) }
func FuzzJepsenText(f *testing.F) { fuzzFrom(f, jepsenTextSamples, trace.Options{}) }
func FuzzPlume(f *testing.F)      { fuzzFrom(f, plumeSamples, trace.Options{}) }
func FuzzTextbook(f *testing.F)   { fuzzFrom(f, textbookSamples, trace.Options{}) }
func FuzzLog(f *testing.F)        { fuzzFrom(f, exportSamples, skipping) }

func FuzzTime(f *testing.F) {
	for _, s := range timeSamples {
		f.Add(s.times[0], s.times[len(s.times)-1], uint32(s.unit))
	}
	f.Fuzz(func(t *testing.T, first, second string, unit uint32) {
		checkAnyFile(t, withStarts(first, second), trace.Options{TimeUnit: min(time.Duration(unit), time.Second)})
	})
}

func FuzzJSONSyntax(f *testing.F) {
	for _, value := range []string{`"a\u00e9\ud83d\ude00\n"`, `{"a":[1,-0.5e+3,null,true,{}]}`, "01", `"\x"`, "[1,]"} {
		f.Add(value)
	}
	f.Fuzz(func(t *testing.T, value string) { agreeOnJSON(t, value) })
}
