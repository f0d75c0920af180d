package isolation

import (
	"context"
	"slices"

	"github.com/consistency/consistency/internal/graph"
	"github.com/consistency/consistency/internal/parallel"
	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/model"
)

// Read-atomic and transactional-causal have one rule: a read is no older than the write of its
// key by any transaction that the reader sees. For example:
//
//	A: write x=1, write y=1
//	B: write y=2
//	C: read x=1, read y=2
//
// C sees A, which wrote y too. Yet C read B's y, so B's must be the later: that is an edge from
// A to B. Had C found nothing in y, the read would be a violation at once, since no version
// comes before the initial one.
//
// The two levels differ only in whom a reader sees. Under read-atomic those are the transactions
// that it read from, and under transactional-causal its whole causal past (causal.go). Neither
// depends on the order of the versions. So all edges can be drawn without a search, and the level
// holds if they close no cycle. See Biswas and Enea, "On the Complexity of Checking Transactional
// Consistency".

// A visibility applies that rule to some of the transactions that readers see. It only reads
// its graph, until flush is called, so several can work at the same time.
type visibility struct {
	*dependencyGraph
	added      []edge
	found      []finding
	wrong      []bool // by read: whether it is known to violate the rule
	lastReader seenSet
	room       int // for how many more edges and findings there is memory
}

const (
	// bytesPerEdge is the size of an edge, with the slack of a growing slice and its place in the index.
	bytesPerEdge = 64
	// maxVisibleEdges keeps the numbers of the edges within an int32.
	maxVisibleEdges = 1 << 30
)

// addVisibility adds the edges of the rule, if g's level has it. It returns a finding for each
// read that is older than a write which it sees, whatever the order of the other versions.
func (g *dependencyGraph) addVisibility(ctx context.Context, maxMemory int64) ([]finding, error) {
	room := int(min(maxMemory/bytesPerEdge, maxVisibleEdges))
	newVisibility := func() *visibility {
		return &visibility{dependencyGraph: g, wrong: make([]bool, len(g.reads)), room: room}
	}
	switch g.level {
	case model.TransactionalCausal:
		pasts := newVisibility()
		err := pasts.seeCausalPasts(ctx)
		return pasts.found, err
	case model.ReadAtomic:
		sources := newVisibility()
		own := newVisibility()
		seeSources := func() error { return sources.seeSources(ctx) }
		seeOwnSessions := func() error { return own.seeOwnSessions(ctx) }
		err := parallel.Both(g.large, seeSources, seeOwnSessions)
		sources.flush()
		own.flush()
		return append(sources.found, own.found...), err
	}
	return nil, nil
}

// flush moves the edges that were added to the graph.
func (g *visibility) flush() {
	g.edges = append(g.edges, g.added...)
	g.room -= len(g.added)
	g.added = nil
}

// see applies the rule to read r, and a version of its key whose writer the reader sees.
func (g *visibility) see(r readID, seen versionID) {
	returned := g.reads[r].version
	if seen == returned {
		return
	}
	source := &g.versions[returned]
	other := &g.versions[seen]
	switch {
	case source.rank < other.rank:
		g.reportMissed(r, seen)
	case source.rank == unranked:
		g.addEdge(edge{from: other.txn, to: source.txn, kind: visible, read: r, earlier: seen, later: returned})
	}
}

// addEdge doubles the room when it runs out. That leaves far less garbage than append does,
// which grows a long slice by only a quarter.
func (g *visibility) addEdge(e edge) {
	if len(g.added) == cap(g.added) {
		g.added = slices.Grow(g.added, len(g.added)+1)
	}
	g.added = append(g.added, e)
}

// reportMissed adds the finding that a read is older than a version whose writer it sees.
func (g *visibility) reportMissed(r readID, missed versionID) {
	if g.wrong[r] {
		return
	}
	g.wrong[r] = true
	cause := g.missedWriteCause(&g.lastReader, r, missed)
	if g.level == model.TransactionalCausal && cause != model.CausalityViolation {
		return // read-atomic has a finding for this transaction and key
	}
	// The cycle is found only if somebody asks for it. The function must not keep the graph alive.
	x := g.execution
	level := g.level
	g.found = append(g.found, finding{
		cause:      cause,
		row:        g.reads[r].row,
		txn:        g.reads[r].txn,
		cycle:      func() []dependency { return x.missedWriteCycle(level, r, missed, nil) },
		source:     none,
		overwriter: none,
	})
}

// stopped returns an error if a limit is reached.
func (g *visibility) stopped(ctx context.Context) error {
	if len(g.added)+len(g.found) > g.room {
		return errMemory
	}
	return ctx.Err()
}

// seeSources applies the rule to the transactions that each reader read from.
func (g *visibility) seeSources(ctx context.Context) error {
	// readOfKey has the current transaction's first read of each key. An entry that is lower
	// than that transaction's first read is left from an earlier one, and counts as none.
	readOfKey := noneFor(len(g.keys))
	seenBy := noneFor(len(g.txns)) // by writer: the last reader so far that saw it
	for t := range txnID(len(g.txns)) {
		if err := g.stopped(ctx); err != nil {
			return err
		}
		for r := range g.readsOf(t) {
			key := g.reads[r].key
			if readOfKey[key] < g.firstRead[t] {
				readOfKey[key] = r
			} else if first := &g.reads[readOfKey[key]]; first.writer != none {
				g.see(r, first.version) // a read that is repeated needs no more than to agree with the first
			}
		}
		for r := range g.readsOf(t) {
			for writer := range g.writersSeen(r) {
				if seenBy[writer] != t {
					seenBy[writer] = t
					g.seeWriter(t, writer, readOfKey)
				}
			}
		}
	}
	return nil
}

// searchCost is about how many times as long it takes to look for a key among a writer's
// versions as to look it up in an array.
const searchCost = 4

// seeWriter applies the rule to each key that the reader read and the writer wrote. It goes
// through the shorter of the two lists, since one transaction often fills the whole store.
func (g *visibility) seeWriter(reader, writer txnID, readOfKey []readID) {
	reads := g.firstRead[reader+1] - g.firstRead[reader]
	writes := g.firstVersion[writer+1] - g.firstVersion[writer]
	if writes <= searchCost*reads {
		for v := range g.versionsOf(writer) {
			if r := readOfKey[g.versions[v].key]; r >= g.firstRead[reader] {
				g.see(r, v)
			}
		}
		return
	}
	for r := range g.readsOf(reader) {
		if v := g.written(writer, g.reads[r].key); v != none {
			g.see(r, v)
		}
	}
}

// seeOwnSessions applies the rule to each read and its user's last earlier write of that key.
// The session edges put that user's other writes before this one.
func (g *visibility) seeOwnSessions(ctx context.Context) error {
	if !g.sessions {
		return nil
	}
	type write struct {
		user    int32
		version versionID
	}
	lastWrite := make([]write, len(g.keys))
	for key := range lastWrite {
		lastWrite[key].user = none
	}
	byUser := graph.GroupBy(len(g.txns), g.Rows.Users.Len(), func(t txnID) int32 { return g.txns[t].User })
	for _, t := range byUser.Flat() {
		if err := g.stopped(ctx); err != nil {
			return err
		}
		user := g.txns[t].User
		for r := range g.readsOf(t) {
			if own := lastWrite[g.reads[r].key]; own.user == user {
				g.see(r, own.version)
			}
		}
		if g.outcome(t) != table.OK {
			continue // one that timed out precedes none of its user's later ones
		}
		for v := range g.versionsOf(t) {
			lastWrite[g.versions[v].key] = write{user, v}
		}
	}
	return nil
}
