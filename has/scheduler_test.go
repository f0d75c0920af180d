package has

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency/internal/testkit/proptest"
)

// play returns which slices a scheduler reads, where abnormal says what each read reveals.
func play(t require.TestingT, strategy Strategy, o Options, abnormal []bool) []bool {
	scheduler, err := New(strategy, o)
	require.NoError(t, err)
	read := make([]bool, len(abnormal))
	for slice, hit := -1, false; ; hit = abnormal[slice] {
		gap := scheduler.Next(hit)
		if gap < 1 {
			require.Failf(t, "bad gap", "%s asked for %d", strategy, gap)
		}
		if slice += gap; slice >= len(abnormal) {
			return read
		}
		read[slice] = true
	}
}

// count returns the slices from start to end at which all the series are true.
func count(start, end int, series ...[]bool) int {
	n := 0
	for i := start; i < end; i++ {
		all := true
		for _, s := range series {
			all = all && s[i]
		}
		if all {
			n++
		}
	}
	return n
}

func TestHASFollowsEquationOne(t *testing.T) {
	var raised, lowered int
	proptest.Check(t, func(t *rapid.T) {
		l := rapid.IntRange(1, 12).Draw(t, "l")
		o := Options{
			Interval: l, Threshold: rapid.IntRange(1, 2).Draw(t, "α"),
			Factor: rapid.IntRange(1, 5).Draw(t, "k"), Seed: rapid.Uint64().Draw(t, "seed"),
		}
		abnormal := rapid.SliceOfN(rapid.Bool(), 20*l, 20*l).Draw(t, "abnormal")
		read := play(t, HAS, o, abnormal)

		n := 1
		for start := 0; start < len(read); start += l {
			require.Equal(t, n, count(start, start+l, read))
			before := n
			if count(start, start+l, read, abnormal) >= o.Threshold {
				n = min(l, o.Factor*n)
			} else {
				n = max(1, n/o.Factor)
			}
			raised, lowered = raised+max(0, n-before), lowered+max(0, before-n)
		}
		if o.Threshold > 1 {
			require.Equal(t, 20, count(0, len(read), read), "with α > 1 it never leaves n = 1")
		}
	})
	require.Positive(t, raised)
	require.Positive(t, lowered)
}

func TestRandomChoosesNumberAndSlicesUniformly(t *testing.T) {
	const l, intervals = 5, 20_000
	read := play(t, Random, Options{Interval: l}, make([]bool, l*intervals))
	var numbers [l + 1]float64
	var places [l]float64
	for start := 0; start < len(read); start += l {
		numbers[count(start, start+l, read)] += 1.0 / intervals
		for i := range l {
			places[i] += float64(count(start+i, start+i+1, read)) / intervals
		}
	}
	require.Zero(t, numbers[0])
	require.InDeltaSlice(t, []float64{0.2, 0.2, 0.2, 0.2, 0.2}, numbers[1:], 0.015)
	require.InDeltaSlice(t, []float64{0.6, 0.6, 0.6, 0.6, 0.6}, places[:], 0.015)
}

func TestAdaptiveKeepsItsBudgetInEveryPeriod(t *testing.T) {
	exhausted := 0
	proptest.Check(t, func(t *rapid.T) {
		budget := Budget{Reads: rapid.IntRange(1, 30).Draw(t, "reads"), Slices: rapid.IntRange(1, 60).Draw(t, "slices")}
		abnormal := rapid.SliceOfN(rapid.Bool(), 6*budget.Slices, 6*budget.Slices).Draw(t, "abnormal")
		read := play(t, Adaptive, Options{Budget: budget, Seed: rapid.Uint64().Draw(t, "seed")}, abnormal)
		for start := 0; start < len(read); start += budget.Slices {
			spent := count(start, start+budget.Slices, read)
			require.LessOrEqual(t, spent, budget.Reads)
			if spent == budget.Reads {
				exhausted++
			}
		}
		require.Positive(t, count(0, len(read), read))
	})
	require.Positive(t, exhausted)
}

// markov draws n slices from a chain.
func markov(c chain, n int, random *rand.Rand) []bool {
	abnormal := make([]bool, n)
	for i := 1; i < n; i++ {
		if abnormal[i-1] {
			abnormal[i] = random.Float64() >= c.end
		} else {
			abnormal[i] = random.Float64() < c.begin
		}
	}
	return abnormal
}

func TestAdaptiveLearnsHowOftenAndHowLong(t *testing.T) {
	for _, truth := range []chain{{0.01, 0.2}, {0.05, 0.1}, {0.005, 0.05}} {
		abnormal := markov(truth, 300_000, rand.New(rand.NewPCG(1, 1)))
		o, err := Options{}.resolve()
		require.NoError(t, err)
		s := newAdaptive(o, rand.New(rand.NewPCG(2, 2)))
		var sum chain
		reads := 0.0
		for slice := s.Next(false) - 1; slice < len(abnormal); slice += s.Next(abnormal[slice]) {
			sum.begin, sum.end, reads = sum.begin+s.model().begin, sum.end+s.model().end, reads+1
		}
		require.InEpsilon(t, truth.begin, sum.begin/reads, 0.12)
		require.InEpsilon(t, truth.end, sum.end/reads, 0.12)
	}
}

