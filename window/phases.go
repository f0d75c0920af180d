package window

import (
	"cmp"
	"math"
	"slices"
	"time"
)

// A Phase is a stretch of a series during which the store behaved in one way.
type Phase struct {
	// From and To delimit the phase: it is series[From:To].
	From, To int
	// Period is the mean number of writes after which the lengths repeat, as in
	// a sawtooth, or 0 if they do not.
	Period float64
	Stats  Stats
}

const (
	// minPhase is the fewest writes that make a phase.
	minPhase = 8
	// minChange is the least factor between the typical lengths of two phases.
	minChange = 1.5
)

// Phases cuts the series where the length of the windows changes abruptly, and
// looks for a period in each part, as in the quiet and sawtooth phases that
// Bermbach and Tai found in Amazon S3. It returns nil if there is neither a
// change nor a period. Otherwise the phases cover the series.
//
// It is built to find nothing in noise of any distribution. So a phase must
// last some dozens of writes and differ from the next by half or more, and a
// period must repeat about six times. Unfinished windows are ignored. It
// costs O(n log n).
func (s Series) Phases(origin Origin) []Phase {
	var lengths []float64
	var index []int // of each length in s
	for i, w := range s {
		if !w.Unfinished {
			lengths = append(lengths, float64(w.From(origin).Duration))
			index = append(index, i)
		}
	}
	if len(lengths) < 2*minPhase {
		return nil
	}
	logs := make([]float64, len(lengths))
	for i, length := range lengths {
		logs[i] = math.Log(length + float64(time.Millisecond)) // finer differences are below any probe's resolution
	}
	logSums := newSums(logs)

	edges := changePoints(ranks(lengths))
	edges = dropSlightChanges(edges, logSums)
	refineEdges(edges, logs, logSums)
	edges = dropSlightChanges(edges, logSums)

	phases := make([]Phase, len(edges)-1)
	for i := range phases {
		phases[i] = Phase{From: edges[i], To: edges[i+1], Period: period(lengths[edges[i]:edges[i+1]])}
	}
	phases = absorbFragments(joinSlowCycles(phases, lengths), logSums)
	if len(phases) == 1 && phases[0].Period == 0 {
		return nil
	}

	index[0], index = 0, append(index, len(s))
	for i := range phases {
		p := &phases[i]
		p.From, p.To = index[p.From], index[p.To]
		p.Stats = s[p.From:p.To].Stats(origin)
	}
	return phases
}

// changePoints returns 0, the places where the mean of z changes, and len(z).
// Without a change, z has variance 1. The method is seeded binary segmentation:
// it seeks one change in each of a set of overlapping intervals, narrow ones
// first, and skips those that hold a change already found.
func changePoints(z []float64) []int {
	n, sums := len(z), newSums(z)
	// The largest gain that noise yields grows as 2 ln n.
	threshold := 2*math.Log(float64(n)) + 14
	edges := []int{0, n}
	for width := 2 * minPhase; ; width = min(n, width*3/2) {
		for next := 0; next+width/2 < n; next += width / 4 {
			from := min(next, n-width)
			to := from + width
			i, _ := slices.BinarySearch(edges, from+1)
			from, to = narrow(from, to, edges[i-1:])
			best, bestGain := 0, threshold
			for cut := from + minPhase; cut <= to-minPhase; cut++ {
				step := sums.mean(from, cut) - sums.mean(cut, to)
				if gain := step * step * float64(cut-from) * float64(to-cut) / float64(to-from); gain > bestGain {
					best, bestGain = cut, gain
				}
			}
			if best != 0 {
				i, _ = slices.BinarySearch(edges, best)
				edges = slices.Insert(edges, i, best)
			}
		}
		if width == n {
			return edges
		}
	}
}

// narrow returns the longest part of from..to that has no edge inside. The
// edges are sorted, and the first is at or before from.
func narrow(from, to int, edges []int) (int, int) {
	bestFrom, bestTo := from, from
	for i := 0; edges[i] < to; i++ {
		if a, b := max(from, edges[i]), min(to, edges[i+1]); b-a > bestTo-bestFrom {
			bestFrom, bestTo = a, b
		}
	}
	return bestFrom, bestTo
}

// alike reports whether the geometric means on either side of cut are close.
func alike(logs sums, from, cut, to int) bool {
	return math.Abs(logs.mean(from, cut)-logs.mean(cut, to)) < math.Log(minChange)
}

// dropSlightChanges joins neighbouring phases that are alike.
func dropSlightChanges(edges []int, logs sums) []int {
	kept := []int{0}
	for _, edge := range edges[1:] {
		for n := len(kept); n > 1 && alike(logs, kept[n-2], kept[n-1], edge); n-- {
			kept = kept[:n-1]
		}
		kept = append(kept, edge)
	}
	return kept
}

// refineEdges moves each inner edge to where the lengths on either side fit their
// phase best. Ranks detect a change reliably, but locate it imprecisely.
func refineEdges(edges []int, logs []float64, sums sums) {
	for i := 1; i < len(edges)-1; i++ {
		from, to := edges[i-1], edges[i+1]
		left, right := sums.fit(from, edges[i]), sums.fit(edges[i], to)
		lead, best := 0.0, math.Inf(1)
		for cut := from + minPhase; cut <= to-minPhase; cut++ {
			if lead < best {
				best, edges[i] = lead, cut
			}
			lead += left.negativeLogLikelihood(logs[cut]) - right.negativeLogLikelihood(logs[cut])
		}
	}
}

// ranks replaces each value by its rank, ties by their mean rank, scaled to
// mean 0 and variance 1. Noise then looks alike whatever its distribution.
func ranks(values []float64) []float64 {
	order := make([]int, len(values))
	for i := range order {
		order[i] = i
	}
	slices.SortFunc(order, func(a, b int) int { return cmp.Compare(values[a], values[b]) })
	z, n := make([]float64, len(values)), float64(len(values))
	for from, to := 0, 0; from < len(order); from = to {
		for to < len(order) && values[order[to]] == values[order[from]] {
			to++
		}
		for _, i := range order[from:to] {
			// Scaling as if there were no ties keeps a few outliers among equal
			// values from looking significant.
			z[i] = (float64(from+to)/2 - n/2) / n * math.Sqrt(12)
		}
	}
	return z
}

// sums holds the prefix sums of some values and of their squares.
type sums []struct{ values, squares float64 }

func newSums(values []float64) sums {
	s := make(sums, len(values)+1)
	for i, v := range values {
		s[i+1].values, s[i+1].squares = s[i].values+v, s[i].squares+v*v
	}
	return s
}

func (s sums) mean(from, to int) float64 { return (s[to].values - s[from].values) / float64(to-from) }

// A studentT is Student's t-distribution with 4 degrees of freedom. Its heavy tails
// keep outliers from moving an edge.
type studentT struct{ mean, variance float64 }

func (s sums) fit(from, to int) studentT {
	const leastVariance = 0.01
	mean := s.mean(from, to)
	return studentT{mean, max(leastVariance, (s[to].squares-s[from].squares)/float64(to-from)-mean*mean)}
}

// negativeLogLikelihood leaves out the constant term.
func (b studentT) negativeLogLikelihood(v float64) float64 {
	return math.Log(b.variance)/2 + 2.5*math.Log1p((v-b.mean)*(v-b.mean)/b.variance/4)
}
