package audit

import (
	"slices"
	"sort"
	"time"

	"github.com/consistency/consistency/internal/distance"
	"github.com/consistency/consistency/internal/journal"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/staleness"
)

// A judgement is what the evidence says of one read.
type judgement struct {
	violated, unknown models
	cause             cause
	overwrite         dot  // a write in the read's past that overwrites its source, or zero
	overwriteDeletes  bool // that write is a delete
	staleness         staleness.Staleness
}

// A cause is an index into causes.
type cause uint8

const (
	overwritten cause = iota
	unwritten
	failedWrite
)

var causes = [...]model.Cause{overwritten: model.Overwritten, unwritten: model.Unwritten, failedWrite: model.FailedWrite}

// A readCheck is one read, with the evidence that it is judged by.
type readCheck struct {
	read   *op
	key    *key   // the evidence on the read's key
	source *write // nil if the read found nothing, or the write is not kept
}

// judge returns the judgement of a read that succeeded. It changes nothing.
func (h *history) judge(read *op) judgement {
	c := readCheck{read: read, key: h.evidence.keys[read.Key]}
	if c.key == nil {
		c.key = &key{evicted: h.evidence.evicted}
	}
	if read.HasSource() {
		if h.hasFailed(read.Source) {
			return judgement{violated: allModels, cause: failedWrite}
		}
		c.source = c.key.find(read.Source)
		if c.source == nil && h.hasSeen(read.Source) && !c.mayBeCollected() && !c.mayBeEvicted() {
			return judgement{violated: allModels, cause: unwritten}
		}
	}

	var j judgement
	notCausal := maybe
	switch {
	case read.Marked(journal.Foreign):
	case read.Marked(journal.Missing) && (read.Marked(journal.MayBeDeleted) || c.key.deleted):
		if h.explainsNothing(c) {
			notCausal = no
		} else if read.Marked(journal.ReadYourWrites|journal.MonotonicReads) && c.hasConcurrentDelete(h.options.Skew) {
			return judgement{unknown: allModels} // the member did not know of that delete
		}
	default:
		var overwrite *write
		notCausal, overwrite = h.isOverwritten(c)
		if notCausal == yes {
			j.overwrite, j.overwriteDeletes, j.staleness = overwrite.Own.Dot, overwrite.deletes, c.staleness(h.options.Skew)
		}
	}

	// The member has checked the two session guarantees. Causal consistency
	// implies both, so either level can settle what the other leaves open.
	if read.Marked(journal.ReadYourWrites) {
		j.violated |= readYourWrites | causal
	}
	if read.Marked(journal.MonotonicReads) {
		j.violated |= monotonicReads | causal
	}
	switch notCausal {
	case yes:
		j.violated |= causal
	case maybe:
		j.unknown = causal
	}
	if notCausal != no && read.Marked(journal.Forgot|journal.Foreign) {
		j.unknown = allModels
	}
	j.unknown &^= j.violated
	return j
}

// isOverwritten is findOverwrite, but it also allows for evidence that is missing.
func (h *history) isOverwritten(c readCheck) (answer, *write) {
	found, overwrite := c.findOverwrite()
	if found == no && (c.mayBeEvicted() || h.mayBeLost(c.read)) {
		return maybe, nil
	}
	return found, overwrite
}

// explainsNothing reports whether a read of nothing has a source that is in its
// past and is not overwritten there: the initial state, or a delete.
//
// If not, the read is in doubt. It may have seen a delete that has yet to arrive,
// or one that would add to the pasts of its member's later reads.
func (h *history) explainsNothing(c readCheck) bool {
	if overwritten, _ := h.isOverwritten(c); overwritten == no {
		return true
	}
	read := *c.read
	read.Marks &^= journal.Missing
	for _, log := range c.key.logs {
		last := c.countPossible(log) - 1
		for last >= 0 && !read.Has(&log[last].Own.Dot, log[last].succeeded) {
			last--
		}
		if last < 0 || !log[last].deletes {
			continue
		}
		read.Source = log[last].Own.Dot
		if overwritten, _ := h.isOverwritten(readCheck{&read, c.key, &log[last]}); overwritten == no {
			return true
		}
	}
	return false
}

// hasConcurrentDelete reports whether the key has a delete that the read may have
// seen, although it is not in the read's past.
func (c *readCheck) hasConcurrentDelete(skew time.Duration) bool {
	read := c.read
	ended := read.Own.Clock + uint64(read.Took) + uint64(skew)
	return slices.ContainsFunc(c.key.logs, func(log []write) bool {
		return slices.ContainsFunc(log, func(w write) bool {
			return w.deletes && w.Own.Clock <= ended && w.LastOf(read.Own.Incarnation) < read.Own.N && !read.Has(&w.Own.Dot, w.succeeded)
		})
	})
}

