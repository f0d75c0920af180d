package has

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
)

// A Result is what a scheduler found in a trace. From [Compare], each field is
// the mean of the runs.
type Result struct {
	Reads            float64 // auditing reads issued
	Abnormal         float64 // abnormal slices in the trace
	Revealed         float64 // abnormal slices that were read
	Episodes         float64 // episodes in the trace
	EpisodesRevealed float64 // episodes of which at least one slice was read
	Profit           float64 // s·v − r·n
}

// Share returns the part of the abnormal slices that was revealed, from 0 to
// 1. It is 0 if there were none.
func (r Result) Share() float64 { return r.Revealed / cmp.Or(r.Abnormal, 1) }

// EpisodeShare is like [Result.Share], but counts episodes.
func (r Result) EpisodeShare() float64 { return r.EpisodesRevealed / cmp.Or(r.Episodes, 1) }

// Simulate plays one scheduler, which may be the caller's own, against a
// trace. Of the options it uses the prices, and the seed for the episodes of a
// synthetic trace.
func Simulate(ctx context.Context, scheduler Scheduler, trace Trace, options Options) (Result, error) {
	o, err := options.resolve()
	if err != nil {
		return Result{}, err
	}
	if trace.slices == 0 {
		return Result{}, errEmptyTrace
	}
	episodes := trace.draw(o.Seed)

	var reads, revealed, touched int
	ahead := episodes // those that begin after the last read
	coveredTo := 0    // where the others end
	for slice, hit := -1, false; ; reads++ {
		if reads%(1<<14) == 0 && ctx.Err() != nil {
			return Result{}, ctx.Err()
		}
		gap := scheduler.Next(hit)
		if gap < 1 {
			return Result{}, fmt.Errorf("has: the scheduler asked for a gap of %d slices, and the least is 1", gap)
		}
		if gap > trace.slices-1-slice {
			break
		}
		slice += gap
		for ; len(ahead) > 0 && ahead[0].start <= slice; ahead = ahead[1:] {
			if ahead[0].end > slice {
				touched++
			}
			coveredTo = max(coveredTo, ahead[0].end)
		}
		hit = slice < coveredTo
		if hit {
			revealed++
		}
	}
	return Result{
		Reads:            float64(reads),
		Abnormal:         float64(countAbnormal(episodes)),
		Revealed:         float64(revealed),
		Episodes:         float64(len(episodes)),
		EpisodesRevealed: float64(touched),
		Profit:           o.Prices.Profit(revealed, reads),
	}, nil
}

// CompareOptions configure [Compare].
type CompareOptions struct {
	Options

	// Strategies are those to compare. The default is all four.
	Strategies []Strategy

	// Runs is how many simulations each mean is taken over. The default is
	// 2,000, or for a long trace as many as make 4,000,000 slices.
	Runs int

	// Sweep asks for each strategy's [Outcome.Curve] as well. Its points are
	// means over a tenth of the runs.
	Sweep bool
}

// A Comparison is the result of [Compare].
type Comparison struct {
	Options  CompareOptions // with the defaults filled in
	Slices   int            // the length of the trace
	Outcomes []Outcome      // in the order of Options.Strategies
}

// An Outcome is how one strategy did.
type Outcome struct {
	Strategy Strategy
	Result

	// Curve shows what the strategy reveals and earns as it is made to read
	// less or more, in order of reads.
	Curve []Point
}

// A Point is a strategy's result with one option changed: the interval of [HAS]
// and [Random], or the budget of [Adaptive]. [Always] has no option.
type Point struct {
	Interval int    // 0 if the strategy has none
	Budget   Budget // zero if the strategy has none
	Result
}

// Compare simulates strategies many times, all on the same episodes, and
// returns their means. The same options give the same result.
func Compare(ctx context.Context, trace Trace, options CompareOptions) (*Comparison, error) {
	var err error
	if options.Options, err = options.resolve(); err != nil {
		return nil, err
	}
	if trace.slices == 0 {
		return nil, errEmptyTrace
	}
	if options.Runs < 0 {
		return nil, fmt.Errorf("has: the number of runs is %d, and must be at least 1", options.Runs)
	}
	options.Runs = cmp.Or(options.Runs, min(2000, max(1, 4_000_000/trace.slices)))
	options.Strategies = slices.Clone(options.Strategies)
	if len(options.Strategies) == 0 {
		options.Strategies = []Strategy{HAS, Random, Always, Adaptive}
	}
	for i, strategy := range options.Strategies {
		if _, err := New(strategy, options.Options); err != nil {
			return nil, err
		}
		if slices.Contains(options.Strategies[:i], strategy) {
			return nil, fmt.Errorf("has: the strategy %s is named twice", strategy)
		}
	}

	comparison := &Comparison{Options: options, Slices: trace.slices}
	for _, strategy := range options.Strategies {
		outcome := Outcome{Strategy: strategy}
		if outcome.Result, err = mean(ctx, strategy, trace, options.Options, options.Runs); err != nil {
			return nil, err
		}
		if options.Sweep {
			if outcome.Curve, err = sweep(ctx, strategy, trace, options.Options, max(1, options.Runs/10)); err != nil {
				return nil, err
			}
		}
		comparison.Outcomes = append(comparison.Outcomes, outcome)
	}
	return comparison, nil
}

// mean returns the mean result of a strategy over runs.
func mean(ctx context.Context, strategy Strategy, trace Trace, o Options, runs int) (Result, error) {
	seeds := rand.New(rand.NewPCG(o.Seed, seedStream))
	var sum Result
	for range runs {
		o.Seed = seeds.Uint64()
		scheduler, err := New(strategy, o)
		if err != nil {
			return Result{}, err
		}
		r, err := Simulate(ctx, scheduler, trace, o)
		if err != nil {
			return Result{}, err
		}
		sum = Result{
			sum.Reads + r.Reads, sum.Abnormal + r.Abnormal, sum.Revealed + r.Revealed,
			sum.Episodes + r.Episodes, sum.EpisodesRevealed + r.EpisodesRevealed, sum.Profit + r.Profit,
		}
	}
	n := float64(runs)
	return Result{sum.Reads / n, sum.Abnormal / n, sum.Revealed / n, sum.Episodes / n, sum.EpisodesRevealed / n, sum.Profit / n}, nil
}

// sweep returns a strategy's curve.
func sweep(ctx context.Context, strategy Strategy, trace Trace, o Options, runs int) ([]Point, error) {
	var curve []Point
	switch strategy {
	case HAS, Random:
		for _, interval := range []int{50, 20, 10, 5, 3, 2, 1} {
			curve = append(curve, Point{Interval: interval})
		}
	case Adaptive:
		for _, share := range []float64{0.02, 0.05, 0.1, 0.15, 0.25, 0.4, 0.6, 1} {
			curve = append(curve, Point{Budget: Budget{max(1, int(share*float64(trace.slices))), trace.slices}})
		}
	default:
		curve = []Point{{}}
	}
	curve = slices.Compact(curve)
	for i, point := range curve {
		o.Interval, o.Budget = point.Interval, point.Budget
		var err error
		if curve[i].Result, err = mean(ctx, strategy, trace, o, runs); err != nil {
			return nil, err
		}
	}
	slices.SortStableFunc(curve, func(a, b Point) int { return cmp.Compare(a.Reads, b.Reads) })
	return curve, nil
}
