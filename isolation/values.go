package isolation

import (
	"context"
	"fmt"
	"hash/maphash"
	"slices"

	"github.com/consistency/consistency/internal/budget"
	"github.com/consistency/consistency/internal/parallel"
	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/internal/text"
)

// A hashedWrite has a hash of a write's value in its upper half, and its row in the
// lower. A key's writes sorted like this lie together in memory, so a value is found
// several times faster than in one map of all values.
type hashedWrite uint64

var seed = maphash.MakeSeed()

func hashed(value string, row rowID) hashedWrite {
	return hashedWrite(maphash.String(seed, value)<<32 | uint64(row))
}

func (w hashedWrite) row() rowID { return rowID(w) }

func (w hashedWrite) sameHash(other hashedWrite) bool { return w>>32 == other>>32 }

// findValues fills in the writes of each key, and repeated.
func (ix *index) findValues(ctx context.Context) error {
	all := make([]hashedWrite, ix.writeCount)
	middle := keyID(0) // the keys below it have half of the writes
	for i := range ix.keys {
		k := &ix.keys[i]
		k.writes = all[:0:k.values]
		all = all[k.values:]
		if 2*len(all) >= ix.writeCount {
			middle = keyID(i + 1)
		}
	}
	lowKeys := func() error { return ix.hashWrites(ctx, 0, middle) }
	highKeys := func() error { return ix.hashWrites(ctx, middle, keyID(len(ix.keys))) }
	if err := parallel.Both(ix.large, lowKeys, highKeys); err != nil {
		return err
	}
	ix.repeated = make(map[rowID][]rowID)
	for k := range ix.keys {
		ix.keys[k].writes = ix.distinct(ix.keys[k].writes)
	}
	return ctx.Err()
}

// hashWrites lists and sorts the writes of the keys from one up to, but without, another.
func (ix *index) hashWrites(ctx context.Context, from, to keyID) error {
	for row := range rowID(ix.Rows.Len()) {
		if budget.Stopped(ctx, int(row)) {
			return ctx.Err()
		}
		r := ix.row(row)
		hasValue := r.Kind.Updates() && !r.Has(table.Missing)
		if hasValue && from <= r.Key && r.Key < to {
			k := &ix.keys[r.Key]
			k.writes = append(k.writes, hashed(ix.value(row), row))
		}
	}
	for _, k := range ix.keys[from:to] {
		slices.Sort(k.writes)
	}
	return nil
}

// distinct takes a key's sorted writes, and keeps one for each value: one that did not fail,
// if there is one. If there are several, it lists them in repeated.
func (ix *index) distinct(writes []hashedWrite) []hashedWrite {
	kept := writes[:0]
	for _, w := range writes {
		// Look for the value among the kept writes that have its hash, which are the last.
		i := len(kept) - 1
		for i >= 0 && kept[i].sameHash(w) && ix.value(kept[i].row()) != ix.value(w.row()) {
			i--
		}
		switch {
		case i < 0 || !kept[i].sameHash(w):
			kept = append(kept, w)
		case ix.failed(kept[i].row()):
			kept[i] = w
		case !ix.failed(w.row()):
			first := kept[i].row()
			if ix.repeated[first] == nil {
				ix.repeated[first] = []rowID{first}
				ix.keys[ix.row(first).Key].repeats = true
			}
			ix.repeated[first] = append(ix.repeated[first], w.row())
		}
	}
	return kept
}

// find returns the write of a value to a key, or none. Of several it returns the first that did not fail.
func (ix *index) find(key keyID, value string) rowID {
	writes := ix.keys[key].writes
	first := hashed(value, 0)
	i, _ := slices.BinarySearch(writes, first)
	for ; i < len(writes) && writes[i].sameHash(first); i++ {
		if ix.value(writes[i].row()) == value {
			return writes[i].row()
		}
	}
	return none
}

// findRepeatedElement returns an error if an element of a list was read, and has two appends. The
// levels are defined only for lists whose elements are unique.
func (ix *index) findRepeatedElement() error {
	var ambiguous []rowID
	for row := range ix.repeated {
		if ix.keys[ix.row(row).Key].list && ix.observers()[row] != none {
			ambiguous = append(ambiguous, row)
		}
	}
	if len(ambiguous) == 0 {
		return nil
	}
	first := slices.Min(ambiguous)
	return fmt.Errorf("%s is appended to %s at %s and at %s, so the read at %s has no single source",
		text.Quote(ix.value(first)), ix.keyName(first), ix.RowName(first), ix.RowName(ix.repeated[first][1]), ix.RowName(ix.observers()[first]))
}
