package window

import (
	"math"
	"slices"
)

const (
	// minCycles is the fewest whole cycles that make a period.
	minCycles = 4
	// minContrast is by how many standard errors lengths one period apart must be
	// more alike than lengths half a period apart.
	minContrast = 4.0
	// Among fewer than shortSeries lengths, standard errors are a poor guide, so
	// the correlation at the period must also reach shortCorrelation.
	shortSeries, shortCorrelation = 48, 0.9
)

// period returns the mean length of the cycles in values, or 0 if they have
// none. It takes the distances between drops for a guess, and accepts it if
// they are regular and the autocorrelation agrees.
func period(values []float64) float64 {
	gaps := gapsBetweenDrops(values)
	if len(gaps) < minCycles {
		return 0
	}
	slices.Sort(gaps)
	median := gaps[len(gaps)/2]
	regular, total := 0, 0
	for _, gap := range gaps {
		if 3*gap >= 2*median && 2*gap <= 3*median {
			regular, total = regular+1, total+gap
		}
	}
	if 5*regular < 4*len(gaps) {
		return 0
	}
	guess := float64(total) / float64(regular)

	z, lag := ranks(values), int(math.Round(guess))
	whole, half := correlation(z, lag), correlation(z, lag/2)
	if whole <= 0 || half >= 0 || whole-half < minContrast*math.Sqrt(2/float64(len(z))) {
		return 0
	}
	if len(z) < shortSeries && whole < shortCorrelation {
		return 0
	}
	return guess
}

// gapsBetweenDrops returns the distances between the places where values go
// from clearly above their mean to clearly below it.
func gapsBetweenDrops(values []float64) []int {
	sorted := slices.Sorted(slices.Values(values))
	sorted = sorted[:len(sorted)-len(sorted)/50] // outliers would distort the mean
	sums := newSums(sorted)
	mean := sums.mean(0, len(sorted))
	split, _ := slices.BinarySearch(sorted, mean)
	if split == 0 || split == len(sorted) {
		return nil
	}
	const margin = 0.4 // of the way to the mean of either side
	low := mean + margin*(sums.mean(0, split)-mean)
	high := mean + margin*(sums.mean(split, len(sorted))-mean)

	var gaps []int
	lastDrop, up := -1, false
	for i, v := range values {
		if up && v < low {
			if lastDrop >= 0 {
				gaps = append(gaps, i-lastDrop)
			}
			lastDrop = i
		}
		up = v > high || up && v >= low
	}
	return gaps
}

// correlation returns the autocorrelation at lag of z, which has mean 0.
func correlation(z []float64, lag int) float64 {
	var products, squares float64
	for i, v := range z {
		squares += v * v
		if i >= lag {
			products += v * z[i-lag]
		}
	}
	return products / float64(len(z)-lag) / (squares / float64(len(z)))
}

// joinSlowCycles handles a cycle so slow that its highs and lows were taken for
// phases: it joins each run of phases that have no period alone but have one
// together.
func joinSlowCycles(phases []Phase, values []float64) []Phase {
	var joined []Phase
	for len(phases) > 0 {
		// A run ends at a phase that is far longer or shorter than those in it.
		n, longest := 0, 0
		for ; n < len(phases) && phases[n].Period == 0; n++ {
			size := phases[n].To - phases[n].From
			if n > 0 && size > 8*longest || n == 1 && longest > 8*size {
				break
			}
			longest = max(longest, size)
		}
		n = max(1, n)
		run := phases[:n]
		if n > 1 {
			whole := Phase{From: run[0].From, To: run[n-1].To}
			whole.Period = period(values[whole.From:whole.To])
			if whole.Period > 0 {
				run = []Phase{whole}
			}
		}
		joined, phases = append(joined, run...), phases[n:]
	}
	return joined
}

// absorbFragments joins to a phase with a period each neighbour that is too
// short to be more than a piece of its cycle, or that is alike.
func absorbFragments(phases []Phase, logs sums) []Phase {
	var kept []Phase
	for _, next := range phases {
		for len(kept) > 0 {
			last := kept[len(kept)-1]
			period := max(last.Period, next.Period)
			shorter := min(last.To-last.From, next.To-next.From)
			if period == 0 || float64(shorter) > 1.5*period && !alike(logs, last.From, last.To, next.To) {
				break
			}
			kept, next = kept[:len(kept)-1], Phase{From: last.From, To: next.To, Period: period}
		}
		kept = append(kept, next)
	}
	return kept
}
