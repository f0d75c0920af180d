package table

import (
	"encoding/binary"
	"strings"
	"sync"
)

// Rows are kept in chunks, so that a growing table copies next to nothing.
const (
	chunkBits = 14
	chunkRows = 1 << chunkBits
)

type chunk struct {
	rows []Row
	// text has the text of one row after another: its value, and its vectors if it has any.
	text     strings.Builder
	textEnds []uint32 // by row
	long     []string // the long texts, for which text has only their places here
}

// longText is the bytes from which a row's text gets an allocation of its own. That keeps a
// chunk's text within 16 MiB. The reads of a large set would otherwise make it gigabytes long,
// and each time that it grew it would be copied.
const longText = 1 << 10

// addLong keeps a long text, and writes down its place. Two bytes hold any place in a chunk.
func (c *chunk) addLong(text string) {
	c.text.Write(binary.LittleEndian.AppendUint16(make([]byte, 0, 2), uint16(len(c.long))))
	c.long = append(c.long, text)
}

// longAt returns the text for which addLong wrote the place.
func (c *chunk) longAt(place string) string {
	return c.long[binary.LittleEndian.Uint16([]byte(place))]
}

// addChunk starts a chunk. The first grows as needed, so that a small table stays small.
// Each later one gets the room that the one before it took, and an eighth more.
func (t *Table) addChunk() {
	next := new(chunk)
	if n := len(t.chunks); n > 0 {
		next.rows = t.spare.take()
		next.textEnds = make([]uint32, 0, chunkRows)
		next.text.Grow(t.chunks[n-1].text.Len() * 9 / 8)
	}
	t.chunks = append(t.chunks, next)
}

// AllocateAhead has another goroutine allocate the rows of each chunk while the chunk before
// it is filled. The system gives a process each page of memory when that is first touched,
// which can take as long as parsing what goes into it. After stop, no such goroutine runs.
func (t *Table) AllocateAhead() (stop func()) {
	t.spare = new(spareRows)
	return func() {
		t.spare.allocating.Wait()
		t.spare = nil
	}
}

// spareRows has the room for the rows of the next chunk.
type spareRows struct {
	allocating sync.WaitGroup
	rows       []Row
}

// take returns room for the rows of a chunk. If s is nil, it allocates that itself.
func (s *spareRows) take() []Row {
	if s == nil {
		return make([]Row, 0, chunkRows)
	}
	s.allocating.Wait()
	rows := s.rows
	if rows == nil {
		rows = make([]Row, 0, chunkRows)
	}
	s.allocating.Go(func() { s.rows = touchedRows() })
	return rows
}

// touchedRows returns room for the rows of a chunk, and has written to each page of it.
func touchedRows() []Row {
	const pageRows = 4096 / rowBytes // rows in a page of 4 KiB, at the least
	rows := make([]Row, chunkRows)
	for i := 0; i < len(rows); i += pageRows {
		rows[i].Line = 1
	}
	return rows[:0]
}
