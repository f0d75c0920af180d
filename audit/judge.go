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
	overwrite         dot // a write in the read's past that overwrites its source, or zero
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
	var j judgement
	notCausal := maybe // of a foreign value, nothing is known
	if !read.Marked(journal.Foreign) {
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
		notCausal, j.overwrite = c.findOverwrite()
		if notCausal == no && (c.mayBeEvicted() || h.mayBeLost(read)) {
			notCausal = maybe
		}
		if notCausal == yes {
			j.staleness = c.staleness(h.options.Skew)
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
func (c *readCheck) findOverwrite() (answer, dot) {
	found := no
	for _, log := range c.key.logs {
		// Only the last write of the log that is in the past need be asked.
		for i := c.countPossible(log) - 1; i >= 0; i-- {
			w := &log[i]
			known := inPast(&c.read.Past, &w.Own.Dot, w.succeeded)
			if found = max(found, min(known, c.overwrites(w))); found == yes {
				return yes, w.Own.Dot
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
	return found, dot{}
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
