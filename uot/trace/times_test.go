package trace_test

import (
	"fmt"
	"math/big"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency/internal/testkit/proptest"
	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/uot/trace"
)

// withStarts returns a file with a message sent at each of the times.
func withStarts(times ...string) string {
	content := lines("user\top\tkey\tvalue\tstart")
	for i, time := range times {
		content += fmt.Sprintf("p\tsend\t\t%d\t%s\n", i, time)
	}
	return content
}

func TestDatesAgreeWithPackageTime(t *testing.T) {
	layouts := map[string]time.Duration{ // and what each keeps
		time.RFC3339Nano: 1, "2006-01-02 15:04:05.000000-07:00": time.Microsecond, "2006-01-02t15:04:05,000-0700": time.Millisecond,
		"2006-01-02 15:04:05.999999999 -0700 MST m=+0.25": 1, "2006/1/2 15:04 -07:00": time.Minute, "20060102T150405Z0700": time.Second,
		"2006-01-02T15:04:05-07:00[Europe/Oslo]": time.Second, "2006-01-02 15:04:05 GMT-0700": time.Second,
		time.RFC1123Z: time.Second, time.RubyDate: time.Second, "02/Jan/2006:15:04:05 -0700": time.Second,
	}
	proptest.Check(t, func(t *rapid.T) {
		zone := time.FixedZone("CET", 900*rapid.IntRange(-48, 56).Draw(t, "quarters of an hour"))
		want := at(rapid.Int64Range(-9e18, 9e18).Draw(t, "time"))
		for layout, unit := range layouts {
			date := want.In(zone).Format(strings.Replace(layout, "m=+0.25", "§", 1))
			got := readFrom(strings.NewReader(withStarts(strings.Replace(date, "§", "m=+0.25", 1))), trace.Options{})
			require.NoError(t, got.err)
			require.Equal(t, want.Truncate(unit), got.ops[0].Start, date)
		}
	})
}

func TestNumbersAgreeWithPackageBig(t *testing.T) {
	taken, refused := 0, 0
	proptest.Check(t, func(t *rapid.T) {
		for _, number := range rapid.SliceOfN(rapid.StringMatching(`-?[0-9]{4,7}(\.[0-9]{0,3}0{1,2})?([eE][+-]?0?[0-9])?`), 5, 5).Draw(t, "numbers") {
			want, _ := new(big.Rat).SetString(number)
			got := readFrom(strings.NewReader(withStarts(number)), trace.Options{})
			if want.IsInt() {
				taken++
				require.NoError(t, got.err)
				require.Equal(t, at(want.Num().Int64()), got.ops[0].Start, number)
			} else {
				refused++
				require.ErrorContains(t, got.err, "has a fraction")
			}
		}
	})
	require.Positive(t, min(taken, refused))
}

