package window

import (
	"math"
	"slices"
	"sort"
	"time"
)

// A readerState is what a collector keeps of one reader's reports.
type readerState struct {
	zone      string
	received  sequenceSet
	counts    Counts
	newest    uint64
	firstRead int64 // valid once counts.Reads > 0
	lastRead  int64 // likewise
	lastReads frontier
	overflow  overflow
	gap       gap // the longest between two reads, or after the last
}

func (r *readerState) add(report report) {
	r.gap = longer(r.gap, longer(report.gap, evidentGap(report.groups)))
	// A report from an earlier release names no gap. If the reports come in order,
	// the time between two of them is one.
	inOrder := report.sequence == r.received.highest && len(r.received.absent) == 0
	if inOrder && r.counts.Reads > 0 && len(report.groups) > 0 {
		r.gap = longer(r.gap, gap{r.lastRead, report.groups[0].first - r.lastRead})
	}
	for _, s := range report.groups {
		if r.counts.Reads == 0 || s.first < r.firstRead {
			r.firstRead = s.first
		}
		if r.counts.Reads == 0 || s.last > r.lastRead {
			r.lastRead = s.last
		}
		r.counts.Reads += s.count
		r.newest = max(r.newest, s.version)
		r.lastReads.add(s.version, s.last)
	}
	r.counts.add(Counts{FailedReads: report.failures, NotMonotonic: report.notMonotonic, Overflows: report.overflow.reads})
	r.overflow.add(report.overflow)
}

// longestGap returns the reader's longest gap, given that it was to read from
// the first acknowledgement of a write to the last.
func (r *readerState) longestGap(firstAck, lastAck int64) gap {
	if r.counts.Reads == 0 {
		return gap{firstAck, lastAck - firstAck}
	}
	before := gap{firstAck, r.firstRead - firstAck}
	after := gap{r.lastRead, lastAck - r.lastRead}
	return longer(longer(r.gap, before), after)
}

// entries returns how much the state holds, in units of 16 bytes.
func (r *readerState) entries() int { return len(r.lastReads) + len(r.received.absent) }

// raiseWindows raises the window of each write to what this reader observed.
func (r *readerState) raiseWindows(windows []Window, writes []ackedWrite, quiet time.Duration) {
	if len(writes) == 0 {
		return
	}
	older := r.lastReads.from(writes[0].version) // the steps that are older than the write
	for i, write := range writes {
		for older < len(r.lastReads) && r.lastReads[older].version < write.version {
			older++
		}
		w, sawStale, lastStale := &windows[i], older > 0, int64(math.MinInt64)
		if sawStale {
			lastStale = r.lastReads[older-1].at
			w.Length = max(w.Length, time.Duration(lastStale-write.start))
		}
		switch {
		case r.newest < write.version: // it never saw this write or a later one
			w.Unfinished = true
		case sawStale && time.Duration(r.lastRead-lastStale) < quiet:
			w.Unfinished = true
		case r.overflow.reads > 0 && r.overflow.oldest < write.version && lastStale < r.overflow.last:
			w.Unfinished = true // a read below the buffer may have been the last stale one
		}
	}
}

// A frontier is the Pareto frontier of a reader's reads, by low version and late
// time. It tells when a version below n was last read. The last read of a version
// matters only if it came after those of all lower versions, so the steps rise in
// both version and time.
type frontier []step

type step struct {
	version uint64
	at      int64
}

// from returns the index of the first step of version or above.
func (s frontier) from(version uint64) int {
	return sort.Search(len(s), func(i int) bool { return s[i].version >= version })
}

func (s *frontier) add(version uint64, at int64) {
	steps := *s
	i := steps.from(version)
	if i > 0 && steps[i-1].at >= at || i < len(steps) && steps[i].version == version && steps[i].at >= at {
		return
	}
	end := i
	for end < len(steps) && steps[end].at <= at {
		end++
	}
	*s = slices.Replace(steps, i, end, step{version, at})
}

// A sequenceSet is a set of numbers from 1 up that mostly arrive in order.
type sequenceSet struct {
	highest int64
	absent  []interval // below highest, in order
}

// An interval is the numbers from first to last.
type interval struct{ first, last int64 }

// add reports whether n is new.
func (s *sequenceSet) add(n int64) bool {
	if n > s.highest {
		if n > s.highest+1 {
			s.absent = append(s.absent, interval{s.highest + 1, n - 1})
		}
		s.highest = n
		return true
	}
	i := sort.Search(len(s.absent), func(i int) bool { return s.absent[i].last >= n })
	if i == len(s.absent) || s.absent[i].first > n {
		return false
	}
	halves := []interval{{s.absent[i].first, n - 1}, {n + 1, s.absent[i].last}}
	s.absent = slices.Replace(s.absent, i, i+1, slices.DeleteFunc(halves, func(g interval) bool { return g.first > g.last })...)
	return true
}

// missing returns how many numbers below the highest are not in the set.
func (s *sequenceSet) missing() (count int64) {
	for _, g := range s.absent {
		count += g.last - g.first + 1
	}
	return count
}
