package table

import (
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
	if v == "" {
		return vclock.Clock{}
	}
	return vclock.Collect(func(yield func(string, uint64) bool) {
		for id, n := range v.All() {
			if !yield(t.ids.Name(id), n) {
				return
			}
		}
	})
}
