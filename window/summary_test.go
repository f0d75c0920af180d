package window_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/window"
)

// summaryV1 is the golden form of version 1, which must stay readable.
const summaryV1 = `{"version":1,"readers":[{"reader":"r","zone":"eu","sequence":1,"start":"2011-08-29T08:30:00.001Z","reads":[` +
	`{"version":3,"first_ns":0,"last_ns":30000000,"count":3,"pattern":"d"},` +
	`{"version":2,"first_ns":10000000,"last_ns":10000000,"count":1},` +
	`{"version":1,"first_ns":40000000,"last_ns":40000000,"count":1}],` +
	`"errors":1,"not_monotonic":2,"overflow":{"count":1,"oldest":0,"last_ns":40000000},"uncertainty_ns":5}]}`

func TestTheJSONFormOfASummary(t *testing.T) {
	reader := window.NewReader("r", window.ReaderOptions{Zone: "eu", Buffer: 2})
	for i, version := range []uint64{3, 2, 3, 3, 0} {
		reader.Observe(at(10*i), version)
	}
	reader.Fail()
	want := reader.Flush().Shift(ms, 5)
	data, err := json.Marshal(want)
	require.NoError(t, err)
	require.Equal(t, summaryV1, string(data))

	var got window.Summary
	require.NoError(t, json.Unmarshal([]byte(summaryV1), &got))
	require.Equal(t, want, got)
}

func TestNullLeavesASummaryAsItWas(t *testing.T) {
	want := window.NewReader("r", window.ReaderOptions{}).Flush()
	got := struct{ Summary window.Summary }{want}
	require.NoError(t, json.Unmarshal([]byte(`{"Summary": null}`), &got))
	require.Equal(t, want, got.Summary)
}

func TestASummaryNamesAGapThatItsReadsDoNotShow(t *testing.T) {
	const golden = `{"version":1,"readers":[{"reader":"r","sequence":1,"start":"2011-08-29T08:30:00Z",` +
		`"reads":[{"version":1,"first_ns":0,"last_ns":520000000,"count":4}],"gap":{"from":"2011-08-29T08:30:00.01Z","length_ns":500000000}}]}`
	reader := window.NewReader("r", window.ReaderOptions{})
	for _, millis := range []int{0, 10, 510, 520} {
		reader.Observe(at(millis), 1)
	}
	want := reader.Flush()
	data, err := json.Marshal(want)
	require.NoError(t, err)
	require.Equal(t, golden, string(data))
	var got window.Summary
	require.NoError(t, json.Unmarshal(data, &got))
	require.Equal(t, want, got)
}

var damagedSummaries = []struct{ old, new, cause string }{
	{`"version":1,"readers"`, `"version":2,"readers"`, "version 2"},
	{`"sequence":1`, `"sequence":0`, "sequence number"},
	{`"start":"2011`, `"start":"9011`, "outside the years"},
	{`"first_ns":0`, `"first_ns":40000000`, "before the first"},
	{`"first_ns":10000000`, `"first_ns":1`, "two times"},
	{`"count":3`, `"count":-3`, "count of -3"},
	{`"pattern":"d"`, `"pattern":"f"`, "does not hold 3"},
	{`"pattern":"d"`, `"pattern":"e"`, "not an odd number"},
	{`"errors":1`, `"errors":-1`, "-1 errors"},
	{`"not_monotonic":2`, `"not_monotonic":6`, "6 of its 5"},
	{`{"count":1`, `{"count":3`, "3 reads overflowed"},
	{`"uncertainty_ns":5`, `"uncertainty_ns":-5`, "negative"},
	{`"errors":1`, `"gap":{"from":"2011-08-29T08:30:00Z","length_ns":-5}`, "gap of -5ns"},
	{`"errors":1`, `"gap":{"length_ns":5}`, "a time is missing"},
}

func TestAnImpossibleSummaryIsRefused(t *testing.T) {
	for _, damage := range damagedSummaries {
		var s window.Summary
		require.ErrorContains(t, json.Unmarshal([]byte(strings.Replace(summaryV1, damage.old, damage.new, 1)), &s), damage.cause)
		require.Zero(t, s)
	}
}

func FuzzSummary(f *testing.F) {
	f.Add(summaryV1)
	for _, damage := range damagedSummaries {
		f.Add(strings.Replace(summaryV1, damage.old, damage.new, 1))
	}
	f.Fuzz(func(t *testing.T, data string) {
		var s, again window.Summary
		if json.Unmarshal([]byte(data), &s) != nil {
			return
		}
		encoded, err := json.Marshal(s)
		require.NoError(t, err)
		require.NoError(t, json.Unmarshal(encoded, &again))
		require.Equal(t, s, again)

		c := window.NewCollector(window.Options{})
		for n := range 3 {
			require.NoError(t, c.AddWrite(window.Write{Version: uint64(n + 1), Start: at(10 * n), End: at(10*n + 1)}))
		}
		if c.AddSummary(s) != nil {
			return
		}
		for _, span := range c.Result().Freshness {
			require.True(t, 0 <= span.Fresh && span.Fresh <= span.Reads)
		}
	})
}
