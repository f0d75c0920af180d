package has

import (
	"math/rand/v2"
	"slices"
)

// A rule gives the number of reads in an interval, from the reads of the one
// before and the violations that they revealed. Both are 0 at the start.
type rule func(reads, revealed int) int

// heuristic is Equation 1 of the paper. The equation prints its condition on
// the number of reads, but the prose means the violations revealed.
func heuristic(o Options) rule {
	return func(n, revealed int) int {
		if revealed >= o.Threshold {
			return int(min(int64(o.Interval), int64(o.Factor)*int64(n)))
		}
		return max(1, n/o.Factor)
	}
}

// intervals is a scheduler that reads at random slices of each interval, as
// many as its rule says.
type intervals struct {
	random *rand.Rand
	rule   rule

	order    []int // a permutation of an interval's slices
	plan     []int // the slices to read in this interval, ascending: a prefix of order
	done     int   // how many of them have been handed out
	revealed int   // the violations revealed in this interval
	last     int   // the slice of the last read, counted from the start of this interval
}

func newIntervals(length int, random *rand.Rand, rule rule) *intervals {
	s := &intervals{random: random, rule: rule, order: make([]int, length), last: length - 1}
	for i := range s.order {
		s.order[i] = i
	}
	return s
}

func (s *intervals) Next(revealed bool) int {
	if revealed && s.done > 0 {
		s.revealed++
	}
	if s.done == len(s.plan) {
		s.startInterval(s.rule(len(s.plan), s.revealed))
	}
	gap := s.plan[s.done] - s.last
	s.last = s.plan[s.done]
	s.done++
	return gap
}

// startInterval draws n different slices, by the first n steps of a shuffle.
func (s *intervals) startInterval(n int) {
	for i := range n {
		j := i + s.random.IntN(len(s.order)-i)
		s.order[i], s.order[j] = s.order[j], s.order[i]
	}
	s.plan = s.order[:n]
	slices.Sort(s.plan)
	s.done, s.revealed = 0, 0
	s.last -= len(s.order)
}
