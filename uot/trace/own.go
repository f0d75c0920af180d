package trace

import (
	"slices"
	"strconv"
	"strings"

	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/vclock"
)

// formatVersion is the version of JSON Lines and CSV. A record that does not
// name a version is of version 1.
const formatVersion = "1"

// annotation is the kind of a record that is no operation.
const annotation uot.Kind = 0

var kinds = vocabulary[uot.Kind]{
	{"read", uot.Read}, {"write", uot.Write}, {"send", uot.Send}, {"receive", uot.Receive},
	{"r", uot.Read}, {"w", uot.Write}, {"get", uot.Read}, {"put", uot.Write}, {"set", uot.Write},
	{"recv", uot.Receive}, {"annotation", annotation},
}

// statuses leaves out "error", which does not say whether a write took effect.
var statuses = vocabulary[uot.Status]{
	{"ok", uot.OK}, {"fail", uot.Failed}, {"unknown", uot.Unknown},
	{"", uot.OK}, {"success", uot.OK}, {"failed", uot.Failed}, {"info", uot.Unknown}, {"timeout", uot.Unknown},
}

var unsupported = vocabulary[string]{
	{"cas", "compare-and-set is"}, {"compare-and-set", "compare-and-set is"}, {"compare-and-swap", "compare-and-set is"},
	{"append", "appends are"}, {"delete", "deletes are"}, {"del", "deletes are"}, {"txn", "transactions are"},
}

// refuseOperation returns the error for an operation that is none of ours.
func (r *reader) refuseOperation(line int, name, ours string) error {
	if what, ok := unsupported.find(name); ok {
		return r.in.errorf(line, "%s not supported, only %s", what, ours)
	}
	return r.in.errorf(line, "the operation %s is not supported, only %s", text.Quote(name), ours)
}

// takeOwn takes a record of JSON Lines or CSV.
func (r *reader) takeOwn(rec *record, format Format) error {
	if err := r.checkOwnFields(rec); err != nil {
		return err
	}
	op := &r.op
	*op = uot.Op{Pos: r.in.position(rec.line)}
	var ok bool
	if name := rec.fields[fieldOp]; name.isNothing() {
		return r.in.errorf(rec.line, `the record has no "op", such as "read" or "write"`)
	} else if op.Kind, ok = kinds.find(name.text); !ok {
		return r.refuseOperation(rec.line, name.text, "read, write, send and receive")
	}
	var err error
	if op.Start, err = r.time(rec, fieldStart); err != nil {
		return err
	}
	value := rec.fields[fieldValue]
	if op.Kind == annotation {
		if value.isNothing() {
			value.text = ""
		}
		return r.annotate(uot.Annotation{Time: op.Start, Text: value.text, Pos: op.Pos})
	}
	if op.End, err = r.time(rec, fieldEnd); err != nil {
		return err
	}
	if status := rec.fields[fieldStatus]; !status.isNothing() {
		if op.Status, ok = statuses.find(status.text); !ok {
			return r.in.errorf(rec.line, "the status is %s: want ok, fail (it did not happen) or unknown (it may have)", text.Quote(status.text))
		}
	}
	switch {
	case rec.fields[fieldKey].isNothing() && (op.Kind == uot.Read || op.Kind == uot.Write):
		return r.in.errorf(rec.line, `the %s has no "key"`, op.Kind)
	case value.shape == absent && op.Kind == uot.Read && op.Status == uot.OK:
		return r.in.errorf(rec.line, `the read has no "value": write null if it found nothing`)
	}
	if err := r.setTexts(rec.fields[fieldUser], rec.fields[fieldKey], value); err != nil {
		return err
	}
	if op.Logical, err = r.vector(rec, fieldLogical); err != nil {
		return err
	}
	if op.Physical, err = r.vector(rec, fieldPhysical); err != nil {
		return err
	}
	return r.emit(format, value.shape)
}

