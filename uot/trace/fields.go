package trace

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/uot"
)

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
	fieldExpect // from here to fieldList, ours, for some operations
	fieldSwapped
	fieldList
	fieldClient     // stands for a process that is absent
	fieldStartAlias // likewise for a start
	fieldEndAlias
	ignored // ignored+1+i is the ignored field that hints[i] names
)

var fieldNames = [...]string{
	"user", "op", "key", "start", "end", "status", "logical", "physical", "consistency_format",
	"value", "type", "f", "process", "time", "expect", "swapped", "list", "client",
}

func (f field) String() string { return fieldNames[f] }

// aliases can only mean the start or the end. Like hints, they are spelt without
// the marks between their words.
var aliases = vocabulary[field]{
	{"starttime", fieldStartAlias}, {"startedat", fieldStartAlias}, {"startat", fieldStartAlias},
	{"startts", fieldStartAlias}, {"starttimestamp", fieldStartAlias}, {"startns", fieldStartAlias},
	{"invoketime", fieldStartAlias}, {"invokedat", fieldStartAlias}, {"calltime", fieldStartAlias}, {"begintime", fieldStartAlias},
	{"endtime", fieldEndAlias}, {"endedat", fieldEndAlias}, {"endat", fieldEndAlias},
	{"endts", fieldEndAlias}, {"endtimestamp", fieldEndAlias}, {"endns", fieldEndAlias},
	{"returntime", fieldEndAlias}, {"returnedat", fieldEndAlias}, {"finishtime", fieldEndAlias},
	{"finishedat", fieldEndAlias}, {"completedat", fieldEndAlias},
}

// A hint is what the name of a field says about it.
type hint uint8

const (
	noHint     hint = iota
	tellsTime       // but not whether it is the start or the end, or in which unit
	tellsTrue       // it is true if the operation succeeded
	tellsError      // it is empty or false if the operation succeeded
	tellsOutcome
)

var hints = vocabulary[hint]{
	{"timestamp", tellsTime}, {"ts", tellsTime}, {"t", tellsTime}, {"datetime", tellsTime}, {"createdat", tellsTime},
	{"startms", tellsTime}, {"startmicros", tellsTime}, {"started", tellsTime}, {"call", tellsTime}, {"timems", tellsTime}, {"timens", tellsTime},
	{"success", tellsTrue}, {"succeeded", tellsTrue}, {"successful", tellsTrue}, {"ok", tellsTrue}, {"acked", tellsTrue},
	{"error", tellsError}, {"err", tellsError}, {"errormessage", tellsError}, {"errorcode", tellsError}, {"exception", tellsError},
	{"failed", tellsError}, {"failure", tellsError}, {"timeout", tellsError}, {"timedout", tellsError},
	{"outcome", tellsOutcome}, {"result", tellsOutcome}, {"state", tellsOutcome}, {"statuscode", tellsOutcome},
}

var withoutMarks = strings.NewReplacer("_", "", "-", "", " ", "", "@", "")

// A naming tells which field a name in a file stands for.
type naming struct {
	// Of Options.Fields.
	renamed    [ignored]bool
	theirs     [ignored]string
	found      [ignored]bool
	statusHint hint

	hintNames [32]string       // as a file last spelt each of hints
	known     map[string]field // names that are no field's own, as far as there is room
}

const maxKnownNames = 1024

func newNaming(fields map[string]string) (*naming, error) {
	n := &naming{known: map[string]field{}}
	for _, ours := range slices.Sorted(maps.Keys(fields)) {
		f, theirs := fieldNamed(ours), strings.TrimSpace(fields[ours])
		switch {
		case f == fieldVersion || f >= fieldList:
			return nil, fmt.Errorf("there is no field %s: want user, op, key, value, expect, swapped, start, end, status, logical or physical, "+
				"or Jepsen's process, type, f or time", text.Quote(ours))
		case n.renamed[f], n.renamedTo(theirs) != ignored:
			return nil, fmt.Errorf("%s=%s names a field for the second time", f, text.Printable(theirs))
		}
		n.renamed[f], n.theirs[f] = true, theirs
	}
	n.statusHint, _ = hints.find(withoutMarks.Replace(n.theirs[fieldStatus]))
	return n, nil
}

func (n *naming) renamedTo(name string) field {
	for f, theirs := range &n.theirs {
		if theirs != "" && strings.EqualFold(theirs, strings.TrimSpace(name)) {
			return field(f)
		}
	}
	return ignored
}

// field returns the field that name stands for.
func (n *naming) field(name string) field {
	f, ok := n.known[name]
	if !ok {
		f = n.lookUp(name)
		if len(n.known) < maxKnownNames && len(name) < 100 {
			n.known[strings.Clone(name)] = f
		}
	}
	return f
}

func (n *naming) lookUp(name string) field {
	if f := n.renamedTo(name); f != ignored {
		n.found[f] = true
		return f
	}
	f, plain := fieldNamed(name), withoutMarks.Replace(name)
	alias, isAlias := aliases.find(plain)
	switch {
	case f != ignored && !n.renamed[f]:
		return f
	case isAlias && !n.renamed[fieldStart+alias-fieldStartAlias]:
		return alias
	}
	for i := range hints {
		if strings.EqualFold(hints[i].word, plain) {
			n.hintNames[i] = strings.Clone(strings.TrimSpace(name))
			return ignored + 1 + field(i)
		}
	}
	return ignored
}

