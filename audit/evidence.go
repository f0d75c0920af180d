package audit

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/consistency/consistency/internal/journal"
)

// An evidence holds the writes that later reads are judged by, and collects the
// garbage among them.
type evidence struct {
	keys        map[string]*key
	size        int               // the writes in keys
	collectable map[*key]struct{} // the keys that have more than one write and may lose some

	// evicted is the merged physical vector of the writes that were dropped, with
	// their keys, to keep the cap; nil if none did. It is shared, and never changed.
	evicted []uint64
	members int
}

// A key holds the writes of one key.
type key struct {
	name    string
	logs    [][]write // one for each incarnation, in program order, and none empty
	used    uint64    // when it was last read or written
	evicted []uint64  // evidence.evicted as the key was added: it may have had writes before
	deleted bool      // it has had a delete, which may have been collected
}

// A write is a record of evidence.
type write struct {
	causalPast
	succeeded  bool // else it timed out
	deletes    bool
	supersedes bool // it overwrites earlier writes that were collected
}

func newEvidence(members int) evidence {
	return evidence{keys: map[string]*key{}, collectable: map[*key]struct{}{}, members: members}
}

// add adds a write. Those of one incarnation come in order.
func (e *evidence) add(o *op, now uint64) {
	k := e.keys[o.Key]
	if k == nil {
		k = &key{name: strings.Clone(o.Key), evicted: e.evicted}
		e.keys[k.name] = k
	} else {
		e.collectable[k] = struct{}{}
	}
	i := k.log(o.Own.Incarnation)
	if i < 0 {
		i, k.logs = len(k.logs), append(k.logs, nil)
	} else if log := k.logs[i]; o.Own.N <= log[len(log)-1].Own.N {
		return // the write has come again, after the state of its incarnation was dropped
	}
	k.logs[i] = append(k.logs[i], write{causalPast: o.Past, succeeded: o.Status == journal.OK, deletes: o.Marked(journal.Delete)})
	k.used, k.deleted = now, k.deleted || o.Marked(journal.Delete)
	e.size++
}

// touch notes that a key is in use.
func (e *evidence) touch(name string, now uint64) {
	if k := e.keys[name]; k != nil {
		k.used = now
	}
}

// log returns the index of an incarnation's log, or -1.
func (k *key) log(s incarnation) int {
	return slices.IndexFunc(k.logs, func(log []write) bool { return log[0].Own.Incarnation == s })
}

// find returns the write d, or nil.
func (k *key) find(d dot) *write {
	if i := k.log(d.Incarnation); i >= 0 {
		if j, found := slices.BinarySearchFunc(k.logs[i], d.N, compareNumber); found {
			return &k.logs[i][j]
		}
	}
	return nil
}

func compareNumber(w write, n uint64) int { return cmp.Compare(w.Own.N, n) }

// collect drops each write that is before one that all the readers know of.
func (e *evidence) collect(readers []*causalPast) {
	leastOf := map[incarnation]uint64{} // the entries of the readers' least logical vector
	known := func(w *write) bool {
		least, ok := leastOf[w.Own.Incarnation]
		if !ok {
			least = readers[0].LastOf(w.Own.Incarnation)
			for _, p := range readers[1:] {
				least = min(least, p.LastOf(w.Own.Incarnation))
			}
			leastOf[w.Own.Incarnation] = least
		}
		return w.Own.N <= least
	}
	for k := range e.collectable {
		e.prune(k, known)
	}
}

// prune drops the writes of k that are before a known one that succeeded. The
// known writes are a prefix of each log.
func (e *evidence) prune(k *key, known func(*write) bool) {
	// In each log, the last such write supersedes those before it.
	var superseding []*write
	settled := true
	for i, log := range k.logs {
		last := -1
		for j := 0; j < len(log) && known(&log[j]); j++ {
			if log[j].succeeded {
				last = j
			}
		}
		settled = settled && known(&log[len(log)-1])
		if last > 0 {
			e.size -= last
			k.logs[i] = slices.Clone(log[last:])
			k.logs[i][0].supersedes = true
		}
		if last >= 0 {
			superseding = append(superseding, &k.logs[i][0])
		}
	}

	// What is left at the front of a log may happen before a superseding write of another log.
	for i := range k.logs {
		for len(k.logs[i]) > 0 {
			w := &k.logs[i][0]
			by := slices.IndexFunc(superseding, func(h *write) bool { return h != w && h.Has(&w.Own.Dot, w.succeeded) })
			if by < 0 {
				break
			}
			superseding[by].supersedes = true
			superseding = slices.DeleteFunc(superseding, func(h *write) bool { return h == w })
			*w, k.logs[i] = write{}, k.logs[i][1:]
			e.size--
		}
	}
	k.logs = slices.DeleteFunc(k.logs, func(log []write) bool { return len(log) == 0 })
	if settled || len(k.logs) == 1 && len(k.logs[0]) == 1 {
		delete(e.collectable, k)
	}
}

// limit keeps the size within most. It drops a quarter, so that it seldom runs.
//
// It first drops the oldest overwritten writes, as if everybody knew of the writes
// that supersede them. That leaves in doubt only a stale read by someone who does
// not. It then drops the keys that were used longest ago.
func (e *evidence) limit(most int) {
	if e.size <= most {
		return
	}
	var clocks []uint64 // of each key's writes but its oldest
	for k := range e.collectable {
		start := len(clocks)
		for _, log := range k.logs {
			for i := range log {
				clocks = append(clocks, log[i].Own.Clock)
			}
		}
		oldest := start + slices.Index(clocks[start:], slices.Min(clocks[start:]))
		clocks = slices.Delete(clocks, oldest, oldest+1)
	}
	target := most - most/4
	if n := min(e.size-target, len(clocks)-most/4); n > 0 {
		slices.Sort(clocks)
		for k := range e.collectable {
			e.prune(k, func(w *write) bool { return w.Own.Clock <= clocks[n-1] })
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
		for _, log := range k.logs {
			for s := range log[len(log)-1].Intervals {
				evicted[s.User] = max(evicted[s.User], s.Clock)
			}
			e.size -= len(log)
		}
		delete(e.keys, k.name)
		delete(e.collectable, k)
	}
	e.evicted = evicted
}
