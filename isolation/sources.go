package isolation

import (
	"context"
	"fmt"

	"github.com/consistency/consistency/internal/budget"
	"github.com/consistency/consistency/internal/parallel"
	"github.com/consistency/consistency/internal/table"
)

// lists is a list of lists of numbers, in two flat slices. It is built in order.
type lists struct {
	items []int32
	ends  []int32 // where each list ends in items
}

// end closes the next list, which has the items that were appended since the last one.
func (l *lists) end() { l.ends = append(l.ends, int32(len(l.items))) }

func (l *lists) of(i int32) []int32 {
	if i == 0 {
		return l.items[:l.ends[0]]
	}
	return l.items[l.ends[i-1]:l.ends[i]]
}

// maxSources is how many values and elements the reads of a history may return in all, so
// that lists can hold them.
const maxSources = 1 << 30

var errSources = fmt.Errorf("%w: the reads return over a billion elements in all", budget.ErrMemory)

// A sourceLists has a list of sources for each row from first on.
type sourceLists struct {
	first rowID
	lists
}

// sourcesOf returns the write of each value or element that a judged read returned, with none
// for one that nobody wrote. It returns nothing for a doubt.
func (ix *index) sourcesOf(row rowID) []rowID {
	half := &ix.sources[len(ix.sources)-1]
	if row < half.first {
		half = &ix.sources[0]
	}
	return half.of(row - half.first)
}

// findSources fills in sources.
func (ix *index) findSources(ctx context.Context) (err error) {
	ix.sources, err = parallel.Halves(ix.Rows.Len(), ix.large, func(from, to rowID) (sourceLists, error) {
		reads := ix.readCount * int(to-from) / max(1, ix.Rows.Len()) // about
		f := sourceFinder{
			index:        ix,
			found:        lists{items: make([]rowID, 0, reads+reads/8), ends: make([]int32, 0, to-from)},
			latestWrite:  make([]writtenValue, len(ix.keys)),
			previousRead: make([][]rowID, len(ix.keys)),
		}
		err := f.findAll(ctx, from, to)
		return sourceLists{from, f.found}, err
	})
	return err
}

// A sourceFinder finds the writes that reads returned, in one pass over some rows.
//
// Most reads return a register's latest write, or have a list's elements where the previous
// read had them. It remembers both, which saves most look-ups.
type sourceFinder struct {
	*index
	found        lists
	latestWrite  []writtenValue // by key
	previousRead [][]rowID      // by key: the appends of the elements
}

type writtenValue struct {
	row   rowID
	value string
}

func (f *sourceFinder) findAll(ctx context.Context, from, to rowID) error {
	for row := from; row < to; row++ {
		if budget.Stopped(ctx, int(row)) {
			return ctx.Err()
		}
		switch r := f.row(row); {
		case r.Kind == table.Write && !f.failed(row):
			f.latestWrite[r.Key] = writtenValue{row, f.value(row)}
		case !f.judged(row):
			// It needs no source.
		case f.hasPool(row):
			if only := f.onlyCandidate[row]; only != none && only != initialState {
				f.found.items = append(f.found.items, only)
			}
		case r.Has(table.Missing):
			// It saw the initial state.
		case !f.isList(r.Key):
			f.addValue(row)
		case r.IsList():
			f.addElements(row)
		case f.value(row) != "":
			return fmt.Errorf("the read at %s gives %s as joined text, and the levels need a list", f.RowName(row), f.keyName(row))
		}
		if len(f.found.items) > maxSources/2 {
			return errSources
		}
		f.found.end()
	}
	return nil
}

// hasPool reports whether findDoubts has dealt with a read.
func (ix *index) hasPool(read rowID) bool {
	if ix.doubtAt == nil {
		return false
	}
	return ix.onlyCandidate[read] != none || ix.doubtAt[read] != none || ix.noCandidate[read] != nil
}

// addValue adds the source of a read of a register.
func (f *sourceFinder) addValue(read rowID) {
	r := f.row(read)
	value := f.value(read)
	write := f.latestWrite[r.Key].row
	if value == "" || value != f.latestWrite[r.Key].value {
		write = f.find(r.Key, value)
	}
	if write == none && r.IsList() && value == "[]" {
		return // an empty list is nothing, unless somebody wrote one
	}
	f.found.items = append(f.found.items, write)
}

// addElements adds the sources of a read of a list.
func (f *sourceFinder) addElements(read rowID) {
	key := f.row(read).Key
	start := len(f.found.items)
	expected := f.previousRead[key]
	for element := range table.Elements(f.value(read)) {
		if len(expected) > 0 && expected[0] != none && f.value(expected[0]) == element {
			f.found.items = append(f.found.items, expected[0])
			expected = expected[1:]
		} else {
			f.found.items = append(f.found.items, f.find(key, element))
		}
	}
	f.previousRead[key] = f.found.items[start:]
}

// findObservers returns the result of observers.
func (ix *index) findObservers() []rowID {
	observers := noneFor(ix.Rows.Len())
	for row := range rowID(ix.Rows.Len()) {
		for _, write := range ix.sourcesOf(row) {
			if write != none && observers[write] == none {
				observers[write] = row
			}
		}
	}
	return observers
}
