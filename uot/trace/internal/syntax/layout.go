package syntax

import (
	"encoding/binary"
	"strings"
)

// A layout remembers what stood between the values of the last record. After
//
//	{"user":"ann","op":"read"}
//
// gap 0 is {"user": and stands for the user, and gap 1 is ,"op": and stands for the
// operation. One program wrote all the records of a file, so the next one nearly
// always has the same bytes there. Comparing two machine words then does the work of
// parsing the name and looking it up, which saves a sixth of a whole check.
type layout struct {
	names Names
	gaps  [maxGaps]gap
}

// maxGaps is more fields than a history's records usually have.
const maxGaps = 16

// A gap is the text before a value, from the end of the value before it.
type gap struct {
	words, masks [2]uint64 // the text, and 0xff for each byte that it has
	size         int       // 0 if no text is remembered
	field        Field
}

// maxGap is the bytes of two machine words.
const maxGap = 16

// starts reports whether s, which has at least maxGap bytes, starts with the text of g.
func (g *gap) starts(s string) bool {
	return g.size > 0 && wordAt(s)&g.masks[0] == g.words[0] && wordAt(s[8:])&g.masks[1] == g.words[1]
}

// skip moves c past gap n, if its text is at the cursor, and returns its field.
func (l *layout) skip(n int, c *cursor) (Field, bool) {
	if n >= maxGaps || len(c.text)-c.at < maxGap {
		return Ignored, false
	}
	g := &l.gaps[n]
	if !g.starts(c.text[c.at:]) {
		return Ignored, false
	}
	c.at += g.size
	return g.field, true
}

// learn makes s gap n. It must mean the same whatever text follows it.
func (l *layout) learn(n int, s string, f Field) {
	if n >= maxGaps || len(s) > maxGap || strings.Contains(s, "\n") {
		return
	}
	g := gap{size: len(s), field: f}
	for i := range len(s) {
		g.words[i/8] |= uint64(s[i]) << (i % 8 * 8)
		g.masks[i/8] |= 0xff << (i % 8 * 8)
	}
	l.gaps[n] = g
}

// wordAt returns the first eight bytes of s, in one load.
func wordAt(s string) uint64 {
	return binary.LittleEndian.Uint64([]byte(s[:8]))
}
