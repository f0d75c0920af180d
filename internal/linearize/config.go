package linearize

import (
	"iter"
	"math/bits"
)

// A set has one bit for each pending operation, at its slot. A sweep uses the
// smallest of these types that has room.
type set interface {
	[1]uint64 | [4]uint64 | [16]uint64 | [maxPending / 64]uint64
}

// maxPending is the most operations on one key that may be pending at once, apart
// from those that timed out.
const maxPending = 8192

func has[S set](s *S, slot int32) bool { return (*s)[slot/64]&(1<<(slot&63)) != 0 }
func put[S set](s *S, slot int32)      { (*s)[slot/64] |= 1 << (slot & 63) }
func drop[S set](s *S, slot int32)     { (*s)[slot/64] &^= 1 << (slot & 63) }

// both yields the slots that are in a and in b. The loop may drop the slot it is at.
func both[S set](a, b *S) iter.Seq[int32] {
	return func(yield func(int32) bool) {
		for i := range len(*a) {
			for word := (*a)[i] & (*b)[i]; word != 0; word &= word - 1 {
				if !yield(int32(64*i + bits.TrailingZeros64(word))) {
					return
				}
			}
		}
	}
}

func overlap[S set](a, b *S) (n int) {
	for i := range len(*a) {
		n += bits.OnesCount64((*a)[i] & (*b)[i])
	}
	return n
}

// A config is a configuration: what later steps need to know of one order of the
// operations so far. Suppose that write(1), write(2) and read(1) are pending, and
// write(2) has taken effect. Then the value is 2, and the other two are left and covered.
type config[S set] struct {
	value state
	// lastWrite is the step of the last write in the order, rounded down to the start
	// of a write that timed out.
	lastWrite int32
	// failsBy is a step that the configuration is known not to get past.
	failsBy int32
	// left has the pending operations that are not in the order yet.
	left S
	// covered has those that were pending at the last write. They can still be put
	// just before it, where no other operation sees their effect.
	covered S
	used    *usage
	order   *link // nil unless the order is wanted
	// sinceWrite matters only within a step.
	sinceWrite activity
}

// An activity is what has happened since the last update of a step. A larger one
// rules out more moves.
type activity uint8

const (
	observed    activity = iota // something that a covered write could not also do
	onlyReads                   // a write, and reads of it
	notObserved                 // a write or an append that nothing has observed
)

// dominates reports whether a can go on in every way that b can.
func (s *sweep[S]) dominates(a, b *config[S]) bool {
	if a.value != b.value || a.sinceWrite > b.sinceWrite {
		return false
	}
	coveredReads := false
	for i := range len(a.left) {
		tests := s.kinds[Read][i] | s.kinds[Refusal][i]
		optional := a.covered[i] & (s.kinds[Write][i] | s.kinds[Append][i])
		if a.value == unneeded {
			optional |= s.kinds[Append][i]
		}
		onlyA, onlyB, shared := a.left[i]&^b.left[i], b.left[i]&^a.left[i], a.left[i]&b.left[i]
		if onlyA&^optional != 0 || onlyB&^tests != 0 || shared&b.covered[i]&^a.covered[i]&^s.kinds[Swap][i] != 0 {
			return false
		}
		coveredReads = coveredReads || shared&b.covered[i]&s.kinds[Read][i] != 0
	}
	if s.greedy {
		return a.used.total() <= b.used.total()
	}
	return (a.lastWrite >= b.lastWrite || !coveredReads) && a.used.within(b.used)
}

// A frontier is a set of configurations, hashed by what must be equal for one to
// dominate another.
type frontier[S set] struct {
	configs   []config[S]
	dominated []bool
	next      []int32 // by configuration: 1 + the one before it in its bucket
	buckets   []int32 // 1 + the last configuration of each
}

func (f *frontier[S]) reset(expected int) {
	f.configs, f.dominated, f.next = f.configs[:0], f.dominated[:0], f.next[:0]
	f.buckets = append(f.buckets[:0], make([]int32, 8<<bits.Len(uint(expected)))...)
}

// add adds c to f unless a configuration there dominates it. With prune, it marks
// those that c dominates.
func (s *sweep[S]) add(f *frontier[S], c *config[S], prune bool) {
	const odd = 0x9e3779b97f4a7c15
	hash := uint64(c.value) * odd
	for i := range len(c.left) {
		hash = (hash ^ c.left[i]&s.kinds[Swap][i]) * odd
	}
	bucket := &f.buckets[hash>>(64-bits.TrailingZeros(uint(len(f.buckets))))]
	for at := bucket; *at != 0; {
		i := *at - 1
		s.work.done += len(c.left)
		switch {
		case s.dominates(&f.configs[i], c):
			return
		case prune && s.dominates(c, &f.configs[i]):
			f.dominated[i], *at = true, f.next[i]
		default:
			at = &f.next[i]
		}
	}
	f.configs, f.dominated, f.next = append(f.configs, *c), append(f.dominated, false), append(f.next, *bucket)
	*bucket = int32(len(f.configs))
}
