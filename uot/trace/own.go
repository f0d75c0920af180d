package trace

import (
	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/uot"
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
	if !rec.fields[fieldLogical].isNothing() || !rec.fields[fieldPhysical].isNothing() {
		if err := r.stageVectors(rec); err != nil {
			return err
		}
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
	number, isNumber := parseDecimal(d.text)
	if isNumber && isRounded(d.text, number) {
		return "", errorAt(r.op.Pos, "the %s is %s, %s", f, text.Quote(d.text), lostDigits)
	}
	if f == fieldValue && !r.respelt && (isNumber || startsWide(d.text)) {
		_, r.respelt = respelt(d.text)
	}
	return d.text, nil
}
