package trace

import (
	"slices"
	"strconv"
	"strings"

	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/vclock"
)

// maxVectorEntries is the most that any encoding of a clock holds.
const maxVectorEntries = 1 << 20

// stageVectors gives the table the vectors of rec, for the operation that is
// emitted next.
func (r *reader) stageVectors(rec *record) (err error) {
	if r.logical, err = r.vector(rec, fieldLogical, r.logical[:0]); err != nil {
		return err
	}
	if r.physical, err = r.vector(rec, fieldPhysical, r.physical[:0]); err != nil {
		return err
	}
	if len(r.logical)+len(r.physical) > 0 {
		r.rows().StageVectors(r.logical, r.physical)
	}
	return nil
}

// vector appends the entries in the field f of rec that are above zero, in the
// order of their ids. The field is a JSON object, or a string with one, or with
// a clock as package vclock prints it.
func (r *reader) vector(rec *record, f field, entries []table.Entry) ([]table.Entry, error) {
	d := rec.fields[f]
	if d.isBlank() {
		return entries, nil
	}
	r.inner = cursor{text: d.text}
	entries, ok := jsonParser{&r.inner, &r.strings}.counters(entries)
	if !ok {
		clock, err := vclock.Parse(d.text)
		if err != nil || !d.isScalar() {
			return nil, r.in.errorf(rec.line, "%s must be an object from user to number: %s", f, r.inner.fault)
		}
		entries = entries[:0]
		for id, n := range clock.All() {
			entries = append(entries, table.Entry{ID: id, Counter: n})
		}
	}
	if repeatOrDisorder(entries) >= 0 {
		slices.SortFunc(entries, func(a, b table.Entry) int { return strings.Compare(a.ID, b.ID) })
		if i := repeatOrDisorder(entries); i >= 0 {
			return nil, r.in.errorf(rec.line, "%s has %s twice", f, text.Quote(entries[i].ID))
		}
	}
	return slices.DeleteFunc(entries, func(e table.Entry) bool { return e.Counter == 0 }), nil
}

// repeatOrDisorder returns the first entry that does not come after the one
// before it, or -1.
func repeatOrDisorder(entries []table.Entry) int {
	for i := 1; i < len(entries); i++ {
		if entries[i].ID <= entries[i-1].ID {
			return i
		}
	}
	return -1
}

// counters parses all of the text as an object from id to counter.
func (p jsonParser) counters(entries []table.Entry) ([]table.Entry, bool) {
	if p.peek() != '{' {
		return entries, p.want("{")
	}
	ok := p.members('}', func() bool {
		id, digits, ok := p.plainCounter()
		if !ok {
			var counter datum
			if !p.name(&id) || !p.value(&counter, 1) {
				return false
			}
			digits = counter.text
		}
		n, ok := parseCounter(digits)
		if !ok {
			return p.fail("the number of " + text.Quote(id) + " is " + text.Quote(digits) + ", not a whole one from 0 to 2^64-1")
		}
		entries = append(entries, table.Entry{ID: id, Counter: n})
		return len(entries) <= maxVectorEntries || p.fail("it has more than "+text.Count(maxVectorEntries)+" entries")
	})
	return entries, ok && (p.at == len(p.text) || p.want("nothing more"))
}

// plainCounter is a fast way for a member such as "alice":12, with no space and
// no escape. For anything else it does nothing, and returns false.
func (c *cursor) plainCounter() (id, digits string, ok bool) {
	s := c.text[c.at:]
	quote := plainTextEnd(s, 1)
	if quote+2 >= len(s) || s[0] != '"' || s[quote] != '"' || s[quote+1] != ':' || s[quote+2] == '0' {
		return "", "", false
	}
	end := digitsEnd(s, quote+2)
	if end == quote+2 || end == len(s) || s[end] != ',' && s[end] != '}' {
		return "", "", false
	}
	c.at += end
	return s[1:quote], s[quote+2 : end], true
}

func parseCounter(s string) (uint64, bool) {
	if n, ok := smallInteger(s); ok {
		return uint64(n), true
	}
	d, ok := parseDecimal(s)
	if !ok || d.rounded() {
		return 0, false
	}
	integer, _ := d.integer()
	n, err := strconv.ParseUint(integer, 10, 64)
	return n, err == nil
}
