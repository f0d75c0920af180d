package syntax

import (
	"fmt"
	"strings"

	"github.com/consistency/consistency/internal/table"
)

// A jsonParser parses JSON as RFC 8259 has it.
type jsonParser struct {
	*cursor
	strings *Arena // for those with escapes
}

func (p jsonParser) space() {
	if p.at < len(p.text) && p.text[p.at] <= ' ' {
		p.longSpace()
	}
}

func (p jsonParser) longSpace() {
	for ; p.at < len(p.text); p.at++ {
		switch p.text[p.at] {
		case '\n':
			p.line++
		case ' ', '\t', '\r':
		default:
			return
		}
	}
}

// record parses an object into r.
func (p jsonParser) record(r *Record, l *layout) bool {
	n := p.plainMembers(r, l)
	if n > 0 && p.peek() == '}' { // as nearly always
		p.at++
		return true
	}
	for ; ; n++ {
		f, ok := l.skip(n, p.cursor)
		if !ok {
			start := p.at
			if more, ok := p.nextMember(n); !more {
				return ok
			}
			var name string
			if !p.name(&name) {
				return false
			}
			f = l.names.Field(name)
			l.learn(n, p.text[start:p.at], f)
		}
		if p.space(); !p.value(r.place(f), 1) {
			return false
		}
	}
}

// plainMembers is a fast way for the first members of an object, and returns how many it has
// parsed. It goes on for as long as the names are those of the layout, and the values are
// strings without escapes or whole numbers. BenchmarkRead shows what it saves.
func (p jsonParser) plainMembers(r *Record, l *layout) (n int) {
	text := p.text
	at := p.at
	for ; n < maxGaps && len(text)-at > maxGap; n++ {
		g := &l.gaps[n]
		if !g.starts(text[at:]) {
			break
		}
		start := at + g.size
		var d Datum
		if text[start] == '"' {
			end := plainTextEnd(text, start+1)
			if end == len(text) || text[end] != '"' {
				break
			}
			d = Datum{text[start+1 : end], Quoted}
			at = end + 1
		} else {
			end := digitsEnd(text, start)
			d = Datum{text[start:end], Bare}
			if end == start || end == len(text) || !endsMember(text[end]) || hasLeadingZero(d.Text) {
				break
			}
			at = end
		}
		if place := r.place(g.field); place != nil {
			*place = d
		}
	}
	p.at = at
	return n
}

func endsMember(b byte) bool { return b == ',' || b == '}' }

// nextMember moves to the name of member n of an object, or else past the
// object's end.
func (p jsonParser) nextMember(n int) (more, ok bool) {
	if n == 0 {
		if p.peek() != '{' {
			return false, p.want("a JSON object")
		}
		p.at++
	}
	switch p.space(); {
	case p.peek() == '}':
		p.at++
		return false, true
	case n > 0 && p.peek() != ',':
		return false, p.want("a comma or }")
	case n > 0:
		p.at++
		p.space()
	}
	return true, true
}

// members parses from an opening bracket to closer, and calls member for each
// part between the commas.
func (p jsonParser) members(closer byte, member func() bool) bool {
	p.at++
	if p.space(); p.peek() == closer {
		p.at++
		return true
	}
	for member() {
		switch p.space(); p.peek() {
		case ',':
			p.at++
			p.space()
		case closer:
			p.at++
			return true
		default:
			return p.want("a comma or " + string(closer))
		}
	}
	return false
}

// name parses a member's name and the colon after it.
func (p jsonParser) name(name *string) bool {
	if p.peek() == '}' {
		return p.fail("JSON allows no comma before }")
	}
	if p.peek() != '"' {
		return p.want("a name in double quotes")
	}
	if !p.string(name) {
		return false
	}
	if p.space(); p.peek() != ':' {
		return p.want("a colon")
	}
	p.at++
	p.space()
	return true
}

// value parses any value into d. If d is nil, it only checks the syntax.
func (p jsonParser) value(d *Datum, depth int) bool {
	start := p.at
	shape := Bare
	ok := false
	switch first := p.peek(); first {
	case '"':
		if d == nil {
			return p.string(nil)
		}
		if end := plainTextEnd(p.text, start+1); end < len(p.text) && p.text[end] == '"' { // as nearly always
			*d = Datum{p.text[start+1 : end], Quoted}
			p.at = end + 1
			return true
		}
		d.Shape = Quoted
		return p.string(&d.Text)
	case '{', '[':
		shape, ok = p.collection(first, depth)
	case 'n':
		shape = Null
		ok = p.literal("null")
	case 't':
		ok = p.literal("true")
	case 'f':
		ok = p.literal("false")
	default:
		ok = p.number()
	}
	if d != nil {
		*d = Datum{p.text[start:p.at], shape}
	}
	return ok
}

var tooDeep = fmt.Sprintf("the record nests deeper than the limit of %d", maxNesting)

func (p jsonParser) collection(opener byte, depth int) (Shape, bool) {
	switch {
	case depth >= maxNesting:
		return Absent, p.fail(tooDeep)
	case opener == '[':
		if size := table.NumberListEnd(p.text[p.at:]); size > 0 && !strings.Contains(p.text[p.at:p.at+size], ",0") && p.text[p.at+1] != '0' {
			p.at += size // a list of plain numbers, none with a leading zero
			return List, true
		}
		return List, p.members(']', func() bool { return p.value(nil, depth+1) })
	}
	return Object, p.members('}', func() bool {
		if _, _, isCounter := p.plainCounter(); isCounter {
			return true
		}
		return p.name(nil) && p.value(nil, depth+1)
	})
}

// elements parses a list or an object. It counts its elements, or its names and
// values, and keeps as many as fit in into.
func (p jsonParser) elements(into []Datum) (n int, ok bool) {
	element := func() bool {
		if n++; n > len(into) {
			return p.value(nil, 1)
		}
		return p.value(&into[n-1], 1)
	}
	if p.peek() != '{' {
		ok = p.members(']', element)
		return n, ok
	}
	ok = p.members('}', func() bool {
		name := Datum{Shape: Quoted}
		if !p.name(&name.Text) {
			return false
		}
		if n++; n <= len(into) {
			into[n-1] = name
		}
		return element()
	})
	return n, ok
}

const aValue = "a JSON string, number or null"

func (p jsonParser) literal(word string) bool {
	rest := p.text[p.at:]
	if strings.HasPrefix(rest, word) {
		p.at += len(word)
		return true
	}
	p.want(aValue)
	if strings.HasPrefix(word, strings.TrimRight(rest, padding)) {
		p.at = len(p.text)
	}
	return false
}

func (p jsonParser) number() bool {
	if p.peek() == '-' {
		p.at++
	}
	if p.peek() == '0' {
		p.at++
	} else if !p.digits() {
		return p.want(aValue)
	}
	if p.peek() == '.' {
		if p.at++; !p.digits() {
			return p.want("a digit")
		}
	}
	if lower(p.peek()) == 'e' {
		if p.at++; p.peek() == '+' || p.peek() == '-' {
			p.at++
		}
		return p.digits() || p.want("a digit")
	}
	return true
}

func (c *cursor) digits() bool {
	start := c.at
	c.at = digitsEnd(c.text, start)
	return c.at > start
}
