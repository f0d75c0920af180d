package isolation

import (
	"cmp"
	"context"
	"slices"

	"github.com/consistency/consistency/internal/graph"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
)

// A visibility applies the rule of read-atomic and transactional-causal: a read is no
// older than the write of its key by any transaction that the reader sees. They differ
// in whom a reader sees. Neither depends on the order of versions, so no search is needed.
type visibility struct {
	*dependencyGraph
	found    []finding
	wrong    []bool // by read: whether it has a finding
	maxEdges int
}

// see applies the rule to read r and a version of its key whose writer the reader sees.
func (g *visibility) see(r, seen int32) {
	returned := g.reads[r].version
	switch source, other := &g.versions[returned], &g.versions[seen]; {
	case source.rank < other.rank:
		h, rules, read := g.history, g.rules, g.reads[r]
		if g.wrong[r] {
			return
		}
		g.wrong[r] = true
		cause := g.missedWrite(read, seen)
		if g.level == model.TransactionalCausal && cause != model.CausalityViolation {
			return // read-atomic has a finding for this transaction and key
		}
		g.found = append(g.found, finding{
			cause: cause, row: read.row, txn: read.txn, source: none, overwriter: none,
			cycle: func() []dependency { return h.missed(rules, read, seen, nil) },
		})
	case source.rank == unranked && seen != returned:
		g.add(edge{other.txn, source.txn, visible, r, seen, returned})
	}
}

func (g *visibility) stopped(ctx context.Context) error {
	if len(g.edges)+len(g.found) > g.maxEdges {
		return errMemory
	}
	return ctx.Err()
}

// seeDirectly applies the rule to the transactions that each reader read from.
func (g *visibility) seeDirectly(ctx context.Context) error {
	firstRead := slices.Repeat([]int32{none}, len(g.keys)) // it counts if it is of the current transaction
	seenBy := slices.Repeat([]int32{none}, len(g.txns))
	for t := range int32(len(g.txns)) {
		if err := g.stopped(ctx); err != nil {
			return err
		}
		for r := g.firstRead[t]; r < g.firstRead[t+1]; r++ {
			key := g.reads[r].key
			if firstRead[key] < g.firstRead[t] {
				firstRead[key] = r
			} else if first := g.reads[firstRead[key]].version; g.versions[first].txn != none {
				g.see(r, first) // a read that is repeated needs no more than to agree with the first
			}
		}
		for _, r := range g.readsOf(t) {
			for v := range g.seen(r) {
				if writer := g.versions[v].txn; seenBy[writer] != t {
					seenBy[writer] = t
					g.seeWrites(t, writer, firstRead)
				}
			}
		}
	}
	return nil
}

// seeSession applies the rule to each read and its user's last earlier write of that key.
func (g *visibility) seeSession() {
	type write struct{ user, version int32 }
	last := slices.Repeat([]write{{none, none}}, len(g.keys))
	byUser := graph.GroupBy(len(g.txns), g.Rows.Users.Len(), func(t int32) int32 { return g.txns[t].User })
	for _, t := range byUser.Flat() {
		user := g.txns[t].User
		for r := g.firstRead[t]; r < g.firstRead[t+1]; r++ {
			if own := last[g.reads[r].key]; own.user == user {
				g.see(r, own.version)
			}
		}
		for v := g.firstVersion[t]; g.txns[t].Status == uot.OK && v < g.firstVersion[t+1]; v++ {
			last[g.versions[v].key] = write{user, v}
		}
	}
}

// seeWrites applies the rule to each key that t read and writer wrote. It goes through
// the shorter of the two lists, since one transaction often fills the whole store.
func (g *visibility) seeWrites(t, writer int32, firstRead []int32) {
	from, to := g.firstRead[t], g.firstRead[t+1]
	if g.firstVersion[writer+1]-g.firstVersion[writer] <= 4*(to-from) {
		for v := g.firstVersion[writer]; v < g.firstVersion[writer+1]; v++ {
			if r := firstRead[g.versions[v].key]; r >= from {
				g.see(r, v)
			}
		}
		return
	}
	for r := from; r < to; r++ {
		if v := g.written(writer, g.reads[r].key); v != none {
			g.see(r, v)
		}
	}
}

// seeCausally applies the rule to each reader's causal past.
//
// It sorts the graph, and adds only the edges that run against that order. If there
// are none, the order shows that the level holds. Otherwise it sorts again, until
// that fails because of a cycle.
func (g *visibility) seeCausally(ctx context.Context) error {
	for order := g.likely; ; {
		s := newSchedule(g.dependencyGraph, order)
		cycle, err := s.extend(ctx)
		if cycle != nil || err != nil {
			return err
		}
		order = s.placed
		edges := len(g.edges)
		if err := g.seeAgainst(ctx, s); err != nil || len(g.edges) == edges || len(g.found) > 0 {
			return err
		}
	}
}

