package window_test

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency/internal/testkit/proptest"
	"github.com/consistency/consistency/window"
)

const ms = time.Millisecond

var epoch = time.Date(2011, 8, 29, 8, 30, 0, 0, time.UTC)

func at(millis int) time.Time { return epoch.Add(time.Duration(millis) * ms) }

// A run is every operation of an experiment, for the literal definitions below.
type run struct {
	writes []window.Write
	reads  [][]read // by reader
}

type read struct {
	start   time.Time
	version uint64
	failed  bool
}

func zoneOf(reader int) string { return "zone" + strconv.Itoa(reader%2) }

func drawRun(t *rapid.T) run {
	var out run
	r, now := drawRandom(t), 0
	for n := range rapid.SampledFrom([]uint64{0, 1, 3, 10, 80}).Draw(t, "writes") {
		start := now + r.IntN(30)
		now = start + r.IntN(6)
		out.writes = append(out.writes, window.Write{Version: n + 1, Start: at(start), End: at(now), Failed: r.IntN(10) == 0})
	}
	for range rapid.IntRange(0, 3).Draw(t, "readers") {
		var reads []read
		poll, lag, flap, stop := 1+r.IntN(7), max(0, r.IntN(300)-100), r.IntN(3), now+r.IntN(400)-50
		for when := r.IntN(20); when < stop; when += poll {
			behind := lag
			if flap > 0 && r.IntN(1+flap*flap) == 0 {
				behind = 0
			}
			visible, _ := slices.BinarySearchFunc(out.writes, at(when-behind), func(w window.Write, t time.Time) int { return w.Start.Compare(t) })
			reads = append(reads, read{at(when), uint64(visible), r.IntN(150) == 0})
		}
		out.reads = append(out.reads, reads)
	}
	return out
}

// summaries passes the reads through readers that flush at random.
func (x run) summaries(r *rand.Rand, buffer int) []window.Summary {
	var all []window.Summary
	for i, reads := range x.reads {
		reader := window.NewReader(strconv.Itoa(i), window.ReaderOptions{Zone: zoneOf(i), Buffer: buffer})
		for _, read := range reads {
			if read.failed {
				reader.Fail()
			} else {
				reader.Observe(read.start, read.version)
			}
			if r.IntN(120) == 0 {
				all = append(all, reader.Flush())
			}
		}
		all = append(all, reader.Flush())
	}
	return all
}

// collect interleaves the summaries, shuffled, with the writes.
func (x run) collect(t require.TestingT, r *rand.Rand, summaries []window.Summary) *window.Collector {
	return x.collectInto(t, window.NewCollector(window.Options{}), r, summaries)
}

func (x run) collectInto(t require.TestingT, c *window.Collector, r *rand.Rand, summaries []window.Summary) *window.Collector {
	summaries = slices.Clone(summaries)
	r.Shuffle(len(summaries), func(i, j int) { summaries[i], summaries[j] = summaries[j], summaries[i] })
	for writes := x.writes; len(writes)+len(summaries) > 0; {
		if r.IntN(len(writes)+len(summaries)) < len(writes) {
			require.NoError(t, c.AddWrite(writes[0]))
			writes = writes[1:]
		} else {
			require.NoError(t, c.AddSummary(summaries[0]))
			summaries = summaries[1:]
		}
	}
	return c
}

func (x run) acked() []window.Write {
	return slices.DeleteFunc(slices.Clone(x.writes), func(w window.Write) bool { return w.Failed })
}

// slowWindows is the definition, word for word.
func (x run) slowWindows(include func(reader int) bool) (series window.Series) {
	for _, w := range x.acked() {
		out := window.Window{Version: w.Version, Start: w.Start, Latency: w.End.Sub(w.Start), Unfinished: len(x.reads) == 0}
		for i, reads := range x.reads {
			if !include(i) {
				continue
			}
			saw := false
			for _, read := range reads {
				if !read.failed && read.version < w.Version {
					out.Length = max(out.Length, read.start.Sub(w.Start))
				}
				saw = saw || !read.failed && read.version >= w.Version
			}
			out.Unfinished = out.Unfinished || !saw
		}
		series = append(series, out)
	}
	return series
}

func everyone(int) bool { return true }

func (x run) slowCounts(buffer uint64) window.Counts {
	counts := window.Counts{Writes: int64(len(x.acked())), FailedWrites: int64(len(x.writes) - len(x.acked()))}
	for _, reads := range x.reads {
		var newest uint64
		for _, read := range reads {
			if read.failed {
				counts.FailedReads++
				continue
			}
			counts.Reads++
			newest = max(newest, read.version)
			if read.version < newest {
				counts.NotMonotonic++
			}
			if read.version+buffer <= newest {
				counts.Overflows++
			}
		}
	}
	return counts
}