// fieldNamed returns the field whose own name is name, in any letter case and with
// any spaces around it.
func fieldNamed(name string) field {
	name = strings.TrimSpace(name)
	for f, known := range &fieldNames {
		if strings.EqualFold(name, known) {
			return field(f)
		}
	}
	return ignored
}

// checkRenamed refuses a name in Options.Fields that no file had, unless it is a
// field for errors, which a record that succeeded may leave out.
func (r *reader) checkRenamed() error {
	n := r.naming
	for f, theirs := range &n.theirs {
		switch {
		case theirs == "" || n.found[f] || r.operations == 0:
		case field(f) == fieldStatus && n.statusHint == tellsError:
			r.noticef(r.in.position(0), "no record has the field %s, so every status is ok", text.Quote(theirs))
		default:
			return r.in.errorf(0, "no record has the field %s, which was named for %s", text.Quote(theirs), field(f))
		}
	}
	return nil
}

// noticeIgnored points out, once for each file, the fields of rec that are ignored
// although they may carry what rec lacks.
func (r *reader) noticeIgnored(rec *record) {
	lacks := func(f field) bool { return rec.fields[f].shape == absent && !r.naming.renamed[f] }
	notice := func(name, format string, args ...any) {
		if !slices.Contains(r.noticedFields, name) && len(r.noticedFields) < maxKnownNames {
			r.noticedFields = append(r.noticedFields, strings.Clone(name))
			r.noticef(r.in.position(rec.line), "the field %s is ignored: %s", text.Quote(name), fmt.Sprintf(format, args...))
		}
	}
	const ifTime = "if it tells when each operation started or ended, say so with --field start=%s or --field end=%[1]s"
	if rec.misspelt != "" && lacks(nearestField(rec.misspelt)) {
		notice(rec.misspelt, "was %q meant?", nearestField(rec.misspelt))
	}
	lacksTimes := lacks(fieldStart) && lacks(fieldEnd)
	if rec.fields[fieldTime].shape != absent && lacksTimes {
		notice("time", ifTime, "time")
	}
	for i := 0; rec.hints>>i != 0; i++ {
		switch name := r.naming.hintNames[i]; {
		case rec.hints&(1<<i) == 0:
		case hints[i].meaning == tellsTime && lacksTimes:
			notice(name, ifTime, name)
		case hints[i].meaning != tellsTime && lacks(fieldStatus):
			notice(name, "if it tells whether each operation succeeded, say so with --field status=%s", name)
		}
	}
}

// status returns the status of rec. A field that only says that an operation did
// not succeed makes it unknown, since a call that timed out may still take effect.
func (r *reader) status(rec *record) (uot.Status, error) {
	d, n := rec.fields[fieldStatus], r.naming
	if d.isBlank() {
		return uot.OK, nil
	}
	status, isStatus := statuses.find(d.text)
	if isStatus && (n.statusHint != tellsError || status == uot.OK) {
		return status, nil
	}
	succeeded, isBoolean := booleans.find(d.text)
	switch {
	case n.statusHint == tellsError:
		succeeded = isBoolean && !succeeded
	case !n.renamed[fieldStatus] || !isBoolean || isDigits(d.text) && n.statusHint != tellsTrue: // 0 may be an exit status
		return 0, r.faultf("the status is %s: want ok, fail (it did not happen) or unknown (it may have)", text.Quote(d.text))
	}
	if succeeded {
		return uot.OK, nil
	}
	if !r.guessedStatus {
		r.guessedStatus = true
		r.noticef(r.op.Pos, "%s is %s, which does not say whether the operation took effect, so it and its like get the status unknown",
			text.Quote(n.theirs[fieldStatus]), text.Quote(d.text))
	}
	return uot.Unknown, nil
}

// nearestField returns the optional field that name would be but for one typing
// error. A misspelt required field needs no notice, since its absence is an error.
func nearestField(name string) field {
	if len(name) < 5 || !strings.ContainsRune("slpSLP", rune(name[0])) {
		return ignored
	}
	for _, f := range [...]field{fieldStatus, fieldStart, fieldLogical, fieldPhysical} {
		if oneEditApart(name, f.String()) {
			return f
		}
	}
	return ignored
}

// oneEditApart reports whether a is the lower-case b with one letter added,
// dropped or changed, or with two neighbours swapped.
func oneEditApart(a, b string) bool {
	for a != "" && b != "" && a[0]|0x20 == b[0] {
		a, b = a[1:], b[1:]
	}
	for a != "" && b != "" && a[len(a)-1]|0x20 == b[len(b)-1] {
		a, b = a[:len(a)-1], b[:len(b)-1]
	}
	return len(a) <= 1 && len(b) <= 1 || len(a) == 2 && len(b) == 2 && a[0]|0x20 == b[1] && a[1]|0x20 == b[0]
}
