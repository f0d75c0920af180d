package trace

import (
	"fmt"
	"math/bits"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/consistency/consistency/internal/table"
)

// A jsonParser parses JSON as RFC 8259 has it.
type jsonParser struct {
	*cursor
	strings *arena // for those with escapes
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
func (p jsonParser) record(r *record, l *layout) bool {
	for n := 0; ; n++ {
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
			if f = r.named(name); f != ignored || r.misspelt == "" {
				l.learn(n, p.text[start:p.at], f)
			}
		}
		if p.space(); !p.value(r.place(f), 1) {
			return false
		}
	}
}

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
func (p jsonParser) value(d *datum, depth int) bool {
	start, shape, ok := p.at, bare, false
	switch first := p.peek(); first {
	case '"':
		if d == nil {
			return p.string(nil)
		}
		if end := plainTextEnd(p.text, start+1); end < len(p.text) && p.text[end] == '"' { // as nearly always
			*d, p.at = datum{p.text[start+1 : end], quoted}, end+1
			return true
		}
		d.shape = quoted
		return p.string(&d.text)
	case '{', '[':
		shape, ok = p.collection(first, depth)
	case 'n':
		shape, ok = null, p.literal("null")
	case 't':
		ok = p.literal("true")
	case 'f':
		ok = p.literal("false")
	default:
		ok = p.number()
	}
	if d != nil {
		*d = datum{p.text[start:p.at], shape}
	}
	return ok
}

var tooDeep = fmt.Sprintf("the record nests deeper than the limit of %d", maxNesting)

func (p jsonParser) collection(opener byte, depth int) (shape, bool) {
	switch {
	case depth >= maxNesting:
		return absent, p.fail(tooDeep)
	case opener == '[':
		if size := table.NumberListEnd(p.text[p.at:]); size > 0 && !strings.Contains(p.text[p.at:p.at+size], ",0") && p.text[p.at+1] != '0' {
			p.at += size // a list of plain numbers, none with a leading zero
			return list, true
		}
		return list, p.members(']', func() bool { return p.value(nil, depth+1) })
	}
	return object, p.members('}', func() bool {
		_, _, plain := p.plainCounter()
		return plain || p.name(nil) && p.value(nil, depth+1)
	})
}

// elements parses a list or an object. It counts its elements, or its names and
// values, and keeps as many as fit in into.
func (p jsonParser) elements(into []datum) (n int, ok bool) {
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
		name := datum{shape: quoted}
		if !p.name(&name.text) {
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
	if p.peek()|0x20 == 'e' {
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

// plainTextEnd returns the place of the first quote, backslash or control
// character from at on, or the end of s.
func plainTextEnd(s string, at int) int {
	for ; at+8 <= len(s); at += 8 {
		w := wordAt(s[at:])
		if ends := bytesBelow(w, ' ') | bytesBelow(w^(eachByte*'"'), 1) | bytesBelow(w^(eachByte*'\\'), 1); ends != 0 {
			return at + bits.TrailingZeros64(ends)/8
		}
	}
	for at < len(s) && s[at] >= ' ' && s[at] != '"' && s[at] != '\\' {
		at++
	}
	return at
}

// string parses a string into s, unless that is nil.
func (p jsonParser) string(s *string) bool {
	text, start := p.text, p.at+1
	at, escaped := start, false
	for {
		at = plainTextEnd(text, at)
		switch p.at = at; p.peek() {
		case '"':
			p.at++
			if s != nil {
				*s = text[start:at]
				return !escaped || p.unescape(s, p.strings)
			}
			return true
		case '\\':
			if !p.escape() {
				return false
			}
			at, escaped = p.at, true
		default:
			return p.want("the closing quote of a string")
		}
	}
}

// escapeLetters may follow a backslash, and stand for the escapedBytes.
const escapeLetters, escapedBytes = `"\/bfnrt`, "\"\\/\b\f\n\r\t"

// escape moves past a backslash and what it escapes.
func (c *cursor) escape() bool {
	c.at++
	if strings.IndexByte(escapeLetters, c.peek()) >= 0 {
		c.at++
		return true
	}
	if c.peek() != 'u' {
		return c.want("one of " + escapeLetters + "u after a backslash")
	}
	for range 4 {
		if c.at++; !isDigit(c.peek()) && (c.peek()|0x20 < 'a' || c.peek()|0x20 > 'f') {
			return c.want("a hexadecimal digit")
		}
	}
	c.at++
	return true
}

// rawBytes is added to a byte that is not UTF-8, to escape it. The result is
// half of a surrogate pair, which no text holds. Python does the same.
const rawBytes = 0xdc00

// unescape replaces the escapes of s, which the cursor has passed and checked.
// Other decoders turn each half of a surrogate pair into U+FFFD, which would
// make different values equal.
func (c *cursor) unescape(s *string, a *arena) bool {
	rest, start := *s, a.reserve(len(*s))
	for {
		plain, escape, found := strings.Cut(rest, `\`)
		a.block.WriteString(plain)
		if !found {
			*s = a.since(start)
			return true
		}
		if escape[0] != 'u' {
			a.block.WriteByte(escapedBytes[strings.IndexByte(escapeLetters, escape[0])])
			rest = escape[1:]
			continue
		}
		char := hexRune(escape[1:5])
		if rest = escape[5:]; utf16.IsSurrogate(char) && strings.HasPrefix(rest, `\u`) {
			if pair := utf16.DecodeRune(char, hexRune(rest[2:6])); pair != utf8.RuneError {
				char, rest = pair, rest[6:]
			}
		}
		switch {
		case !utf16.IsSurrogate(char):
			a.block.WriteRune(char)
		case char >= rawBytes+0x80 && char <= rawBytes+0xff:
			a.block.WriteByte(byte(char - rawBytes))
		default:
			c.at-- // to the closing quote: more text would not help
			return c.fail(`a string has \` + escape[:5] + ", which is half of a surrogate pair")
		}
	}
}

func hexRune(digits string) rune {
	n, _ := strconv.ParseUint(digits, 16, 16)
	return rune(n)
}
