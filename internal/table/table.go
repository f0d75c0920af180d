// Package table stores operations compactly: 36 bytes and the value for each,
// with few pointers for the garbage collector to follow. It is what a uot.Table
// holds, and gives the checkers numbers in place of names.
package table

import (
	"encoding/binary"
	"sort"
	"strings"
	"time"

	"github.com/consistency/consistency/internal/wire"
	"github.com/consistency/consistency/vclock"
)

// A Row is the part of an operation that has a fixed size.
type Row struct {
	Start, End int64 // nanoseconds since 1970, if the flags say so
	User, Key  int32 // numbers in Table.Users and Table.Keys
	Line       int32
	Kind       Kind
	Status     Status
	Flags      Flags
}

// rowBytes is the size of a Row, and of the number that says where its text ends.
const rowBytes = 32 + 4

// Has reports whether r has all of the given flags.
func (r *Row) Has(flags Flags) bool { return r.Flags&flags == flags }

// IsList reports whether r's value is a list, which [Elements] takes apart.
func (r *Row) IsList() bool { return r.Has(List) && !r.Has(Missing) }

// Flags say which optional parts a row has.
type Flags uint16

// The flags.
const (
	HasStart Flags = 1 << iota
	HasEnd
	Missing       // the value is nothing
	List          // the value is a list, which Elements takes apart
	ExpectMissing // a compare-and-set expects nothing
	NotSwapped    // a compare-and-set found something other than it expected
	Final         // a read was made after the store had time to converge
	hasExpect     // the row's text starts with the expected value, after its length
	hasVectors    // the row's text is its value and both vectors, each after its length
	isLong        // the row's text is one of its chunk's long ones
)

// MaxRows leaves the numbers of rows within an int32.
const MaxRows = 1 << 30

// A Note is an annotation.
type Note struct {
	Time time.Time
	Text string
	File string
	Line int
}

// A Table is a list of operations. Its zero value is empty.
type Table struct {
	Users, Keys Names
	Notes       []Note
	// TimesAreOrder says that the times only number a file's entries, and measure nothing.
	TimesAreOrder bool
	// OtherTimeUnits are the units besides nanoseconds that the times may have, from the
	// smallest up, if a file gave bare numbers and nobody named their unit.
	OtherTimeUnits []time.Duration

	chunks    []*chunk
	spare     *spareRows // nil unless the table allocates ahead
	rows      int
	textBytes int64
	staged    []byte // see StageVectors
	scratch   []byte // in which a row's text is put together
	files     []fileRun
	ids       Names // of the vectors' entries, which need not be users
}

// A fileRun says that the rows from first on come from a file.
type fileRun struct {
	first int
	name  string
}

// Len returns the number of rows.
func (t *Table) Len() int { return t.rows }

// Size returns about how many bytes the table takes.
func (t *Table) Size() int64 {
	return rowBytes*int64(t.rows) + t.textBytes + t.Users.size + t.Keys.size + t.ids.size
}

// Add appends a row. It keeps none of the strings' memory but the file's.
func (t *Table) Add(row Row, value, expect, file string, logical, physical vclock.Clock) {
	hasClocks := len(t.staged) > 0 || !logical.IsZero() || !physical.IsZero()
	if expect == "" && !hasClocks {
		t.AddPlain(&row, value, file)
		return
	}
	text := t.scratch[:0]
	if expect != "" {
		row.Flags |= hasExpect
		text = wire.AppendString(text, expect)
	}
	switch {
	case len(t.staged) > 0:
		row.Flags |= hasVectors
		text = wire.AppendString(text, value)
		text = append(text, t.staged...)
		t.staged = t.staged[:0]
	case hasClocks:
		row.Flags |= hasVectors
		text = wire.AppendString(text, value)
		text = t.appendVector(text, logical)
		text = t.appendVector(text, physical)
	default:
		text = append(text, value...)
	}
	c := t.chunkFor(file)
	if len(text) < longText {
		c.text.Grow(len(text))
		c.text.Write(text)
		t.scratch = text
	} else {
		row.Flags |= isLong
		c.addLong(string(text))
	}
	t.finishRow(c, &row, len(text))
}