// requireFreshness checks the curve against every pair of a read and one of the
// 64 writes before it.
func (x run) requireFreshness(t require.TestingT, curve []window.Freshness) {
	want, acked := slices.Clone(curve), x.acked()
	for i := range want {
		want[i].Reads, want[i].Fresh = 0, 0
	}
	for _, read := range slices.Concat(x.reads...) {
		for i, paired := len(acked)-1, 0; i >= 0 && paired < 64 && !read.failed; i-- {
			since, fresh := read.start.Sub(acked[i].End), read.version >= acked[i].Version
			if since < 0 {
				continue
			}
			paired++
			span := slices.IndexFunc(want, func(f window.Freshness) bool { return f.From <= since && since < f.To })
			if span < 0 {
				if !fresh || since < want[len(want)-1].To {
					require.Fail(t, "a read is missing from the curve", "%v after write %d", since, acked[i].Version)
				}
				continue
			}
			want[span].Reads++
			if fresh {
				want[span].Fresh++
			}
		}
	}
	require.Equal(t, want, curve)
}

func TestTheCollectorAgreesWithTheDefinitions(t *testing.T) {
	kinds := map[string]int{}
	proptest.Check(t, func(t *rapid.T) {
		x, r := drawRun(t), drawRandom(t)
		c := x.collect(t, r, x.summaries(r, 0))
		result, want := c.Result(), x.slowWindows(everyone)
		require.Equal(t, want, result.Windows)
		require.Equal(t, x.slowCounts(1024), result.Counts)
		x.requireFreshness(t, result.Freshness)
		require.Zero(t, result.LostSummaries)

		for _, w := range want {
			got, ok := c.Window(w.Version)
			require.True(t, ok)
			require.Equal(t, w, got)
			kinds[fmt.Sprint(w.Unfinished, w.Length > 0)]++
		}
		for i := range x.reads {
			require.Equal(t, x.slowWindows(func(j int) bool { return i == j }), c.ReaderWindows(strconv.Itoa(i)))
		}
		require.Len(t, result.Zones, min(2, len(x.reads)))
		for _, zone := range result.Zones {
			own, slowest := x.slowWindows(func(i int) bool { return zoneOf(i) == zone.Name }), 0
			for i := range own {
				if own[i].Length > 0 && own[i].Length == want[i].Length {
					slowest++
				}
			}
			require.Equal(t, own.Stats(window.Ack), zone.FromAck)
			require.InDelta(t, slowest, zone.SlowestShare*float64(len(own)), 1e-9)
		}
	})
	require.Len(t, kinds, 4, "finished and unfinished, zero and not")
}

func TestSummariesMergeInAnyOrderAndSurviveJSON(t *testing.T) {
	proptest.Check(t, func(t *rapid.T) {
		x, r := drawRun(t), drawRandom(t)
		summaries := x.summaries(r, rapid.IntRange(0, 4).Draw(t, "buffer"))
		want := x.collect(t, r, summaries).Result()

		pile := slices.Concat(summaries, summaries[:len(summaries)/2]) // some come twice
		for range r.IntN(len(pile) + 1) {
			i, j := r.IntN(len(pile)), r.IntN(len(pile))
			require.Equal(t, pile[i].Merge(pile[j]), pile[j].Merge(pile[i]))
			if pile[i] = pile[i].Merge(pile[j]); i != j {
				pile = slices.Delete(pile, j, j+1)
			}
		}
		for i := range pile {
			data, err := json.Marshal(pile[i].Shift(2*time.Second, 0))
			require.NoError(t, err)
			require.NoError(t, json.Unmarshal(data, &pile[i]))
			pile[i] = pile[i].Shift(-2*time.Second, 0)
		}
		require.Equal(t, want, x.collect(t, r, pile).Result())
	})
}

func TestASmallBufferNeverShortensAWindowInSilence(t *testing.T) {
	var shortened, exact int
	proptest.Check(t, func(t *rapid.T) {
		x, r, buffer := drawRun(t), drawRandom(t), rapid.IntRange(1, 5).Draw(t, "buffer")
		result := x.collect(t, r, x.summaries(r, buffer)).Result()
		require.Equal(t, x.slowCounts(uint64(buffer)), result.Counts)
		for i, want := range x.slowWindows(everyone) {
			switch got := result.Windows[i]; {
			case !got.Unfinished:
				require.Equal(t, want, got)
				exact += int(min(1, result.Overflows))
			case got.Length != want.Length:
				require.Less(t, got.Length, want.Length)
				shortened++
			}
		}
	})
	require.Positive(t, shortened)
	require.Positive(t, exact)
}

// oneWrite returns a collector with a write at 100 ms, and a reader who has
// read the given versions every 10 ms from then on.
func oneWrite(t *testing.T, options window.Options, versions ...uint64) (*window.Collector, *window.Reader) {
	c, reader := window.NewCollector(options), window.NewReader("r", window.ReaderOptions{})
	require.NoError(t, c.AddWrite(window.Write{Version: 1, Start: at(100), End: at(104)}))
	for i, version := range versions {
		reader.Observe(at(100+10*i), version)
	}
	return c, reader
}