// seeAgainst applies the rule to each read and the last writer of its key in its
// causal past, if the schedule has that writer after the read's source.
func (g *visibility) seeAgainst(ctx context.Context, s *schedule) error {
	// A window is the positions from the next writer after a read's source to the reader.
	type window struct{ from, to, read int32 }
	windows := make([][]window, len(g.keys))
	lastWriter := slices.Repeat([]int32{none}, len(g.keys))
	for key := range lastWriter {
		lastWriter[key] = int32(key)
	}
	writers := make([][]int32, len(g.keys))                      // their positions
	overwritten := slices.Repeat([]int32{none}, len(g.versions)) // the position of the next writer
	for p, t := range s.placed {
		for r := g.firstRead[t]; r < g.firstRead[t+1]; r++ {
			if v := g.reads[r].version; overwritten[v] != none {
				windows[g.reads[r].key] = append(windows[g.reads[r].key], window{overwritten[v], int32(p), r})
			}
		}
		for v := g.firstVersion[t]; v < g.firstVersion[t+1]; v++ {
			key := g.versions[v].key
			overwritten[lastWriter[key]], lastWriter[key], writers[key] = int32(p), v, append(writers[key], int32(p))
		}
	}

	past := g.pastByPosition(s)
	// latest has, for one key at a time, the position of its last writer in each
	// transaction's past, or of that transaction if it writes the key.
	latest, writes := slices.Repeat([]int32{none}, len(s.placed)), make([]bool, len(s.placed))
	inPast := func(p int32) int32 {
		last := none
		for _, before := range past.of(p) {
			last = max(last, latest[before])
		}
		return last
	}
	for key, windows := range windows {
		if len(windows) == 0 {
			continue
		}
		if err := g.stopped(ctx); err != nil {
			return err
		}
		for _, p := range writers[key] {
			writes[p] = true
		}
		slices.SortFunc(windows, func(a, b window) int { return cmp.Compare(a.from, b.from) })
		swept := int32(0)
		for _, w := range windows {
			for swept = max(swept, w.from); swept < w.to; swept++ {
				latest[swept] = inPast(swept)
				if writes[swept] {
					latest[swept] = swept
				}
			}
			if p := inPast(w.to); p >= w.from {
				g.see(w.read, g.written(s.placed[p], int32(key)))
			}
		}
		swept = 0
		for _, w := range windows {
			for swept = max(swept, w.from); swept < w.to; swept++ {
				latest[swept] = none
			}
		}
		for _, p := range writers[key] {
			writes[p] = false
		}
	}
	return nil
}

// pastByPosition lists, for each position of a schedule, those of the transactions
// that it sees directly.
func (g *visibility) pastByPosition(s *schedule) lists {
	past := lists{starts: []int{0}}
	for _, t := range s.placed {
		from := len(past.items)
		past.items = g.appendSeen(past.items, t, true)
		for i := from; i < len(past.items); i++ {
			past.items[i] = s.position[past.items[i]]
		}
		past.starts = append(past.starts, len(past.items))
	}
	return past
}

// appendSeen appends the transactions that t read from, and perhaps its user's previous one.
func (h *history) appendSeen(txns []int32, t int32, sessions bool) []int32 {
	if sessions && h.txns[t].Previous != none {
		txns = append(txns, h.txns[t].Previous)
	}
	for _, r := range h.readsOf(t) {
		for v := range h.seen(r) {
			txns = append(txns, h.versions[v].txn)
		}
	}
	return txns
}

// readFrom returns a read by which t saw writer, and the version that it saw, or
// none. It prefers a read of the given key.
func (h *history) readFrom(t, writer, key int32) (row, version int32) {
	row, version = none, none
	for _, r := range h.readsOf(t) {
		for v := range h.seen(r) {
			if h.versions[v].txn == writer && (row == none || h.versions[v].key == key) {
				row, version = r.row, v
			}
		}
	}
	return row, version
}

// missedWrite names the anomaly of a read that is older than a version whose writer it sees.
func (g *dependencyGraph) missedWrite(read read, missed int32) model.Cause {
	if g.saw.versions == nil || g.saw.reader != read.txn {
		g.saw = seenSet{read.txn, make(map[int32]bool), make(map[int32]bool)}
		for _, r := range g.readsOf(read.txn) {
			for v := range g.seen(r) {
				g.saw.versions[v], g.saw.writers[g.versions[v].txn] = true, true
			}
		}
	}
	switch {
	case g.saw.versions[missed]:
		return model.NonRepeatableRead
	case g.saw.writers[g.versions[missed].txn]:
		return model.FracturedRead
	}
	return model.CausalityViolation
}

// A seenSet is what one transaction read. The last one is kept, since a transaction that
// scans the whole store may have a great many anomalies.
type seenSet struct {
	reader            int32
	versions, writers map[int32]bool
}

// missed returns the cycle of such a read: the path by which it sees the writer, and
// the anti-dependency back, with the given reasons.
func (h *history) missed(r rules, read read, missed int32, because []dependency) []dependency {
	v := &h.versions[missed]
	path := []int32{v.txn, read.txn}
	if r.level == model.TransactionalCausal {
		path = graph.Search{
			In:   func(buffer []int32, t int32) []int32 { return h.appendSeen(buffer, t, true) },
			Free: func(before, t int32) bool { return h.txns[t].Previous == before },
			Goal: func(t int32) bool { return t == v.txn },
		}.PathTo(read.txn)
	}
	var cycle []dependency
	for i, t := range path[1:] {
		if row, seen := h.readFrom(t, path[i], v.key); row != none && (len(path) == 2 || h.txns[t].Previous != path[i]) {
			cycle = append(cycle, h.writeRead(seen, row))
		} else {
			cycle = h.appendSession(cycle, path[i], t)
		}
	}
	return append(cycle, h.readWrite(read.row, missed, because))
}
