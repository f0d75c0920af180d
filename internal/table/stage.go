package table

import (
	"encoding/binary"
	"slices"
)

// An Entry is one id's counter in a vector.
type Entry struct {
	ID      string
	Counter uint64
}

// StageVectors gives the next row that is added its vectors, in place of the
// clocks that come with it. Each has its entries in the order of their ids, and
// none of zero. It spares a file's reader from making clocks that Add would only
// take apart.
func (t *Table) StageVectors(logical, physical []Entry) {
	b := t.staged[:0]
	for _, entries := range [...][]Entry{logical, physical} {
		start := len(b)
		for _, e := range entries {
			b = binary.AppendUvarint(binary.AppendUvarint(b, uint64(t.ids.Number(e.ID))), e.Counter)
		}
		var size [binary.MaxVarintLen64]byte
		b = slices.Insert(b, start, binary.AppendUvarint(size[:0], uint64(len(b)-start))...)
	}
	t.staged = b
}
