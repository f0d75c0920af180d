package vclock_test

import (
	"encoding/json"
	"maps"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency/internal/testkit/proptest"
	"github.com/consistency/consistency/vclock"
)

// counters is the slow twin of a clock.
type counters map[string]uint64

func (a counters) compare(b counters) vclock.Order {
	ahead := func(a, b counters) bool {
		return slices.ContainsFunc(slices.Collect(maps.Keys(a)), func(id string) bool { return a[id] > b[id] })
	}
	switch {
	case ahead(a, b) && ahead(b, a):
		return vclock.Concurrent
	case ahead(a, b):
		return vclock.After
	case ahead(b, a):
		return vclock.Before
	}
	return vclock.Equal
}

func (a counters) merge(b counters) counters {
	merged := counters{}
	for _, side := range []counters{a, b} {
		for id, n := range side {
			if n > 0 {
				merged[id] = max(merged[id], n)
			}
		}
	}
	return merged
}

var (
	ids     = rapid.SampledFrom([]string{"", "a", "ab", "b", "c"})
	numbers = rapid.SampledFrom([]uint64{0, 1, 2, 1 << 40, math.MaxUint64})
	clocks  = rapid.MapOf(ids, numbers)
)

func TestOperationsAgreeWithMaps(t *testing.T) {
	reached := map[vclock.Order]int{}
	proptest.Check(t, proptest.Repeat(10, func(t *rapid.T) {
		a, b := counters(clocks.Draw(t, "a")), counters(clocks.Draw(t, "b"))
		if rapid.Bool().Draw(t, "same ids") {
			b = counters{}
			for _, id := range slices.Sorted(maps.Keys(a)) {
				b[id] = numbers.Draw(t, "n")
			}
		}
		ca, cb := vclock.FromMap(a), vclock.FromMap(b)
		require.Equal(t, a.compare(b), ca.Compare(cb))
		require.Equal(t, a.compare(b) == vclock.Equal, ca == cb)
		require.Equal(t, a.merge(b), counters(maps.Collect(ca.Merge(cb).All())))
		require.Equal(t, vclock.FromMap(a.merge(b)), ca.Merge(cb))
		require.Equal(t, len(a.merge(nil)), ca.Len())
		reached[ca.Compare(cb)]++

		id, n := ids.Draw(t, "id"), numbers.Draw(t, "n")
		changed := ca.With(id, n)
		require.Equal(t, a[id], ca.Get(id), "the clock is immutable")
		a[id] = n
		require.Equal(t, vclock.FromMap(a), changed)
	}))
	require.Len(t, reached, 4)
}

func TestLatticeLaws(t *testing.T) {
	proptest.Check(t, proptest.Repeat(5, func(t *rapid.T) {
		a, b, c := vclock.FromMap(clocks.Draw(t, "a")), vclock.FromMap(clocks.Draw(t, "b")), vclock.FromMap(clocks.Draw(t, "c"))
		require.Equal(t, a.Merge(b), b.Merge(a))
		require.Equal(t, a.Merge(b).Merge(c), a.Merge(b.Merge(c)))
		require.Equal(t, a, a.Merge(a))
		require.Equal(t, a, a.Merge(vclock.Clock{}))
		require.Equal(t, a.Merge(b) == b, a.Compare(b) == vclock.Before || a == b)

		id := ids.Draw(t, "id")
		ticked, err := a.Tick(id)
		if a.Get(id) == math.MaxUint64 {
			require.ErrorIs(t, err, vclock.ErrOverflow)
			require.Equal(t, a, ticked)
			return
		}
		require.NoError(t, err)
		require.Equal(t, vclock.Before, a.Compare(ticked))
		require.Equal(t, a.Get(id)+1, ticked.Get(id))
	}))
}

func TestCollectTakesAnyOrderRepeatsAndZeros(t *testing.T) {
	clock := vclock.Collect(func(yield func(string, uint64) bool) {
		_ = yield("b", 1) && yield("a", 0) && yield("c", 2) && yield("b", 3) && yield("c", 0)
	})
	require.Equal(t, vclock.MustParse("{b:3,c:2}"), clock)
	require.Equal(t, clock, vclock.Collect(clock.All()))
}

