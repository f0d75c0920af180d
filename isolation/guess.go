package isolation

import (
	"slices"

	"github.com/consistency/consistency/internal/graph"
	"github.com/consistency/consistency/model"
)

// This file guesses a source for each read in doubt, in linear time. A guess may be wrong, and is
// always checked.
//
// First it puts the transactions in their likely order, except that one waits until each of its
// reads has a candidate before it. To place a transaction can only help the others. So this finds
// an order for read-committed if there is one, unless a write timed out inside a transaction.
//
// Then each read takes its latest candidate before it. Above read-committed it takes an earlier
// one if the reader has missed another write of that transaction. For example:
//
//	A: write x=1        B: write x=1, write y=1        C: read x=1, read y=nothing
//
// C cannot have seen B, whose y it missed, so its read of x takes A's write.

// guessSources returns a source for each doubt. Those that are chosen, and so are among x's
// reads, keep theirs.
func (x *execution) guessSources(r rules, chosen []rowID) []rowID {
	g := guesser{execution: x, sources: slices.Clone(chosen), placed: make([][]rowID, len(x.pools))}
	order := g.findOrder(r.sessions)
	g.position = make([]int32, len(x.txns))
	for position, t := range order {
		g.position[t] = int32(position)
		g.guessFor(t, r.level != model.ReadCommitted)
		for _, write := range x.rowsOf(t) {
			if x.isInPool(write) {
				g.placed[x.poolOf[write]] = append(g.placed[x.poolOf[write]], write)
			}
		}
	}
	return g.sources
}

type guesser struct {
	*execution
	sources  []rowID   // by doubt, or none so far
	position []int32   // by transaction, in the order that was found
	placed   [][]rowID // by pool: its writes so far in that order
	open     []openRead
}

// An openRead is a doubt of the current transaction, with the candidates before it that are left.
type openRead struct {
	doubt doubtID
	left  []rowID
}

// isInPool reports whether a row is among the writes of a pool.
func (ix *index) isInPool(row rowID) bool {
	return ix.poolOf[row] != none && contains(ix.pools[ix.poolOf[row]].writes, row)
}

// findOrder returns the transactions that may have committed, so that each comes after those
// that read-committed puts before it, and after a candidate for each of its open reads. Those
// for which that cannot be done come last.
func (g *guesser) findOrder(sessions bool) []txnID {
	edges := g.newGraph(rules{level: model.ReadCommitted, sessions: sessions}).allSteps()
	edgesFrom := graph.GroupBy(len(edges), len(g.txns), func(e int32) txnID { return edges[e].from })
	needs := make([]int32, len(g.txns)) // how many things each still waits for
	for _, e := range edges {
		needs[e.to]++
	}
	waiters := make([][]txnID, len(g.pools))
	for id, d := range g.doubts {
		if g.sources[id] == none && len(d.own) == 0 && !g.pools[d.pool].nothing {
			needs[g.txnOf[d.row]]++
			waiters[d.pool] = append(waiters[d.pool], g.txnOf[d.row])
		}
	}
	likely := g.likelyAll
	for t := range needs {
		needs[t]++ // its turn in the likely order
	}

	order := make([]txnID, 0, len(likely))
	meetNeed := func(t txnID) {
		needs[t]--
		if needs[t] == 0 {
			order = append(order, t)
		}
	}
	done := 0 // how many of order have met the needs of others
	for _, next := range likely {
		for meetNeed(next); done < len(order); done++ {
			for _, e := range edgesFrom.Of(order[done]) {
				meetNeed(edges[e].to)
			}
			for _, write := range g.rowsOf(order[done]) {
				if !g.isInPool(write) {
					continue
				}
				for _, waiter := range waiters[g.poolOf[write]] {
					meetNeed(waiter)
				}
				waiters[g.poolOf[write]] = nil
			}
		}
	}
	return append(order, slices.DeleteFunc(slices.Clone(likely), func(t txnID) bool { return needs[t] == 0 })...)
}

// maxCompared is up to how many reads of a transaction are compared with each other, which
// takes quadratic time. It is also how many candidates each read may give up.
const maxCompared = 64

// guessFor guesses the sources of one transaction's open reads.
func (g *guesser) guessFor(t txnID, atomic bool) {
	g.open = g.open[:0]
	for id := range g.doubtsOf(t) {
		d := &g.doubts[id]
		earlier := g.placed[d.pool]
		switch {
		case g.sources[id] != none:
		case len(d.own) == 0 && len(earlier) > 0:
			g.sources[id] = earlier[len(earlier)-1]
			g.open = append(g.open, openRead{id, earlier[max(0, len(earlier)-maxCompared) : len(earlier)-1]})
		default:
			for candidate := range g.candidates(d) {
				g.sources[id] = candidate // its own write, or the initial state, if it has those
				break
			}
		}
	}
	if !atomic || len(g.rowsOf(t)) > maxCompared {
		return
	}
	// An earlier source for one read can rule out that of another, so go on until none changes.
	for changed := true; changed; {
		changed = false
		for i := range g.open {
			read := &g.open[i]
			for g.isFractured(t, g.sources[read.doubt]) && g.takeEarlier(read) {
				changed = true
			}
		}
	}
}

// takeEarlier gives a read its next earlier candidate, and reports whether it has one.
func (g *guesser) takeEarlier(read *openRead) bool {
	switch {
	case len(read.left) > 0:
		g.sources[read.doubt] = read.left[len(read.left)-1]
		read.left = read.left[:len(read.left)-1]
	case g.pools[g.doubts[read.doubt].pool].nothing:
		g.sources[read.doubt] = initialState
	default:
		return false
	}
	return true
}

// isFractured reports whether a reader that saw a write would have missed another write of the
// same transaction.
func (g *guesser) isFractured(reader txnID, seen rowID) bool {
	if seen == initialState {
		return false
	}
	writer := g.txnOf[seen]
	missed := func(key keyID, source txnID) bool {
		isOlder := source == none || g.position[source] < g.position[writer]
		return isOlder && g.written(writer, key) != none
	}
	for r := range g.readsOf(reader) {
		if missed(g.reads[r].key, g.versions[g.reads[r].version].txn) {
			return true
		}
	}
	for id := range g.doubtsOf(reader) {
		source := none
		if g.sources[id] != initialState {
			source = g.txnOf[g.sources[id]]
		}
		if missed(g.row(g.doubts[id].row).Key, source) {
			return true
		}
	}
	return false
}
