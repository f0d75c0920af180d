package linearize

import "slices"

// A link is the last entry of an order.
type link struct {
	previous *link
	// op is an operation, or if timedOut a group of them.
	op       int32
	timedOut bool
	// hidden says that it stands just before the last write that is not hidden.
	hidden bool
}

// record adds an entry to the order of c, if that is wanted.
func (c *config[S]) record(entry link) {
	if c.order != nil {
		entry.previous = c.order
		c.order = new(entry)
	}
}

// unwind returns the operations of an order from the first to the last.
func (s *schedule) unwind(last *link) []int32 {
	var links []*link
	for ; last != nil && last.previous != nil; last = last.previous {
		links = append(links, last)
	}
	var order, sinceWrite []int32
	taken, tried := make(map[int32]bool), make([]int, len(s.groups))
	for _, l := range slices.Backward(links) {
		op := l.op
		if l.timedOut {
			members := s.groups[l.op].members
			for taken[members[tried[l.op]].op] {
				tried[l.op]++
			}
			op = members[tried[l.op]].op
			taken[op] = true
		}
		switch {
		case l.hidden:
			order = append(order, op)
		case s.calls[op].kind == Write:
			order, sinceWrite = append(order, sinceWrite...), append(sinceWrite[:0], op)
		default:
			sinceWrite = append(sinceWrite, op)
		}
	}
	return append(order, sinceWrite...)
}