// AddPlain is [Table.Add] for a row that has no expected value and no vectors.
func (t *Table) AddPlain(row *Row, value, file string) {
	c := t.chunkFor(file)
	if len(value) < longText {
		c.text.Grow(len(value)) // by doubling, which leaves less garbage than append does
		c.text.WriteString(value)
	} else {
		row.Flags |= isLong
		c.addLong(strings.Clone(value))
	}
	t.finishRow(c, row, len(value))
}

// finishRow appends a row whose text the chunk has got.
func (t *Table) finishRow(c *chunk, row *Row, textBytes int) {
	c.rows = append(c.rows, *row)
	c.textEnds = append(c.textEnds, uint32(c.text.Len()))
	t.textBytes += int64(textBytes)
	t.rows++
}

// chunkFor returns the chunk for the next row, and notes the file that it comes from.
func (t *Table) chunkFor(file string) *chunk {
	if t.rows%chunkRows == 0 {
		t.addChunk()
	}
	if n := len(t.files); n == 0 || t.files[n-1].name != file {
		t.files = append(t.files, fileRun{t.rows, file})
	}
	return t.chunks[len(t.chunks)-1]
}

// shortText is the size of the buffers in which a vector or a list is put together. A buffer of
// a constant size stays on the stack, and most of them fit into it.
const shortText = 256

func (t *Table) appendVector(b []byte, c vclock.Clock) []byte {
	entries := make([]byte, 0, shortText)
	for id, n := range c.All() {
		entries = binary.AppendUvarint(entries, uint64(t.ids.Number(id)))
		entries = binary.AppendUvarint(entries, n)
	}
	return append(binary.AppendUvarint(b, uint64(len(entries))), entries...)
}

// Annotate appends a note.
func (t *Table) Annotate(n Note) {
	t.Notes = append(t.Notes, n)
	const noteBytes = 64 // the size of a Note
	t.textBytes += int64(noteBytes + len(n.Text))
}

// Row returns row i, which only a file's reader may change, before it returns the table.
func (t *Table) Row(i int) *Row { return &t.chunks[i>>chunkBits].rows[i%chunkRows] }

// File returns the name of the file that row i came from.
func (t *Table) File(i int) string {
	next := sort.Search(len(t.files), func(run int) bool { return t.files[run].first > i })
	return t.files[next-1].name
}

func (t *Table) text(i int) (text string, flags Flags) {
	c := t.chunks[i>>chunkBits]
	at := i % chunkRows
	start := uint32(0)
	if at > 0 {
		start = c.textEnds[at-1]
	}
	text = c.text.String()[start:c.textEnds[at]]
	flags = c.rows[at].Flags
	if flags&isLong != 0 {
		text = c.longAt(text)
	}
	return text, flags
}

// cutExpect splits a row's text into the expected value and the rest.
func cutExpect(text string, flags Flags) (expect, rest string) {
	if flags&hasExpect == 0 {
		return "", text
	}
	size, header := binary.Uvarint([]byte(text[:min(len(text), binary.MaxVarintLen64)]))
	return text[header : header+int(size)], text[header+int(size):]
}

// Expect returns the value that the compare-and-set in row i expects.
func (t *Table) Expect(i int) string {
	text, flags := t.text(i)
	if flags&ExpectMissing != 0 {
		return ""
	}
	expect, _ := cutExpect(text, flags)
	return expect
}

// Value returns the value of row i, without a copy.
func (t *Table) Value(i int) string {
	text, flags := t.text(i)
	if flags&(Missing|hasExpect|hasVectors) == 0 {
		return text
	}
	_, text = cutExpect(text, flags)
	switch {
	case flags&Missing != 0:
		return ""
	case flags&hasVectors != 0:
		r := wire.NewReader(text)
		return r.String()
	}
	return text
}

// Vectors returns the logical and the physical vector of row i.
func (t *Table) Vectors(i int) (logical, physical Vector) {
	if t.Row(i).Flags&hasVectors == 0 {
		return "", ""
	}
	_, text := cutExpect(t.text(i))
	r := wire.NewReader(text)
	_ = r.String()
	return Vector(r.String()), Vector(r.String())
}

// IDs returns the names of the numbers that vectors yield.
func (t *Table) IDs() *Names { return &t.ids }
