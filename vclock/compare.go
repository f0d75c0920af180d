package vclock

// This file compares and merges two clocks. Both go through the ids in order, and
// look at the two counters of each id. A missing entry counts as zero:
//
//	id    {a:2,b:1}   {a:1,c:3}   says     larger
//	a     2           1           After    2
//	b     1           0           After    1
//	c     0           3           Before   3
//
// An [Order] is a set of two bits, so the order of the clocks is the union of what the
// ids say. Here that is Before|After, which is Concurrent. The merge is {a:2,b:1,c:3}.
//
// Two clocks are aligned if they have the same ids. That is the usual case, and it has a
// path of its own that never looks at a single id. BenchmarkCompare and BenchmarkMerge
// show what that saves.

import "strings"

// compareCounters returns what one id says about the order of two clocks.
func compareCounters(a, b uint64) Order {
	order := Equal
	if a < b {
		order = Before
	}
	if a > b {
		order = After
	}
	return order
}

// aligned reports whether a and b have the same ids, and at least one.
func aligned(a, b packed) bool {
	if len(a) != len(b) || a == "" {
		return false
	}
	end := endsStart(uint32At(a))
	return a[:lengthSize] == b[:lengthSize] && a[end:] == b[end:]
}

// compareAligned compares the counters of two aligned clocks.
func compareAligned(a, b packed) Order {
	order := Equal
	// The lists are equally long. Testing both spares the compiler's checks of bounds.
	for len(a) >= counterSize && len(b) >= counterSize && order != Concurrent {
		order |= compareCounters(uint64At(a), uint64At(b))
		a = a[counterSize:]
		b = b[counterSize:]
	}
	return order
}

// mergeAligned merges p with the counters of a clock that has the same ids. The result
// is a copy of p, in which the other clock's counter stands wherever it is larger.
func mergeAligned(p, counters packed) packed {
	var merged strings.Builder
	merged.Grow(len(p))
	for at := lengthSize; len(counters) >= counterSize; at += counterSize {
		if uint64At(counters) > uint64At(p[at:]) {
			merged.WriteString(string(p[merged.Len():at])) // all of p up to this counter
			merged.WriteString(string(counters[:counterSize]))
		}
		counters = counters[counterSize:]
	}
	merged.WriteString(string(p[merged.Len():]))
	return packed(merged.String())
}

// A cursor goes through the entries of a clock in order.
type cursor struct {
	// The three lists of the packed.
	counters, ends, ids packed

	i       int // the index of the current entry
	idStart int // where its id starts in ids
}

// start puts a new cursor at the first entry of p. A function that returned the cursor
// would copy it, and that shows in the time of comparing two small clocks.
func (c *cursor) start(p packed) {
	if p == "" {
		return
	}
	n := uint32At(p)
	c.counters = p[lengthSize:endsStart(n)]
	c.ends = p[endsStart(n):idsStart(n)]
	c.ids = p[idsStart(n):]
}

// more reports whether there is a current entry.
func (c *cursor) more() bool { return c.i*endSize < len(c.ends) }

// id returns the id of the current entry.
func (c *cursor) id() string { return string(c.ids[c.idStart:uint32At(c.ends[c.i*endSize:])]) }

// counter returns the counter of the current entry.
func (c *cursor) counter() uint64 { return uint64At(c.counters[c.i*counterSize:]) }

// pass moves on from the current entry, whose id is given.
func (c *cursor) pass(id string) {
	c.i++
	c.idStart += len(id)
}

// compareByID compares two clocks that may have different ids. No entry is zero, so an
// id that only one clock has puts that clock ahead.
func compareByID(left, right packed) Order {
	var a, b cursor
	a.start(left)
	b.start(right)
	order := Equal
	for a.more() && b.more() && order != Concurrent {
		idA := a.id()
		idB := b.id()
		switch {
		case idA == idB:
			order |= compareCounters(a.counter(), b.counter())
			a.pass(idA)
			b.pass(idB)
		case idA < idB:
			order |= After
			a.pass(idA)
		default:
			order |= Before
			b.pass(idB)
		}
	}
	if a.more() {
		order |= After
	}
	if b.more() {
		order |= Before
	}
	return order
}

// mergeByID merges two clocks that may have different ids. Neither is empty.
func mergeByID(left, right packed) packed {
	merged := newBuilder(make([]byte, scratchSize), left.len()+right.len(), left.idBytes()+right.idBytes())
	var a, b cursor
	a.start(left)
	b.start(right)
	for a.more() && b.more() {
		idA := a.id()
		idB := b.id()
		switch {
		case idA == idB:
			merged.add(idA, max(a.counter(), b.counter()))
			a.pass(idA)
			b.pass(idB)
		case idA < idB:
			merged.add(idA, a.counter())
			a.pass(idA)
		default:
			merged.add(idB, b.counter())
			b.pass(idB)
		}
	}
	rest := &a // at most one of the clocks has entries left
	if b.more() {
		rest = &b
	}
	for rest.more() {
		id := rest.id()
		merged.add(id, rest.counter())
		rest.pass(id)
	}
	return merged.done()
}