// overwrites answers whether w overwrites the read's source.
func (c *readCheck) overwrites(w *write) answer {
	switch {
	case !c.read.HasSource():
		return yes // every write overwrites the initial state
	case w == c.source:
		return no
	}
	return inPast(&w.causalPast, &c.read.Source, c.source != nil && c.source.succeeded)
}

// findOverwrite answers whether the read's past has a write that overwrites its
// source, and returns one if so.
func (c *readCheck) findOverwrite() (answer, *write) {
	found := no
	for _, log := range c.key.logs {
		// Only the last write of the log that is in the past need be asked.
		for i := c.countPossible(log) - 1; i >= 0; i-- {
			w := &log[i]
			known := inPast(&c.read.Past, &w.Own.Dot, w.succeeded)
			found = max(found, min(known, c.overwrites(w)))
			if found == yes {
				return yes, w
			}
			if known == yes {
				break
			}
		}
		// A reader may know of a collected write, and not of the write that supersedes it.
		if w := &log[0]; w.supersedes && c.overwrites(w) != no {
			found = maybe
		}
	}
	return found, nil
}

// countPossible returns how many writes of a log may be in the read's past.
func (c *readCheck) countPossible(log []write) int {
	of := log[0].Own.Incarnation
	last, clock := c.read.LastOf(of), uint64(0)
	if c.read.Trimmed {
		clock = c.read.ClockOf(of.User)
	}
	return sort.Search(len(log), func(i int) bool { return log[i].Own.N > last && log[i].Own.Clock > clock })
}

// mayBeCollected reports whether the source may have been collected as garbage.
func (c *readCheck) mayBeCollected() bool {
	return slices.ContainsFunc(c.key.logs, func(log []write) bool {
		return log[0].supersedes && log[0].ClockOf(c.read.Source.User) >= c.read.Source.Clock
	})
}

// mayBeEvicted reports whether the source, or a write that overwrites it, may
// have been evicted with its key.
func (c *readCheck) mayBeEvicted() bool {
	evicted, source := c.key.evicted, c.read.Source
	return evicted != nil && (!c.read.HasSource() || evicted[source.User] >= source.Clock)
}

// mayBeLost reports whether the read's past may have a write that overwrites
// its source and that never arrived. Such a write started after the source did.
func (h *history) mayBeLost(read *op) bool {
	until, lost := h.lostUntil(&read.Past)
	if !read.HasSource() {
		return lost
	}
	return !h.hasSeen(read.Source) || lost && read.Source.Clock <= until+uint64(h.options.Skew)
}

// staleness returns the distance from the source to the latest writes: the
// causally maximal ones that overwrite it and were issued no later than the read.
func (c *readCheck) staleness(skew time.Duration) staleness.Staleness {
	var latest []*write
	source := c.read.Source
	for i, log := range c.key.logs {
		last := c.read.LastOf(log[0].Own.Incarnation)
		issued := sort.Search(len(log), func(i int) bool {
			w := &log[i]
			return w.Own.N > last && (w.Own.Clock > c.read.Own.Clock || w.LastOf(c.read.Own.Incarnation) >= c.read.Own.N)
		})
		// A write that timed out counts only if the reader knows that it landed.
		for issued > 0 && !log[issued-1].succeeded && !c.read.Has(&log[issued-1].Own.Dot, false) {
			issued--
		}
		if issued > 0 && c.overwrites(&log[issued-1]) == yes {
			latest = append(latest, &log[issued-1])
		}
		// The initial state has no time. It lasted until the first write at least.
		if !c.read.HasSource() && (i == 0 || log[0].Own.Clock < source.Clock) {
			source = log[0].Own.Dot
		}
	}

	var worst staleness.Staleness
	for _, w := range latest {
		if slices.ContainsFunc(latest, func(o *write) bool { return o != w && o.Has(&w.Own.Dot, w.succeeded) }) {
			continue
		}
		worst = worst.Max(staleness.Staleness{
			Operations: distance.Operations(c.read.SourceSum, w.Sum()), HasOperations: true,
			Time: distance.Time(int64(source.Clock), int64(w.Own.Clock), w.Own.User == source.User, skew), HasTime: true,
		})
	}
	return worst
}
