package window

import (
	"slices"
	"sort"
)

// A readerState is what a collector keeps of one reader's reports.
type readerState struct {
	zone      string
	received  sequenceSet
	counts    Counts
	newest    uint64
	lastRead  int64 // valid once counts.Reads > 0
	lastReads staircase
	overflow  overflow
}

func (r *readerState) add(report report) {
	for _, s := range report.sightings {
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

// A staircase answers "when was a version below n last read?". The last read of
// a version matters only if it came after those of all lower versions, so the
// steps rise in both version and time.
type staircase []step

type step struct {
	version uint64
	at      int64
}

// from returns the index of the first step of version or above.
func (s staircase) from(version uint64) int {
	return sort.Search(len(s), func(i int) bool { return s[i].version >= version })
}

func (s staircase) below(version uint64) (at int64, ok bool) {
	if i := s.from(version); i > 0 {
		return s[i-1].at, true
	}
	return 0, false
}

func (s *staircase) add(version uint64, at int64) {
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
	through int64 // all up to this one are in the set
	highest int64
	ahead   map[int64]bool
}

// add reports whether n is new.
func (s *sequenceSet) add(n int64) bool {
	if n <= s.through || s.ahead[n] {
		return false
	}
	if s.ahead == nil {
		s.ahead = map[int64]bool{}
	}
	s.ahead[n], s.highest = true, max(s.highest, n)
	for s.ahead[s.through+1] {
		s.through++
		delete(s.ahead, s.through)
	}
	return true
}

// missing returns how many numbers below the highest are not in the set.
func (s *sequenceSet) missing() int64 { return s.highest - s.through - int64(len(s.ahead)) }