var timeSamples = []struct {
	times       []string
	unit, skew  time.Duration
	want        int64 // the last one
	notice, err string
}{
	{times: []string{"0"}},
	{times: []string{"1709287200123456789", "2024-03-01 10:00:00 UTC"}, want: 1709287200e9},
	{times: []string{"2024-03-01 11:00:00+01"}, want: 1709287200e9},
	{times: []string{"Fri, 01 Mar 2024 10:00:00 GMT"}, want: 1709287200e9},
	{times: []string{"2024-02-29T10:00:00.1234567891Z"}, want: 1709200800123456789},
	{times: []string{"1.709287200123456789E+18"}, want: 1709287200123456789},
	{times: []string{"5", "1970-01-01T00:00:01Z"}, want: 1e9},
	{times: []string{"2024-03-01 9:00", "2024-03-01T10:00:00"}, want: 1709287200e9, notice: "f:2: times without a zone are read as UTC"},
	{times: []string{"1709287200.25"}, want: 1709287200250000000, notice: "read as seconds since 1970"},
	{times: []string{"1709287200.25", "1709287201"}, want: 1709287201e9, notice: "read as seconds since 1970"},
	{times: []string{"1709287200000"}, want: 1709287200000, notice: "look like milliseconds since 1970"},
	{times: []string{"1709287200000000000", "5"}, want: 5, notice: "f:3: this time is years before that at f:2"},

	{times: []string{"1709287200000"}, unit: time.Millisecond, skew: 1, want: 1709287200e9},
	{times: []string{"1709287200000"}, unit: time.Nanosecond, skew: 1, want: 1709287200000},
	{times: []string{"2024-03-01T10:00:00Z", "1709287200000.5"}, unit: time.Millisecond, want: 1709287200000500000},
	{times: []string{"100", "60000"}, skew: time.Millisecond, want: 60000, notice: "the whole history is shorter than the skew"},
	{times: []string{"1e-05"}, unit: time.Second, want: 1e4},
	{times: []string{"1.70928720025e+09"}, want: 1709287200250e6, notice: "read as seconds"},
	{times: []string{"5", "1709287200000000", "1709287200000"}, err: "f:4: this time looks like milliseconds since 1970, and that at f:3 like microseconds"},
	{times: []string{"1709287200000", "5000"}, want: 5000, notice: "f:3: this time is hundreds of times smaller"},
	{times: []string{"1109287200000000", "1109287200000"}, want: 1109287200000, notice: "hundreds of times smaller"},
	{times: []string{"12.345"}, unit: time.Second, want: 12345e6},
	{times: []string{"1709287200", "5000000000", "1709287200000"}, skew: 1, want: 1709287200000},
	{times: []string{"1709287200", "1709287200000"}, unit: time.Nanosecond, want: 1709287200000, notice: "like milliseconds"},

	{times: []string{"1709287200000"}, skew: 1, err: "f:2: times look like milliseconds since 1970, and with a skew the verdict depends on their unit: name it with --time-unit ms"},
	{times: []string{"1709287200000000", "0", "1709287261000"}, err: "f:4: this time looks like milliseconds since 1970, and that at f:2 like microseconds"},
	{times: []string{"1709287200000000000", "1709287261"}, err: "--time-unit"},
	{times: []string{"1709287200000000"}, unit: time.Millisecond, err: "in units of 1ms is outside the years"},
	{times: []string{"5", "1709287201.25"}, err: "the time at f:3 is a date, and that at f:2 is too small"},
	{times: []string{"2024-03-01T10:00:00Z", "1709287200000"}, err: "cannot be compared"},
	{times: []string{"2024-03-01T10:00:00Z", "2024-03-01T10:00:00"}, err: "the time at f:3 has no zone, and that at f:2 has one"},
	{times: []string{"12.5"}, err: `f:2: start is "12.5", which has a fraction`},
	{times: []string{"45352.416666"}, err: "has a fraction"},
	{times: []string{"1.7E+18"}, err: "lost its last digits"},
	{times: []string{"1,709"}, err: "between its thousands"},
	{times: []string{"17.000"}, err: "between its thousands"},
	{times: []string{"soon"}, err: "neither whole nanoseconds nor a date"},
	{times: []string{"01/03/2024 10:00"}, err: "day and month could be either way round"},
	{times: []string{"2024-03-01"}, err: "no time of day"},
	{times: []string{"00:00.5"}, err: "no date"},
	{times: []string{"2024-03-01 10:00:00 PM"}, err: "12-hour clock"},
	{times: []string{"2024-03-01 10:00:00 CST"}, err: "a name but no offset"},
	{times: []string{"Fri, 01 Mar 2024 10:00:00 EST"}, err: "a name but no offset"},
	{times: []string{"2024-03-01 10:00:00 UTC EST"}, err: "neither"},
	{times: []string{"2023-02-29T10:00:00Z"}, err: "neither"},
	{times: []string{"2024-03-01T24:00:00Z"}, err: "neither"},
	{times: []string{"9999-03-01T10:00:00Z"}, err: "outside the years"},
	{times: []string{"9223372036854775808"}, err: "outside the years"},
}

func TestTimes(t *testing.T) {
	for _, s := range timeSamples {
		got := read(t, withStarts(s.times...), trace.Options{TimeUnit: s.unit, Skew: s.skew})
		if s.err != "" {
			require.ErrorContains(t, got.err, s.err, s.times)
			continue
		}
		require.NoError(t, got.err)
		require.Equal(t, at(s.want), got.ops[len(got.ops)-1].Start, s.times)
		require.Equal(t, s.notice != "", len(got.notices) == 1, "%v: %v", s.times, got.notices)
		require.Contains(t, strings.Join(got.notices, ""), s.notice)
	}
}

func TestWholeSecondsMayComeFirst(t *testing.T) {
	got := read(t, onX(`annotation "start":1709287100`, `delete "start":1709287200,"end":1709287200.25`), trace.Options{})
	require.NoError(t, got.err)
	require.Equal(t, []time.Time{at(1709287100e9), at(1709287200e9), at(1709287200.25e9)}, []time.Time{got.annotations[0].Time, got.ops[0].Start, got.ops[0].End})
	require.ErrorContains(t, read(t, onX(`delete "start":1709287201,"end":1709287200.25`), trace.Options{}).err, "f:1: the operation ends 750ms before it starts")
}

func TestWrittenTimesRaiseNoDoubt(t *testing.T) {
	table, err := uot.NewTable(uot.Op{User: "p", Kind: uot.Delete, Start: at(1.7e9), End: at(1.7e12)})
	require.NoError(t, err)
	got := read(t, save(t, table, trace.JSONLines), trace.Options{Skew: time.Second})
	require.Equal(t, outcome{ops: opsOf(table)}, outcome{withoutPositions(got.ops), nil, got.notices, got.err})
}

func TestSpellingsOfNoTime(t *testing.T) {
	got := read(t, withStarts("", `""`, "NULL", "0001-01-01T00:00:00Z"), trace.Options{})
	require.Len(t, got.ops, 4)
	for _, op := range got.ops {
		require.Zero(t, op.Start)
	}
}