func (r *reader) checkOwnFields(rec *record) error {
	if f, ok := rec.repeated(fieldUser, fieldValue); ok {
		return r.in.errorf(rec.line, "the record has %q twice", f)
	}
	if version := rec.fields[fieldVersion]; !version.isNothing() && version.text != formatVersion {
		return r.in.errorf(rec.line, "the file's format is version %s, and this release reads version %s", text.Quote(version.text), formatVersion)
	}
	if rec.stray != "" {
		if f := nearestField(rec.stray); rec.fields[f].shape == absent && !r.strays[f] {
			r.strays[f] = true
			r.noticef(r.in.position(rec.line), "the field %s is ignored: was %q meant?", text.Quote(rec.stray), f)
		}
	}
	return nil
}

// setTexts sets the user, the key and the value of the operation in hand.
func (r *reader) setTexts(user, key, value datum) (err error) {
	op := &r.op
	if op.User, err = r.text(user, fieldUser); err != nil {
		return err
	}
	if op.Key, err = r.text(key, fieldKey); err != nil {
		return err
	}
	op.Missing = value.isNothing()
	op.Value, err = r.text(value, fieldValue)
	return err
}

// text returns a user, a key or a value, unless it was damaged on its way here.
func (r *reader) text(d datum, f field) (string, error) {
	switch {
	case d.shape == quoted, d.shape == bare && digitsEnd(d.text, 0) == len(d.text):
		return d.text, nil
	case d.isNothing():
		return "", nil
	case !d.isScalar():
		return "", errorAt(r.op.Pos, "the %s is %s, but must be a string or a number: record an id in its place", f, text.Quote(d.text))
	case isSpreadsheetError(d.text):
		return "", errorAt(r.op.Pos, "the %s is %s, which a spreadsheet put in place of the real one", f, d.text)
	}
	if number, ok := parseDecimal(d.text); ok && !number.plain {
		if isRounded(d.text, number) {
			return "", errorAt(r.op.Pos, "the %s is %s, %s", f, text.Quote(d.text), lostDigits)
		}
		if !r.respelt[f] {
			_, r.respelt[f] = number.integer()
		}
	}
	return d.text, nil
}

// maxVectorEntries is the most that any encoding of a clock holds.
const maxVectorEntries = 1 << 20

type vectorEntry struct {
	id      string
	counter uint64
}

// vector returns the clock in the field f of rec.
func (r *reader) vector(rec *record, f field) (clock vclock.Clock, err error) {
	d := rec.fields[f]
	if d.isNothing() || d.text == "" {
		return clock, nil
	}
	r.inner = cursor{text: d.text}
	p, entries := jsonParser{&r.inner, &r.strings}, r.entries[:0]
	ok := (p.peek() == '{' || p.want("{")) && p.members('}', func() bool {
		var e vectorEntry
		var counter datum
		if !p.name(&e.id) || !p.value(&counter, 1) {
			return false
		}
		var ok bool
		if e.counter, ok = parseCounter(counter.text); !ok {
			return p.fail("the number of " + text.Quote(e.id) + " is " + text.Quote(counter.text) + ", not a whole one from 0 to 2^64-1")
		}
		entries = append(entries, e)
		return len(entries) <= maxVectorEntries || p.fail("it has more than "+text.Count(maxVectorEntries)+" entries")
	})
	r.entries = entries
	if !ok || p.at < len(p.text) && !p.want("nothing more") {
		if clock, err := vclock.Parse(d.text); err == nil && d.isScalar() {
			return clock, nil
		}
		return clock, r.in.errorf(rec.line, "%s must be an object from user to number: %s", f, p.fault)
	}

	slices.SortFunc(entries, func(a, b vectorEntry) int { return strings.Compare(a.id, b.id) })
	var b table.ClockBuilder
	for i, e := range entries {
		if i > 0 && e.id == entries[i-1].id {
			return clock, r.in.errorf(rec.line, "%s has %s twice", f, text.Quote(e.id))
		}
		b.Add(e.id, e.counter)
	}
	return b.Clock(), nil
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
