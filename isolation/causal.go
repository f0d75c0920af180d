package isolation

import (
	"cmp"
	"context"
	"slices"

	"github.com/consistency/consistency/internal/budget"
	"github.com/consistency/consistency/internal/parallel"
)

// Under transactional-causal a reader sees its whole causal past: the transactions that it
// read from, its user's earlier ones, and all that those saw. To apply the rule of visibility.go
// to every one of them would take quadratic time, and most of the edges would change nothing.
//
// So the graph is sorted first, and only the edges that run against that order are added. For a
// read, such an edge can only come from a writer of its key that stands between the read's
// source and the reader:
//
//	order:  A(write x=1)  B  C(write x=2)  D  E(read x=1)
//	                         [ the window  )
//
// If C is in E's causal past, the rule gives an edge from C to A, against the order. A read of a
// key's latest version has no window at all, and most windows are short.
//
// If no edge is added, the order shows that the level holds. Otherwise the graph is sorted
// again, until that fails because of a cycle.

// seeCausalPasts applies the rule to each reader's causal past.
func (g *visibility) seeCausalPasts(ctx context.Context) error {
	order := g.likely
	for {
		s := newSchedule(g.dependencyGraph, order)
		cycle, err := s.extend(ctx, budget.New(ctx, budget.Limits{}))
		if cycle != nil || err != nil {
			return err // findCycles will find the cycle again
		}
		order = s.placed
		if err := g.seeAgainst(ctx, s); err != nil {
			return err
		}
		orderHolds := len(g.added) == 0
		g.flush()
		if orderHolds || len(g.found) > 0 {
			return nil
		}
	}
}

// A window is the positions in a schedule from the first writer after a read's source up to,
// but without, the reader.
type window struct {
	from, to int32
	read     readID
}

// seeAgainst applies the rule to each read and the last writer of its key in its
// causal past, if the schedule has that writer after the read's source.
func (g *visibility) seeAgainst(ctx context.Context, s *schedule) error {
	var windows [][]window
	var writers [][]int32
	sweep := causalSweep{writes: make([]bool, len(s.placed)), latest: noneFor(len(s.placed))}
	findWindows := func() error {
		windows, writers = g.findWindows(s)
		return ctx.Err()
	}
	findSeen := func() error {
		sweep.seen = g.seenByPosition(s)
		return ctx.Err()
	}
	if err := parallel.Both(g.large, findWindows, findSeen); err != nil {
		return err
	}
	for key := range keyID(len(g.keys)) {
		if len(windows[key]) == 0 {
			continue
		}
		if err := g.stopped(ctx); err != nil {
			return err
		}
		sweep.findWriters(windows[key], writers[key], func(r readID, writer int32) {
			g.see(r, g.written(s.placed[writer], key))
		})
	}
	return nil
}

// findWindows returns, by key, the windows of its reads and the positions of its writers.
func (g *visibility) findWindows(s *schedule) (windows [][]window, writers [][]int32) {
	windows = make([][]window, len(g.keys))
	writers = make([][]int32, len(g.keys))
	latest := slices.Collect(numbers(0, keyID(len(g.keys)))) // by key: its last version so far
	overwrittenAt := noneFor(len(g.versions))                // by version: the position of the next writer
	for position, t := range s.placed {
		for r := range g.readsOf(t) {
			read := &g.reads[r]
			if from := overwrittenAt[read.version]; from != none {
				windows[read.key] = append(windows[read.key], window{from: from, to: int32(position), read: r})
			}
		}
		for v := range g.versionsOf(t) {
			key := g.versions[v].key
			overwrittenAt[latest[key]] = int32(position)
			latest[key] = v
			writers[key] = append(writers[key], int32(position))
		}
	}
	return windows, writers
}

// seenByPosition lists, for each position of a schedule, those of the transactions
// that it sees directly.
func (g *visibility) seenByPosition(s *schedule) lists {
	seen := lists{items: make([]int32, 0, len(s.placed)+len(g.reads)), ends: make([]int32, 0, len(s.placed))}
	for _, t := range s.placed {
		first := len(seen.items)
		seen.items = g.appendSeen(seen.items, t)
		for i := first; i < len(seen.items); i++ {
			seen.items[i] = s.position[seen.items[i]]
		}
		seen.end()
	}
	return seen
}

// appendSeen appends the transactions that t sees directly: its user's previous one, and those
// that it read from.
func (x *execution) appendSeen(txns []txnID, t txnID) []txnID {
	if previous := x.txns[t].Previous; previous != none {
		txns = append(txns, previous)
	}
	for r := range x.readsOf(t) {
		for writer := range x.writersSeen(r) {
			txns = append(txns, writer)
		}
	}
	return txns
}

// A causalSweep finds the last writer of one key in the causal past of each transaction inside
// that key's windows. It knows transactions by their positions, and is used for key after key.
type causalSweep struct {
	seen   lists   // the transactions that each sees directly
	writes []bool  // whether each writes the key
	latest []int32 // the last writer of the key among each and its causal past, or none
}

// findWriters calls found for each window's read that has a writer of the window in its causal
// past, with the last such writer.
func (s *causalSweep) findWriters(windows []window, writers []int32, found func(r readID, writer int32)) {
	for _, position := range writers {
		s.writes[position] = true
	}
	slices.SortFunc(windows, func(a, b window) int { return cmp.Compare(a.from, b.from) })
	swept := int32(0) // windows overlap, and no position is swept twice
	for _, w := range windows {
		for swept = max(swept, w.from); swept < w.to; swept++ {
			if s.writes[swept] {
				s.latest[swept] = swept
			} else {
				s.latest[swept] = s.lastWriterBefore(swept)
			}
		}
		if writer := s.lastWriterBefore(w.to); writer >= w.from {
			found(w.read, writer)
		}
	}

	// Clear for the next key only what was set, which is far less than all.
	swept = 0
	for _, w := range windows {
		for swept = max(swept, w.from); swept < w.to; swept++ {
			s.latest[swept] = none
		}
	}
	for _, position := range writers {
		s.writes[position] = false
	}
}

// lastWriterBefore returns the last writer of the key in a transaction's causal past, or none.
func (s *causalSweep) lastWriterBefore(position int32) int32 {
	last := none
	for _, seen := range s.seen.of(position) {
		last = max(last, s.latest[seen])
	}
	return last
}
