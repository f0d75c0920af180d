package audit

import (
	"slices"
	"sort"
	"time"

	"github.com/consistency/consistency/internal/distance"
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

// A trial is the judging of one read.
type trial struct {
	read   *op
	key    *key   // the evidence on the read's key
	source *write // nil if the read found nothing, or the write is not kept
}

// judge returns the judgement of a read that succeeded. It changes nothing.
func (l *ledger) judge(read *op) judgement {
	var j judgement
	notCausal := maybe // of a foreign value, nothing is known
	if read.marks&markForeign == 0 {
		t := trial{read: read, key: l.evidence.keys[read.key]}
		if t.key == nil {
			t.key = &key{evicted: l.evidence.evicted}
		}
		if read.hasSource() {
			if l.hasFailed(read.source) {
				return judgement{violated: allModels, cause: failedWrite}
			}
			t.source = t.key.find(read.source)
			if t.source == nil && l.hasSeen(read.source) && !t.mayBeCollected() && !t.mayBeEvicted() {
				return judgement{violated: allModels, cause: unwritten}
			}
		}
		notCausal, j.overwrite = t.findOverwrite()
		if notCausal == no && (t.mayBeEvicted() || l.mayBeLost(read)) {
			notCausal = maybe
		}
		if notCausal == yes {
			j.staleness = t.staleness(l.options.Skew)
		}
	}

	// The member has checked the two session guarantees. Causal consistency
	// implies both, so either level can settle what the other leaves open.
	if read.marks&markReadYourWrites != 0 {
		j.violated |= readYourWrites | causal
	}
	if read.marks&markMonotonicReads != 0 {
		j.violated |= monotonicReads | causal
	}
	switch notCausal {
	case yes:
		j.violated |= causal
	case maybe:
		j.unknown = causal
	}
	if notCausal != no && read.marks&(markForgetful|markForeign) != 0 {
		j.unknown = allModels
	}
	j.unknown &^= j.violated
	return j
}

// overwrites answers whether w overwrites the read's source.
func (t *trial) overwrites(w *write) answer {
	switch {
	case !t.read.hasSource():
		return yes // every write overwrites the initial state
	case w == t.source:
		return no
	}
	return w.has(t.read.source, t.source != nil && t.source.succeeded)
}

// findOverwrite answers whether the read's past has a write that overwrites its
// source, and returns one if so.
func (t *trial) findOverwrite() (answer, dot) {
	found := no
	for _, lane := range t.key.lanes {
		// Only the last write of the lane that is in the past need be asked.
		for i := t.reach(lane) - 1; i >= 0; i-- {
			w := &lane[i]
			inPast := t.read.has(w.own.dot, w.succeeded)
			if found = max(found, min(inPast, t.overwrites(w))); found == yes {
				return yes, w.own.dot
			}
			if inPast == yes {
				break
			}
		}
		// A reader may know of a collected write, and not of its heir.
		if w := &lane[0]; w.heir && t.overwrites(w) != no {
			found = maybe
		}
	}
	return found, dot{}
}

// reach returns how many writes of a lane may be in the read's past.
func (t *trial) reach(lane []write) int {
	of := lane[0].own.session
	last, clock := t.read.lastOf(of), uint64(0)
	if t.read.trimmed {
		clock = t.read.clockOf(of.member)
	}
	return sort.Search(len(lane), func(i int) bool { return lane[i].own.n > last && lane[i].own.clock > clock })
}

// mayBeCollected reports whether the source may have gone as garbage.
func (t *trial) mayBeCollected() bool {
	return slices.ContainsFunc(t.key.lanes, func(lane []write) bool {
		return lane[0].heir && lane[0].clockOf(t.read.source.member) >= t.read.source.clock
	})
}

// mayBeEvicted reports whether the source, or a write that overwrites it, may
// have gone with its key.
func (t *trial) mayBeEvicted() bool {
	evicted, source := t.key.evicted, t.read.source
	return evicted != nil && (!t.read.hasSource() || evicted[source.member] >= source.clock)
}

// mayBeLost reports whether the read's past may have a write that overwrites
// its source and that never arrived. Such a write started after the source did.
func (l *ledger) mayBeLost(read *op) bool {
	until, lost := l.lostUntil(&read.past)
	if !read.hasSource() {
		return lost
	}
	return !l.hasSeen(read.source) || lost && read.source.clock <= until+uint64(l.options.Skew)
}

// staleness returns the distance from the source to the latest writes: the
// causally maximal ones that overwrite it and were issued no later than the read.
func (t *trial) staleness(skew time.Duration) staleness.Staleness {
	var latest []*write
	source := t.read.source
	for i, lane := range t.key.lanes {
		last := t.read.lastOf(lane[0].own.session)
		issued := sort.Search(len(lane), func(i int) bool {
			w := &lane[i]
			return w.own.n > last && (w.own.clock > t.read.own.clock || w.lastOf(t.read.own.session) >= t.read.own.n)
		})
		// A write that timed out counts only if the reader knows that it landed.
		for issued > 0 && !lane[issued-1].succeeded && t.read.has(lane[issued-1].own.dot, false) != yes {
			issued--
		}
		if issued > 0 && t.overwrites(&lane[issued-1]) == yes {
			latest = append(latest, &lane[issued-1])
		}
		// The initial state has no time. It lasted until the first write at least.
		if !t.read.hasSource() && (i == 0 || lane[0].own.clock < source.clock) {
			source = lane[0].own.dot
		}
	}

	var worst staleness.Staleness
	for _, w := range latest {
		if slices.ContainsFunc(latest, func(o *write) bool { return o != w && o.has(w.own.dot, w.succeeded) == yes }) {
			continue
		}
		worst = worst.Max(staleness.Staleness{
			Operations: distance.Operations(t.read.sourceSize, w.size()), HasOperations: true,
			Time: distance.Time(int64(source.clock), int64(w.own.clock), w.own.member == source.member, skew), HasTime: true,
		})
	}
	return worst
}
