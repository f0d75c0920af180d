package trace

import "strings"

// A datum is the value of a field, in any format.
type datum struct {
	text  string // of a list or an object, its source with the brackets
	shape shape
}

type shape uint8

const (
	absent shape = iota
	null
	quoted // a string or a keyword: nothing has touched its spelling
	bare   // a number, or a cell without quotes: some program may have respelt it
	list
	object
)

func (d datum) isNothing() bool { return d.shape <= null }
func (d datum) isScalar() bool  { return d.shape == quoted || d.shape == bare }

// isBlank reports whether d is nothing, or a word for that such as NULL.
func (d datum) isBlank() bool { return d.isNothing() || d.text == "" || isNullWord(d.text) }

// A field is a part of a record that a reader looks at.
type field uint8

const (
	fieldUser field = iota
	fieldOp
	fieldKey
	fieldStart
	fieldEnd
	fieldStatus
	fieldLogical
	fieldPhysical
	fieldVersion
	fieldValue // ours and Jepsen's
	fieldType  // from here to fieldTime, Jepsen's alone
	fieldF
	fieldProcess
	fieldTime
	fieldExpect // from here on, ours, for some operations
	fieldSwapped
	fieldList
	fieldClient // another name for Jepsen's process
	ignored
)

var fieldNames = [ignored]string{
	"user", "op", "key", "start", "end", "status", "logical", "physical", "consistency_format",
	"value", "type", "f", "process", "time", "expect", "swapped", "list", "client",
}

func (f field) String() string { return fieldNames[f] }

// fieldNamed returns the field with the name, in any letter case and with any
// spaces around it.
func fieldNamed(name string) field {
	name = strings.TrimSpace(name)
	for f, known := range &fieldNames {
		if len(name) == len(known) && name[0]|0x20 == known[0] && strings.EqualFold(name, known) {
			return field(f)
		}
	}
	return ignored
}

// A record is the fields of one object, map or row.
type record struct {
	fields [ignored]datum
	twice  uint32 // a bit for each field that was given more than once
	stray  string // an ignored name that is nearly that of an optional field
	line   int
}

// named is fieldNamed, and notes a stray name.
func (r *record) named(name string) field {
	f := fieldNamed(name)
	if f == ignored && nearestField(name) != ignored {
		r.stray = name
	}
	return f
}

// place returns where to keep the value of f, or nil if it is ignored.
func (r *record) place(f field) *datum {
	if f >= ignored {
		return nil
	}
	if r.fields[f].shape != absent {
		r.twice |= 1 << f
	}
	return &r.fields[f]
}

// repeated returns a field from first to last that was given more than once.
func (r *record) repeated(first, last field) (field, bool) {
	for f := first; r.twice != 0 && f <= last; f++ {
		if r.twice&(1<<f) != 0 {
			return f, true
		}
	}
	return ignored, false
}

// nearestField returns the optional field that name would be but for one slip
// of the keys. A required field needs no such care: it would be missed.
func nearestField(name string) field {
	if len(name) < 5 || !strings.ContainsRune("slpSLP", rune(name[0])) {
		return ignored
	}
	for _, f := range [...]field{fieldStatus, fieldStart, fieldLogical, fieldPhysical} {
		if oneSlipApart(name, f.String()) {
			return f
		}
	}
	return ignored
}

// oneSlipApart reports whether a is the lower-case b with one letter added,
// dropped or changed, or with two neighbours swapped.
func oneSlipApart(a, b string) bool {
	for a != "" && b != "" && a[0]|0x20 == b[0] {
		a, b = a[1:], b[1:]
	}
	for a != "" && b != "" && a[len(a)-1]|0x20 == b[len(b)-1] {
		a, b = a[:len(a)-1], b[:len(b)-1]
	}
	return len(a) <= 1 && len(b) <= 1 || len(a) == 2 && len(b) == 2 && a[0]|0x20 == b[1] && a[1]|0x20 == b[0]
}

// A vocabulary gives words their meanings. The usual words stand first.
type vocabulary[T any] []struct {
	word    string
	meaning T
}

// find returns the meaning of s, in any letter case, with any spaces around it
// and with or without a keyword's colon.
func (v vocabulary[T]) find(s string) (meaning T, ok bool) {
	for i := range v {
		if w := v[i].word; len(w) == len(s) && (s == "" || w[0] == s[0] && w == s) {
			return v[i].meaning, true
		}
	}
	s = strings.TrimPrefix(strings.TrimSpace(s), ":")
	for i := range v {
		if len(v[i].word) == len(s) && strings.EqualFold(v[i].word, s) {
			return v[i].meaning, true
		}
	}
	return meaning, false
}

// completes reports whether s is a word with its end missing.
func (v vocabulary[T]) completes(s string) bool {
	for i := range v {
		if len(s) < len(v[i].word) && strings.EqualFold(v[i].word[:len(s)], s) {
			return true
		}
	}
	return false
}
