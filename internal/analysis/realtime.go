package analysis

import "math"

// End returns the time after which n has surely taken effect, on the clock of every
// user, if the clocks differ by at most skew. So a precedes b in real time if End(a)
// is less than b's start. An operation that timed out never ends.
func (x *Graph) End(n Node, skew int64) int64 {
	if n == Initial {
		return math.MinInt64
	}
	end := x.Row(n).End
	if x.Ops[n].TimedOut || end > math.MaxInt64-skew {
		return math.MaxInt64
	}
	return end + skew
}
