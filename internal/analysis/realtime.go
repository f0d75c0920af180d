package analysis

import (
	"math"

	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/uot"
)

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

// WithinRealTime reports whether each edge, apart from reads-from, leads to an operation
// that started after the other had ended. A linearization then keeps to all edges.
func (x *Graph) WithinRealTime(skew int64) bool {
	var before []Node
	for n := range Node(len(x.Ops)) {
		op := &x.Ops[n]
		before = x.In(before[:0], n)
		for _, from := range before {
			if op.secondHalf || op.Kind == uot.Read && from == op.Source {
				continue
			}
			if x.Row(from).Flags&table.HasEnd == 0 || x.End(from, skew) >= x.startOf(n) {
				return false
			}
		}
	}
	return true
}