func TestAWindowIsUnfinishedWhileReadsStillFlap(t *testing.T) {
	c, reader := oneWrite(t, window.Options{Quiet: 30 * ms}, 0, 1, 0, 1, 1)
	require.NoError(t, c.AddSummary(reader.Flush()))
	require.Equal(t, "at least 20ms", c.Result().Windows[0].From(window.Start).String())
	reader.Observe(at(150), 1)
	require.NoError(t, c.AddSummary(reader.Flush()))
	require.Equal(t, "20ms", c.Result().Windows[0].From(window.Start).String())
}

func TestShiftCorrectsAClockAndReportsTheDoubt(t *testing.T) {
	c, reader := oneWrite(t, window.Options{}, 0, 0, 1)
	summary := reader.Flush()
	require.NoError(t, c.AddSummary(summary.Shift(time.Second, 3*ms)))
	require.Equal(t, 1010*ms, c.Result().Windows[0].Length)
	require.Equal(t, 3*ms, c.Result().Uncertainty)

	other, _ := oneWrite(t, window.Options{})
	require.NoError(t, other.AddSummary(summary))
	require.Equal(t, 10*ms, other.Result().Windows[0].Length, "Shift changed its receiver")
}

func TestALostSummaryIsReported(t *testing.T) {
	c, reader := oneWrite(t, window.Options{}, 0, 0, 1)
	first, _, third := reader.Flush(), reader.Flush(), reader.Flush()
	require.NoError(t, c.AddSummary(third))
	require.EqualValues(t, 2, c.Result().LostSummaries)
	require.NoError(t, c.AddSummary(first))
	require.EqualValues(t, 1, c.Result().LostSummaries)
}

func TestAClockThatIsSetBackLosesNoRead(t *testing.T) {
	c, reader := oneWrite(t, window.Options{}, 0, 0, 0)
	reader.Observe(at(50), 0)
	require.NoError(t, c.AddSummary(reader.Flush()))
	require.EqualValues(t, 4, c.Counts().Reads)
	require.Equal(t, 20*ms, c.Result().Windows[0].Length)
}

func TestPoolAddsRunsUp(t *testing.T) {
	early, reader := oneWrite(t, window.Options{}, 0, 0, 1)
	require.NoError(t, early.AddSummary(reader.Flush()))
	late, reader := window.NewCollector(window.Options{}), window.NewReader("r", window.ReaderOptions{})
	require.NoError(t, late.AddWrite(window.Write{Version: 1, Start: at(900), End: at(904)}))
	reader.Observe(at(910), 1)
	reader.Fail()
	require.NoError(t, late.AddSummary(reader.Flush()))

	got := window.Pool(late, early)
	require.Equal(t, slices.Concat(early.Result().Windows, late.Result().Windows), got.Windows)
	require.Equal(t, window.Counts{Writes: 2, Reads: 4, FailedReads: 1}, got.Counts)
	require.InDelta(t, 6.0/7, got.Availability(), 1e-9)
	require.InDelta(t, 0.5, got.Zones[0].SlowestShare, 1e-9)
	require.Equal(t, window.Freshness{From: 6 * ms, To: 7 * ms, Reads: 2, Fresh: 1}, got.Freshness[0])
}

func TestBadInputIsRefusedAndChangesNothing(t *testing.T) {
	c, reader := oneWrite(t, window.Options{}, 0, 1)
	require.NoError(t, c.AddSummary(reader.Flush()))
	before := c.Result()
	for cause, w := range map[string]window.Write{
		"write 3 comes where write 2 should": {Version: 3, Start: at(200), End: at(200)},
		"ends before it starts":              {Version: 2, Start: at(200), End: at(199)},
		"starts before write 1 has ended":    {Version: 2, Start: at(103), End: at(200)},
		"a time is missing":                  {Version: 2},
	} {
		require.ErrorContains(t, c.AddWrite(w), cause)
	}
	moved := window.NewReader("r", window.ReaderOptions{Zone: "elsewhere"}).Flush()
	require.ErrorContains(t, c.AddSummary(moved.Merge(window.NewReader("a", window.ReaderOptions{}).Flush())), "in two zones")

	var crowd []window.Summary
	for i := range 10_000 {
		crowd = append(crowd, window.NewReader(strconv.Itoa(i), window.ReaderOptions{}).Flush())
	}
	require.ErrorIs(t, c.AddSummary(window.Summary{}.Merge(crowd...)), window.ErrLimit)
	require.Equal(t, before, c.Result())

	require.NoError(t, c.AddSummary(window.Summary{}.Merge(crowd[1:]...)))
	var err error
	for version := uint64(2); err == nil; version++ {
		err = c.AddWrite(window.Write{Version: version, Start: at(200), End: at(200)})
	}
	require.EqualError(t, err, "too much for one run: 5,001 writes times 10,000 readers is more than 50,000,000")
}
