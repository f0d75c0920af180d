package table

import (
	"encoding/binary"
	"iter"

	"github.com/consistency/consistency/internal/wire"
	"github.com/consistency/consistency/vclock"
)

// A Vector is a stored clock. The empty string is no clock.
type Vector string

// All yields the number of each entry's id, and its counter.
func (v Vector) All() iter.Seq2[int32, uint64] {
	return func(yield func(int32, uint64) bool) {
		for r := wire.NewReader(string(v)); r.More(); {
			if !yield(int32(r.Uvarint()), r.Uvarint()) {
				return
			}
		}
	}
}

// Get returns the counter of the id with the given number.
func (v Vector) Get(id int32) uint64 {
	for other, n := range v.All() {
		if other == id {
			return n
		}
	}
	return 0
}

// Clock returns v, which is one of t's, as a clock.
func (t *Table) Clock(v Vector) vclock.Clock {
	var b ClockBuilder
	for id, n := range v.All() {
		b.Add(t.ids.Name(id), n)
	}
	return b.Clock()
}

// A ClockBuilder makes a clock from entries that are sorted already, without
// the map that vclock.FromMap needs. Its zero value has no entries.
type ClockBuilder struct {
	entries []byte
	n       uint64
}

// Add adds an entry, whose id comes after all that were added before.
func (b *ClockBuilder) Add(id string, counter uint64) {
	if counter == 0 {
		return
	}
	if b.entries == nil {
		b.entries = make([]byte, 0, 256)
	}
	b.entries = binary.AppendUvarint(wire.AppendString(b.entries, id), counter)
	b.n++
}

// Clock returns the clock, by way of version 1 of its binary form.
func (b *ClockBuilder) Clock() vclock.Clock {
	var c vclock.Clock
	if b.n == 0 || c.UnmarshalBinary(append(binary.AppendUvarint([]byte{1}, b.n), b.entries...)) == nil {
		return c
	}
	// There are more entries than an encoding may have.
	counters := make(map[string]uint64, b.n)
	for r := wire.NewReader(string(b.entries)); r.More(); {
		id := r.String()
		counters[id] = r.Uvarint()
	}
	return vclock.FromMap(counters)
}
