// Package vclock implements vector clocks.
//
// A vector clock maps each participant to the number of its events that are
// known. A participant calls [Clock.Tick] for each event of its own, and
// [Clock.Merge] when it learns of another's. [Clock.Compare] then tells whether
// one event could have influenced another, or the two were concurrent.
//
// For example, Ann sends a message at {ann:1}, and Bob receives it at {ann:1,bob:1}.
// No entry of the first clock is above that of the second, so the sending happened
// before the receipt. Ann's next event is {ann:2}. It has the larger entry for Ann and
// Bob's has the larger one for Bob, so those two events are concurrent. The idea is from
// Fidge, "Timestamps in Message-Passing Systems That Preserve the Partial Ordering".
//
// A [Clock] is an immutable value. An entry of zero is the same as no entry, so
// participants can join at any time, and equal clocks are equal under == and
// encode to the same bytes.
//
// Compare and Merge take time linear in the number of entries, and are fastest
// on clocks with the same participants. Compare does not allocate. Merge allocates
// once, or twice for large clocks with different participants. Get takes
// logarithmic time.
package vclock

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"maps"
	"math"
	"slices"
	"sort"
	"strings"
)

// A Clock is a vector clock. The zero value has no entries and comes before
// every other clock. Clocks are comparable with ==, and can be map keys.
type Clock struct {
	p packed
}

// An Order is how two clocks relate.
type Order int

// The results of a.Compare(b).
const (
	Equal      Order = 0              // a and b are the same
	Before     Order = 1              // b knows all that a knows, and more
	After      Order = 2              // a knows all that b knows, and more
	Concurrent Order = Before | After // each knows something that the other does not
)

// String returns "equal", "before", "after" or "concurrent".
func (o Order) String() string {
	if o < Equal || o > Concurrent {
		return fmt.Sprintf("Order(%d)", int(o))
	}
	return [...]string{"equal", "before", "after", "concurrent"}[o]
}

// ErrOverflow is the error of a tick past the largest uint64.
var ErrOverflow = errors.New("vclock: counter overflows")

// FromMap returns the clock with the given entries.
func FromMap(counters map[string]uint64) Clock { return Collect(maps.All(counters)) }

// Collect returns the clock with the given entries, as [Clock.All] yields them. Of
// several for one id, the largest counts. It takes linear time if the ids come in
// byte order.
func Collect(all iter.Seq2[string, uint64]) Clock {
	const usualEntries = 16 // so many fit on the stack, and most clocks have fewer
	entries := make([]entry, 0, usualEntries)
	for id, n := range all {
		entries = append(entries, entry{id, n})
	}
	// Of the entries for one id, the largest is sorted first, and only the first is kept.
	slices.SortFunc(entries, func(a, b entry) int {
		return cmp.Or(strings.Compare(a.id, b.id), cmp.Compare(b.counter, a.counter))
	})
	entries = slices.CompactFunc(entries, func(a, b entry) bool { return a.id == b.id })
	return Clock{pack(entries)}
}

// IsZero reports whether c has no entries.
func (c Clock) IsZero() bool { return c.p == "" }

// Len returns the number of entries, all of which are above zero.
func (c Clock) Len() int { return c.p.len() }

// All yields the entries in the byte order of their ids.
func (c Clock) All() iter.Seq2[string, uint64] {
	return func(yield func(string, uint64) bool) {
		for i := range c.Len() {
			if !yield(c.p.id(i), c.p.counter(i)) {
				return
			}
		}
	}
}

// Get returns id's counter, which is 0 if there is no such entry.
func (c Clock) Get(id string) uint64 {
	if i, found := c.find(id); found {
		return c.p.counter(i)
	}
	return 0
}

// find returns the index of id's entry, or else the index at which it belongs.
func (c Clock) find(id string) (int, bool) {
	return sort.Find(c.Len(), func(i int) int { return strings.Compare(id, c.p.id(i)) })
}

// With returns c with id's counter set to n.
func (c Clock) With(id string, n uint64) Clock {
	i, found := c.find(id)
	if found && n > 0 {
		return Clock{c.p.withCounter(i, n)}
	}
	// An entry is added or removed, so the clock is packed again. That leaves out a zero.
	entries := make([]entry, 0, c.Len()+1)
	for other, counter := range c.All() {
		if other != id {
			entries = append(entries, entry{other, counter})
		}
	}
	return Clock{pack(slices.Insert(entries, i, entry{id, n}))}
}

// Tick returns c with id's counter raised by one. If it cannot be raised, Tick
// returns c and [ErrOverflow].
func (c Clock) Tick(id string) (Clock, error) {
	n := c.Get(id)
	if n == math.MaxUint64 {
		return c, ErrOverflow
	}
	return c.With(id, n+1), nil
}

// Compare returns how c relates to other.
func (c Clock) Compare(other Clock) Order {
	if aligned(c.p, other.p) {
		return compareAligned(c.p.counters(), other.p.counters())
	}
	return compareByID(c.p, other.p)
}

// Merge returns the clock that has the larger of the two counters for each id:
// the earliest clock that is neither before nor concurrent with c or other.
func (c Clock) Merge(other Clock) Clock {
	switch {
	case c.IsZero():
		return other
	case other.IsZero():
		return c
	}
	if aligned(c.p, other.p) {
		return Clock{mergeAligned(c.p, other.p.counters())}
	}
	return Clock{mergeByID(c.p, other.p)}
}
