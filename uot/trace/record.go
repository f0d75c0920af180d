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

// A record is the fields of one object, map or row.
type record struct {
	naming   *naming
	fields   [ignored]datum
	twice    uint32 // a bit for each field that was given more than once
	hints    uint32 // a bit for each of naming.hinted that it has
	misspelt string // an ignored name that is nearly that of an optional field
	line     int
}

// reset empties r for the record that starts on the line.
func (r *record) reset(line int) { *r = record{naming: r.naming, line: line} }

// named returns the field that name stands for, and notes a misspelt name.
func (r *record) named(name string) field {
	f := r.naming.field(name)
	if f == ignored && nearestField(name) != ignored {
		r.misspelt = name
	}
	return f
}

// place returns where to keep the value of f, or nil if it is ignored.
func (r *record) place(f field) *datum {
	if f >= ignored {
		if f > ignored {
			r.hints |= 1 << (f - ignored - 1)
		}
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
