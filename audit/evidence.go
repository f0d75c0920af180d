package audit

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/consistency/consistency/uot"
)

// An evidence holds the writes that later reads are judged by, and collects the
// garbage among them.
type evidence struct {
	keys    map[string]*key
	size    int               // the writes in keys
	crowded map[*key]struct{} // the keys that have more than one write and may lose some

	// evicted is the merged physical vector of the writes that went, with their
	// keys, to keep the cap; nil if none did. It is shared, and never changed.
	evicted []uint64
	members int
}

// A key holds the writes of one key.
type key struct {
	name    string
	lanes   [][]write // one for each session, in its order, and none empty
	used    uint64    // when it was last read or written
	evicted []uint64  // evidence.evicted as the key was added: it may have had writes before
}

// A write is a record of evidence.
type write struct {
	past
	succeeded bool // else it timed out
	heir      bool // it stands for earlier writes that were collected
}

func newEvidence(members int) evidence {
	return evidence{keys: map[string]*key{}, crowded: map[*key]struct{}{}, members: members}
}

// add files a write. Those of one session come in order.
func (e *evidence) add(o *op, now uint64) {
	k := e.keys[o.key]
	if k == nil {
		k = &key{name: strings.Clone(o.key), evicted: e.evicted}
		e.keys[k.name] = k
	} else {
		e.crowded[k] = struct{}{}
	}
	i := k.lane(o.own.session)
	if i < 0 {
		i, k.lanes = len(k.lanes), append(k.lanes, nil)
	} else if lane := k.lanes[i]; o.own.n <= lane[len(lane)-1].own.n {
		return // a repeat, from a life whose book was dropped
	}
	k.lanes[i] = append(k.lanes[i], write{past: o.past, succeeded: o.status == uot.OK})
	k.used = now
	e.size++
}

// touch notes that a key is in use.
func (e *evidence) touch(name string, now uint64) {
	if k := e.keys[name]; k != nil {
		k.used = now
	}
}

// lane returns the index of a session's lane, or -1.
func (k *key) lane(s session) int {
	return slices.IndexFunc(k.lanes, func(lane []write) bool { return lane[0].own.session == s })
}

// find returns the write d, or nil.
func (k *key) find(d dot) *write {
	if i := k.lane(d.session); i >= 0 {
		if j, found := slices.BinarySearchFunc(k.lanes[i], d.n, compareNumber); found {
			return &k.lanes[i][j]
		}
	}
	return nil
}

func compareNumber(w write, n uint64) int { return cmp.Compare(w.own.n, n) }

// collect drops each write that is before one that all the readers know of.
func (e *evidence) collect(readers []*past) {
	floor := map[session]uint64{} // the entries of the readers' least logical vector
	known := func(w *write) bool {
		least, ok := floor[w.own.session]
		if !ok {
			least = readers[0].lastOf(w.own.session)
			for _, p := range readers[1:] {
				least = min(least, p.lastOf(w.own.session))
			}
			floor[w.own.session] = least
		}
		return w.own.n <= least
	}
	for k := range e.crowded {
		e.prune(k, known)
	}
}

// prune drops the writes of k that are before a known one that succeeded. The
// known writes are a prefix of each lane.
func (e *evidence) prune(k *key, known func(*write) bool) {
	// In each lane, the last such write is the heir of those before it.
	var heirs []*write
	settled := true
	for i, lane := range k.lanes {
		last := -1
		for j := 0; j < len(lane) && known(&lane[j]); j++ {
			if lane[j].succeeded {
				last = j
			}
		}
		settled = settled && known(&lane[len(lane)-1])
		if last > 0 {
			e.size -= last
			k.lanes[i] = slices.Clone(lane[last:])
			k.lanes[i][0].heir = true
		}
		if last >= 0 {
			heirs = append(heirs, &k.lanes[i][0])
		}
	}

	// What is left at the front of a lane may be before another lane's heir.
	for i := range k.lanes {
		for len(k.lanes[i]) > 0 {
			w := &k.lanes[i][0]
			by := slices.IndexFunc(heirs, func(h *write) bool { return h != w && h.has(w.own.dot, w.succeeded) == yes })
			if by < 0 {
				break
			}
			heirs[by].heir = true
			heirs = slices.DeleteFunc(heirs, func(h *write) bool { return h == w })
			*w, k.lanes[i] = write{}, k.lanes[i][1:]
			e.size--
		}
	}
	k.lanes = slices.DeleteFunc(k.lanes, func(lane []write) bool { return len(lane) == 0 })
	if settled || len(k.lanes) == 1 && len(k.lanes[0]) == 1 {
		delete(e.crowded, k)
	}
}

// limit keeps the size within most. It goes well below, so that it seldom runs.
//
// First go the oldest overwritten writes, as if everybody knew of their heirs:
// that leaves in doubt only a stale read by someone who does not. Then go the
// keys that were used longest ago.
func (e *evidence) limit(most int) {
	if e.size <= most {
		return
	}
	var clocks []uint64 // of each key's writes but its oldest
	for k := range e.crowded {
		start := len(clocks)
		for _, lane := range k.lanes {
			for i := range lane {
				clocks = append(clocks, lane[i].own.clock)
			}
		}
		oldest := start + slices.Index(clocks[start:], slices.Min(clocks[start:]))
		clocks = slices.Delete(clocks, oldest, oldest+1)
	}
	target := most - most/4
	if n := min(e.size-target, len(clocks)-most/4); n > 0 {
		slices.Sort(clocks)
		for k := range e.crowded {
			e.prune(k, func(w *write) bool { return w.own.clock <= clocks[n-1] })
		}
	}
	if e.size > most-most/8 {
		e.evict(target)
	}
}

// evict drops whole keys until the size is at most target.
func (e *evidence) evict(target int) {
	evicted := make([]uint64, e.members)
	copy(evicted, e.evicted)
	for _, k := range slices.SortedFunc(maps.Values(e.keys), func(a, b *key) int {
		return cmp.Or(cmp.Compare(a.used, b.used), strings.Compare(a.name, b.name))
	}) {
		if e.size <= target {
			break
		}
		for _, lane := range k.lanes {
			for s := range lane[len(lane)-1].spans {
				evicted[s.member] = max(evicted[s.member], s.clock)
			}
			e.size -= len(lane)
		}
		delete(e.keys, k.name)
		delete(e.crowded, k)
	}
	e.evicted = evicted
}
