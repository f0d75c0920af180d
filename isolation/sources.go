package isolation

import (
	"context"
	"errors"
	"fmt"
	"hash/maphash"
	"slices"

	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/uot"
)

// A hashedWrite has a hash of a write's value in its upper half, and its row in the
// lower. A key's writes sorted like this lie together in memory, so a value is found
// several times faster than in one map of all values.
type hashedWrite uint64

var seed = maphash.MakeSeed()

func hashed(value string, row int32) hashedWrite {
	return hashedWrite(maphash.String(seed, value)<<32 | uint64(row))
}

func (w hashedWrite) row() int32 { return int32(w) }

func (w hashedWrite) sameHash(other hashedWrite) bool { return w>>32 == other>>32 }

// indexWrites finds the writes of each key, and which keys hold lists.
func (h *history) indexWrites(ctx context.Context) error {
	for row := range int32(h.Rows.Len()) {
		if row%4096 == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		r := h.row(row)
		kind := uot.Kind(r.Kind)
		if kind == uot.Read {
			h.count.reads++
		}
		if !isWrite(r) && kind != uot.CompareAndSet {
			continue
		}
		k, failed := &h.keys[r.Key], h.failed(row)
		k.list = k.list || kind == uot.Append
		k.written = k.written || kind != uot.Append && !failed
		k.deleted = k.deleted || kind == uot.Delete && !failed
		k.deleteTimedOut = k.deleteTimedOut || kind == uot.Delete && !failed && uot.Status(r.Status) == uot.Unknown && h.txns[h.txnOf[row]].First != row
		switch {
		case kind == uot.CompareAndSet && !failed:
			return errors.New("the levels do not define the compare-and-set at " + h.RowName(row))
		case k.list && k.written:
			return fmt.Errorf("%s is both written and appended to, as at %s", h.keyName(row), h.RowName(row))
		case r.Flags&table.Missing == 0:
			k.writes = append(k.writes, hashed(h.Rows.Value(int(row)), row))
		}
		h.count.writes++
	}
	h.repeated = make(map[int32]int32)
	for k := range h.keys {
		h.keys[k].writes = h.distinct(h.keys[k].writes)
	}
	return ctx.Err()
}

// distinct sorts a key's writes and keeps one for each value: one that did not fail,
// if there is one. If there are two, it notes that in repeated.
func (h *history) distinct(writes []hashedWrite) []hashedWrite {
	slices.Sort(writes)
	kept := writes[:0]
	for _, w := range writes {
		i := len(kept) - 1
		for i >= 0 && kept[i].sameHash(w) && h.Rows.Value(int(kept[i].row())) != h.Rows.Value(int(w.row())) {
			i--
		}
		switch {
		case i < 0 || !kept[i].sameHash(w):
			kept = append(kept, w)
		case h.failed(kept[i].row()):
			kept[i] = w
		case !h.failed(w.row()):
			h.repeated[kept[i].row()] = w.row()
		}
	}
	return kept
}

// find returns the write of a value to a key, or none.
func (h *history) find(key int32, value string) int32 {
	writes, first := h.keys[key].writes, hashed(value, 0)
	i, _ := slices.BinarySearch(writes, first)
	for ; i < len(writes) && writes[i].sameHash(first); i++ {
		if h.Rows.Value(int(writes[i].row())) == value {
			return writes[i].row()
		}
	}
	return none
}

// lists is a list of lists of numbers, which is built in order.
type lists struct {
	items  []int32
	starts []int
}

func (s lists) of(i int32) []int32 { return s.items[s.starts[i]:s.starts[i+1]] }

// findSources lists, by row, the write of each value or element that a judged read
// returned, with none for one that nobody wrote. It notes who observed each write.
func (h *history) findSources(ctx context.Context) (lists, error) {
	s := lists{items: make([]int32, 0, h.count.reads), starts: make([]int, h.Rows.Len()+1)}
	// Most reads return a register's latest write, or have the elements of a list where
	// the previous read had them. That saves looking them up.
	latest := make([]struct {
		row   int32
		value string
	}, len(h.keys))
	previous := make([][]int32, len(h.keys))
	for row := range int32(h.Rows.Len()) {
		if row%4096 == 0 && ctx.Err() != nil {
			return s, ctx.Err()
		}
		s.starts[row+1] = len(s.items)
		r := h.row(row)
		if uot.Kind(r.Kind) == uot.Write && len(h.repeated) == 0 && !h.failed(row) {
			latest[r.Key].row, latest[r.Key].value = row, h.Rows.Value(int(row))
		}
		if !h.judged(row) || r.Flags&table.Missing != 0 {
			continue
		}
		returned := h.Rows.Value(int(row))
		switch list := r.Flags&table.List != 0; {
		case returned != "" && returned == latest[r.Key].value:
			s.items = append(s.items, latest[r.Key].row)
		case !h.keys[r.Key].list:
			if write := h.find(r.Key, returned); write != none || !list || returned != "[]" {
				s.items = append(s.items, write)
			}
		case list:
			known := previous[r.Key]
			for element := range table.Elements(returned) {
				if len(known) > 0 && known[0] != none && h.Rows.Value(int(known[0])) == element {
					s.items, known = append(s.items, known[0]), known[1:]
				} else {
					s.items = append(s.items, h.find(r.Key, element))
				}
			}
			previous[r.Key] = append(previous[r.Key][:0], s.items[s.starts[row]:]...)
		case returned != "":
			return s, fmt.Errorf("the read at %s gives %s as joined text, and the levels need a list", h.RowName(row), h.keyName(row))
		}
		s.starts[row+1] = len(s.items)
		for _, write := range s.of(row) {
			if write != none && h.observer[write] == none {
				h.observer[write] = row
			}
		}
	}
	return s, nil
}

// findAmbiguity returns an error if a value that was read has two writes.
func (h *history) findAmbiguity() error {
	first := none
	for row := range h.repeated {
		if h.observer[row] != none && (first == none || row < first) {
			first = row
		}
	}
	if first == none {
		return nil
	}
	return fmt.Errorf("%s is written to %s at %s and at %s, so the read at %s has no single source",
		text.Quote(h.Rows.Value(int(first))), h.keyName(first), h.RowName(first), h.RowName(h.repeated[first]), h.RowName(h.observer[first]))
}
