package trace_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency/internal/testkit/proptest"
	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/uot/trace"
)

// A field that changes nothing keeps a record from the fast way, and so gives the oracle.
func TestPlainRecordsAreReadLikeAnyOther(t *testing.T) {
	names := rapid.OneOf(rapid.StringMatching(`"[ab]{1,3}"|"[a]{6,9}"|"\\u0000{1,2}"`), rapid.SampledFrom([]string{"1", `"1"`, "1.0", "true"}))
	values := rapid.SampledFrom([]string{"0", "1", "2", "1.0", `"v"`, `""`, `"NULL"`, "null", "[1]", "[]", "[1, 2]", `["a"]`, "-1"})
	ops := rapid.SampledFrom([]string{"read", "read", "write", "write", "append", "begin", "commit"})
	times := rapid.SampledFrom([]string{
		``, `,"start":5`, `,"end":5`, `,"start":0,"end":0`, `,"start":1,"end":2`, `,"start":3,"end":4`, `,"start":"3","end":"4"`, `,"start":9,"end":8`,
		`,"start":5,"end":1709287200`, `,"start":1709287200,"end":1709287201`, `,"start":1709287200.5,"end":1709287201`,
		`,"start":1709287200000,"end":1709287200001`, `,"start":99999999999999998,"end":99999999999999999`,
		`,"start":100000000000000000,"end":100000000000000001`, `,"start":9223372036854775806,"end":9223372036854775807`,
	})
	var accepted, refused int
	proptest.Check(t, func(t *rapid.T) {
		spans := rapid.SliceOfN(times, 1, 2).Draw(t, "times")
		var file strings.Builder
		for range rapid.IntRange(1, 40).Draw(t, "lines") {
			file.WriteString(`{"user":` + names.Draw(t, "user") + `,"op":"` + ops.Draw(t, "op") +
				`","key":` + names.Draw(t, "key") + `,"value":` + values.Draw(t, "value") + rapid.SampledFrom(spans).Draw(t, "span") + "}\n")
		}
		opts := trace.Options{TimeUnit: rapid.SampledFrom([]time.Duration{0, 0, 1, time.Millisecond}).Draw(t, "unit")}
		fast := readFrom(strings.NewReader(file.String()), opts)
		slow := readFrom(strings.NewReader(strings.ReplaceAll(file.String(), "}\n", `,"consistency_format":1}`+"\n")), opts)
		require.Equal(t, slow, fast)
		if fast.err == nil {
			accepted++
		} else {
			refused++
		}
	})
	require.NotZero(t, accepted)
	require.NotZero(t, refused)
}

// A space keeps a line from the parser's fast way, and a Scan takes none of the loader's.
func TestPlainPlumeLinesAreReadLikeAnyOther(t *testing.T) {
	parts := rapid.SampledFrom([]string{"0", "1", "2", "02", "65536", "12345678", "123456789", "99999999999999999999", "a"})
	rapid.Check(t, func(t *rapid.T) {
		var file strings.Builder
		for txn := range rapid.IntRange(1, 10).Draw(t, "transactions") {
			user := parts.Draw(t, "user")
			for range rapid.IntRange(1, 3).Draw(t, "operations") {
				op := rapid.SampledFrom([]string{"r", "w"}).Draw(t, "op")
				fmt.Fprintf(&file, "%s(%s,%s,%s,%d)\n", op, parts.Draw(t, "key"), parts.Draw(t, "value"), user, txn)
			}
		}
		fast := readFrom(strings.NewReader(file.String()), trace.Options{})
		require.NoError(t, fast.err)
		var slow []uot.Op
		spaced := trace.Source{Name: "f", Reader: strings.NewReader(strings.ReplaceAll(file.String(), "(", "( "))}
		for op, err := range trace.Scan(t.Context(), trace.Options{}, spaced) {
			require.NoError(t, err)
			slow = append(slow, op)
		}
		require.Equal(t, slow, fast.ops)
	})
}