func TestChainPredictsWhatItsPolicyEarnsAndSpends(t *testing.T) {
	c, prices := chain{0.02, 0.25}, Prices{5, 0.1}
	abnormal := markov(c, 1_000_000, rand.New(rand.NewPCG(3, 3)))
	for _, gap := range []int{1, 3, 12} {
		reads, hits := 0, 0
		for slice := 0; slice < len(abnormal); reads++ {
			if abnormal[slice] {
				hits++
				slice++
			} else {
				slice += gap
			}
		}
		require.InEpsilon(t, float64(reads)/1e6, c.reads(gap), 0.02)
		require.InEpsilon(t, prices.Profit(hits, reads)/1e6, c.profit(gap, prices), 0.04)
	}
}

func TestGapSearchesAgreeWithTryingEveryGap(t *testing.T) {
	proptest.Check(t, func(t *rapid.T) {
		c := chain{rapid.Float64Range(1e-4, 0.4).Draw(t, "begin"), rapid.Float64Range(1e-3, 0.6).Draw(t, "end")}
		prices := Prices{rapid.Float64Range(0, 20).Draw(t, "s"), rapid.Float64Range(0.001, 2).Draw(t, "r")}
		rate := rapid.Float64Range(0, 1).Draw(t, "rate")
		best, affordable := math.Inf(-1), maxGap
		for gap := maxGap; gap >= 1; gap-- {
			best = max(best, c.profit(gap, prices))
			if c.reads(gap) <= rate {
				affordable = gap
			}
		}
		require.InDelta(t, best, c.profit(c.bestGap(rapid.IntRange(1, maxGap).Draw(t, "start"), prices), prices), 1e-9)
		require.Equal(t, affordable, c.affordableGap(1, maxGap, rate))
	})
}

func TestAdaptiveFollowsAStoreThatChanges(t *testing.T) {
	abnormal := make([]bool, 100_000, 120_000)
	abnormal = append(abnormal, markov(chain{0.05, 0.15}, 20_000, rand.New(rand.NewPCG(4, 4)))...)
	read := play(t, Adaptive, Options{}, abnormal)
	require.Less(t, count(90_000, 100_000, read), 500, "a quiet store is read seldom")
	require.Greater(t, float64(count(110_000, 120_000, read, abnormal)), 0.9*float64(count(110_000, 120_000, abnormal)))
}

func TestAdaptiveDoesNotStayOutOfStepWithAPeriodicFault(t *testing.T) {
	// A budget of one read in 10 slices settles on the fault's own period.
	for phase := range 10 {
		abnormal := make([]bool, 50_000)
		for i := phase; i < len(abnormal); i += 10 {
			abnormal[i] = true
		}
		read := play(t, Adaptive, Options{Budget: Budget{5000, 50_000}}, abnormal)
		require.Positive(t, count(0, len(read), read, abnormal), "phase %d", phase)
	}
}

func TestAdaptiveBarelyReadsWhenNoReadCanPay(t *testing.T) {
	abnormal := markov(chain{0.05, 0.15}, 10_000, rand.New(rand.NewPCG(5, 5)))
	read := play(t, Adaptive, Options{Prices: Prices{Compensation: 1, Read: 2}}, abnormal)
	require.InDelta(t, len(read)/maxGap, count(0, len(read), read), 10)
}

func TestBadOptionsAreRefused(t *testing.T) {
	for want, o := range map[string]Options{
		"interval is -1":         {Interval: -1},
		"interval is 2000000":    {Interval: 2_000_000},
		"threshold is -2":        {Threshold: -2},
		"factor is -1":           {Factor: -1},
		"price is NaN":           {Prices: Prices{Compensation: math.NaN()}},
		"price is +Inf":          {Prices: Prices{Read: math.Inf(1)}},
		"price is -1":            {Prices: Prices{Read: -1}},
		"is 5 reads in 0 slices": {Budget: Budget{Reads: 5}},
		"is 0 reads in 5 slices": {Budget: Budget{Slices: 5}},
	} {
		_, err := New(HAS, o)
		require.ErrorContains(t, err, want)
	}
	_, err := New("best", Options{})
	require.ErrorContains(t, err, `no strategy "best"`)
}

func BenchmarkNext(b *testing.B) {
	abnormal := markov(chain{0.01, 0.15}, 1<<16, rand.New(rand.NewPCG(1, 1)))
	for _, strategy := range []Strategy{HAS, Random, Adaptive} {
		b.Run(string(strategy), func(b *testing.B) {
			scheduler, err := New(strategy, Options{})
			require.NoError(b, err)
			slice := 0
			for b.Loop() {
				slice = (slice + scheduler.Next(abnormal[slice])) % len(abnormal)
			}
		})
	}
}