func TestAllocations(t *testing.T) {
	a, same, other := vclock.MustParse("{a:1,b:2}"), vclock.MustParse("{a:2,b:1}"), vclock.MustParse("{b:3,c:1}")
	for _, b := range []vclock.Clock{same, other} {
		var order vclock.Order
		var merged vclock.Clock
		require.Zero(t, testing.AllocsPerRun(10, func() { order = a.Compare(b) }))
		require.LessOrEqual(t, testing.AllocsPerRun(10, func() { merged = a.Merge(b) }), 1.0)
		require.Equal(t, vclock.Concurrent, order)
		require.Equal(t, vclock.After, merged.Compare(b))
	}
}

type codec struct {
	encode func(vclock.Clock) ([]byte, error)
	decode func(*vclock.Clock, []byte) error
}

var codecs = map[string]codec{
	"txt":  {vclock.Clock.MarshalText, (*vclock.Clock).UnmarshalText},
	"json": {vclock.Clock.MarshalJSON, (*vclock.Clock).UnmarshalJSON},
	"bin":  {vclock.Clock.MarshalBinary, (*vclock.Clock).UnmarshalBinary},
}

func TestRoundTripsAndCutEncodings(t *testing.T) {
	proptest.Check(t, func(t *rapid.T) {
		want := vclock.FromMap(rapid.MapOfN(rapid.StringN(0, 6, -1), rapid.Uint64(), 0, 5).Draw(t, "clock"))
		for name, c := range codecs {
			data, err := c.encode(want)
			require.NoError(t, err)
			var got vclock.Clock
			require.NoError(t, c.decode(&got, data), name)
			for n := range len(data) {
				require.Error(t, c.decode(&got, data[:n]), name)
			}
			require.Error(t, c.decode(&got, append(data, 1)), name)
			require.Equal(t, want, got, name)
		}
	})
}

func TestGoldenFilesOfVersion1(t *testing.T) {
	want := vclock.FromMap(counters{"alice": 1, "bob": 300, "zoë b": math.MaxUint64})
	for extension, c := range codecs {
		golden, err := os.ReadFile("testdata/clock-v1." + extension)
		require.NoError(t, err)
		var got vclock.Clock
		require.NoError(t, c.decode(&got, golden))
		require.Equal(t, want, got)
		data, err := c.encode(want)
		require.NoError(t, err)
		require.Equal(t, golden, data)
	}
}

func TestDamagedEncodingsNameTheCause(t *testing.T) {
	for _, c := range []struct{ codec, data, want string }{
		{"txt", "{a:1,a:2}", `"a" has two entries`},
		{"txt", "{a:18446744073709551616}", "not a whole number"},
		{"txt", "{a:-1}", "not a whole number"},
		{"txt", "{a:1,}", "want an id at byte 5"},
		{"txt", "{a 1}", "want : at byte 3"},
		{"json", `{"a":1,"a":1}`, `"a" has two entries`},
		{"json", `{"a":1.5}`, "not a whole number"},
		{"json", `{"a":null}`, "not a whole number"},
		{"json", `{"\ud800":1}`, "not valid Unicode"},
		{"json", `[1]`, "want a JSON object"},
		{"bin", "\x02\x00", "has version 2"},
		{"bin", "\x01\x01\x01a\x00", "a counter is zero"},
		{"bin", "\x01\x02\x01b\x01\x01a\x01", "out of order"},
		{"bin", "\x01\x01\x01a\x81\x00", "a number is malformed"},
		{"bin", "\x01\x01\x01a" + strings.Repeat("\xff", 9) + "\x02", "a number is malformed"},
		{"bin", "\x01\xff\xff\xff\xff\x0f", "the limit is"},
	} {
		require.ErrorContains(t, codecs[c.codec].decode(new(vclock.Clock), []byte(c.data)), c.want, c.data)
	}
}

func TestAnIDThatIsNotUTF8IsKeptOrRefused(t *testing.T) {
	c := vclock.Clock{}.With("\xff", 1)
	require.Equal(t, c, vclock.MustParse(c.String()))
	_, err := json.Marshal(c)
	require.ErrorContains(t, err, "not UTF-8")
}

func FuzzDecode(f *testing.F) {
	for _, seed := range []string{`{a:1, "b c":2}`, `{"a":1,"b":0}`, "\x01\x01\x01a\x07", "null", `{"\ud83d\ude00":1}`} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		for name, c := range codecs {
			var first, second vclock.Clock
			if c.decode(&first, data) != nil {
				require.True(t, first.IsZero())
				continue
			}
			encoded, err := c.encode(first)
			require.NoError(t, err)
			require.NoError(t, c.decode(&second, encoded))
			require.Equal(t, first, second)
			if name == "bin" {
				require.Equal(t, data, encoded)
			}
		}
	})
}
