package window_test

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency/internal/testkit/proptest"
	"github.com/consistency/consistency/window"
)

// slowGap is the definition of a zone's longest gap.
func (x run) slowGap(zone string) (longest window.Gap) {
	acked := x.acked()
	for i, reads := range x.reads {
		if zoneOf(i) != zone || len(acked) == 0 {
			continue
		}
		times := []time.Time{acked[0].End}
		for _, read := range reads {
			if !read.failed {
				times = append(times, read.start)
			}
		}
		times = append(times, acked[len(acked)-1].End)
		for j := range times[1:] {
			gap := window.Gap{From: times[j], Length: times[j+1].Sub(times[j])}
			if gap.Length > longest.Length || gap.Length == longest.Length && gap.From.Before(longest.From) {
				longest = gap
			}
		}
	}
	return longest
}

func TestTheLongestGapAgreesWithItsDefinition(t *testing.T) {
	var short, long int
	proptest.Check(t, func(t *rapid.T) {
		x, r := drawRun(t), drawRandom(t)
		for i, reads := range x.reads { // a slow read takes the place of those that would have followed it
			from := r.IntN(len(reads) + 1)
			x.reads[i] = slices.Delete(reads, from, min(len(reads), from+r.IntN(30)))
		}
		for _, zone := range x.collect(t, r, x.summaries(r, 0)).Result().Zones {
			require.Equal(t, x.slowGap(zone.Name), zone.Gap)
			if zone.Gap.Length > 50*ms {
				long++
			} else {
				short++
			}
		}
	})
	require.Positive(t, short)
	require.Positive(t, long)
}

func TestTheTimeAfterTheLastAnswerIsAGap(t *testing.T) {
	c, reader := oneWrite(t, window.Options{}, 1, 1)
	require.NoError(t, c.AddSummary(reader.Flush().Shift(time.Second, 0)))
	reader.Stop(at(111), at(3111))
	require.NoError(t, c.AddSummary(reader.Flush().Shift(time.Second, 0)))
	require.Equal(t, window.Gap{From: at(1111), Length: 3 * time.Second}, c.Result().Zones[0].Gap)
}
