package linearize

import (
	"cmp"
	"slices"
)

// A link is the last entry of an order. Configurations that have the same beginning of
// an order share its links.
type link struct {
	previous *link
	// op is an operation, or if timedOut a group of them.
	op       int32
	timedOut bool
	place    place
}

// A place is where a move puts an operation.
type place uint8

const (
	atEnd  place = iota
	hidden       // just before the last write that is not hidden
)

// record adds an entry to the order of c, if that is wanted.
func (c *configuration[S]) record(entry link) {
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

	// An operation can be a member of two groups, so one may find it taken by the other.
	taken := make(map[int32]bool)
	next := make([]int, len(s.groups))
	takeMember := func(group int32) int32 {
		members := s.groups[group].members
		for taken[members[next[group]].op] {
			next[group]++
		}
		op := members[next[group]].op
		taken[op] = true
		return op
	}

	// The last write and what follows it are kept apart, so that hidden ones go before them.
	var order, fromLastWrite []int32
	for _, l := range slices.Backward(links) {
		op := l.op
		if l.timedOut {
			op = takeMember(l.op)
		}
		switch {
		case l.place == hidden:
			order = append(order, op)
		case s.calls[op].kind == Write:
			order = append(order, fromLastWrite...)
			fromLastWrite = append(fromLastWrite[:0], op)
		default:
			fromLastWrite = append(fromLastWrite, op)
		}
	}
	return append(order, fromLastWrite...)
}

// withLatestTimeouts replaces each timed-out update in an order by the equal one that started
// last, among those that can stand there. The sweep uses equal updates from the earliest on,
// so it may explain a read by a write that timed out an hour before, although another timed
// out just then. Both orders are right. But the second is likelier to be what happened, and
// package causal checks it much faster, since each source is near its read.
//
// An update that timed out precedes nothing. So it can stand wherever no later operation of
// the order precedes it, and it can then stand at all later places too. Therefore it does
// not matter to the later places which of the equal ones an earlier place takes.
func withLatestTimeouts(ops []Op, order []int32) []int32 {
	var waiting []int32 // the timed-out updates, by their starts
	for i := range ops {
		if ops[i].timedOut() {
			waiting = append(waiting, int32(i))
		}
	}
	slices.SortStableFunc(waiting, func(a, b int32) int { return cmp.Compare(ops[a].Start, ops[b].Start) })

	firstEndFrom := make([]int64, len(order)) // by place: the earliest end from there on
	firstEnd := Never
	for place, op := range slices.Backward(order) {
		firstEnd = min(firstEnd, ops[op].End)
		firstEndFrom[place] = firstEnd
	}

	type effect struct {
		kind         Kind
		needs, gives Value
	}
	effectOf := func(op int32) effect { return effect{ops[op].Kind, ops[op].Needs, ops[op].Gives} }
	unused := make(map[effect][]int32) // those that can stand at the current place, by their starts
	for place, op := range order {
		if !ops[op].timedOut() {
			continue
		}
		for len(waiting) > 0 && ops[waiting[0]].Start <= firstEndFrom[place] {
			started := effectOf(waiting[0])
			unused[started] = append(unused[started], waiting[0])
			waiting = waiting[1:]
		}
		equal := unused[effectOf(op)]
		order[place] = equal[len(equal)-1]
		unused[effectOf(op)] = equal[:len(equal)-1]
	}
	return order
}
