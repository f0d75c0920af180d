package trace

import (
	"strings"
	"time"

	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/uot"
)

// invoked is the type of an entry that starts an operation. The other types
// complete one, and are its status.
const invoked = uot.Unknown + 1

var entryTypes = vocabulary[uot.Status]{{"invoke", invoked}, {"ok", uot.OK}, {"fail", uot.Failed}, {"info", uot.Unknown}}

// An entry is a client's invocation or completion.
type entry struct {
	kind       uot.Kind
	key, value datum // the key is absent beside a bare value
	time       time.Time
	pos        uot.Position
}

// takeJepsen takes an entry of a Jepsen history.
func (r *reader) takeJepsen(rec *record, format Format) error {
	in, j := &r.in, &r.jepsen
	if f, ok := rec.repeated(fieldValue, fieldTime); ok {
		return in.errorf(rec.line, "the entry has :%s twice", f)
	}
	if t := &rec.fields[fieldTime]; t.text == "-1" { // Jepsen's spelling of no time
		t.shape = null
	}
	e := entry{pos: in.position(rec.line)}
	var err error
	if e.time, err = r.time(rec, fieldTime); err != nil {
		return err
	}
	name := rec.fields[fieldProcess]
	if name.shape == quoted && strings.Contains(name.text, "nemesis") {
		return r.annotate(uot.Annotation{Time: e.time, Text: describeFault(rec), Pos: e.pos})
	}
	if rec.fields[fieldF].shape == absent && rec.fields[fieldValue].shape == list { // as Elle allows
		rec.fields[fieldF] = datum{"txn", quoted}
	}
	for _, f := range [...]field{fieldProcess, fieldType, fieldF} {
		if !rec.fields[f].isScalar() {
			return in.errorf(rec.line, "the entry needs a :%s that is a number, a keyword or a string", f)
		}
	}
	status, ok := entryTypes.find(rec.fields[fieldType].text)
	if !ok {
		return in.errorf(rec.line, "the :type is %s: want :invoke, :ok, :fail or :info", text.Quote(rec.fields[fieldType].text))
	}

	number := j.number(name.text)
	p := &j.processes[number]
	if status != invoked && status != uot.OK && p.open.kind != 0 {
		rec.fields[fieldValue] = datum{} // it may be anything, such as :timed-out: the invocation's holds
	}
	if err := r.parseCall(rec, format, &e); err != nil {
		return err
	}
	// Some harnesses name the key in a field of its own.
	if key := rec.fields[fieldKey]; !key.isNothing() {
		if !key.isScalar() || e.key.shape != absent && e.key.text != key.text || rec.twice&(1<<fieldKey) != 0 {
			return in.errorf(rec.line, "the :key is %s, and must be the entry's one key: a number, a keyword or a string", text.Quote(key.text))
		}
		e.key = key
	}
	if e.kind == 0 && (status == invoked || status == uot.OK || p.open.kind == 0) {
		return in.errorf(rec.line, "the transaction has no :value")
	}
	if status != invoked {
		return r.complete(number, &e, status)
	}
	return r.invoke(number, &e)
}

// describeFault returns the :f and the :value of a nemesis's entry, on one line.
func describeFault(rec *record) string {
	const most = 200
	var words []string
	for _, d := range [...]datum{rec.fields[fieldF], rec.fields[fieldValue]} {
		if !d.isNothing() {
			words = append(words, strings.Fields(d.text[:min(len(d.text), 10*most)])...)
		}
	}
	s := strings.Join(words, " ")
	if len(s) > most {
		s = strings.ToValidUTF8(s[:most], "") + "…"
	}
	return s
}

// elements returns how many elements a list has, and puts the first in into.
func (r *reader) firstElements(d datum, format Format, line int, into []datum) (n int, err error) {
	r.inner = cursor{text: d.text}
	var ok bool
	if format == EDN {
		n, ok = ednParser{&r.inner, &r.strings}.elements(into)
	} else {
		n, ok = jsonParser{&r.inner, &r.strings}.elements(into)
	}
	if !ok {
		return 0, r.in.errorf(line, "%s", r.inner.fault)
	}
	return n, nil
}

// parseCall sets e's kind, key and value from the :f and the :value of rec.
func (r *reader) parseCall(rec *record, format Format, e *entry) (err error) {
	f, value := rec.fields[fieldF].text, rec.fields[fieldValue]
	parts, n := r.parts[:], 0
	if value.shape == list {
		if n, err = r.firstElements(value, format, rec.line, parts); err != nil {
			return err
		}
	}
	e.kind, _ = kinds.find(f)
	isCall := e.kind == uot.Read || e.kind == uot.Write
	isTxn := !isCall && strings.EqualFold(strings.Trim(f, ": "), "txn")
	switch {
	case !isCall && !isTxn:
		return r.refuseOperation(rec.line, f, "reads and writes of registers")
	case isTxn && value.isNothing():
		e.kind = 0 // which only the invocation can tell
		return nil
	case n > 1 && parts[0].shape == list && parts[1].shape == list:
		return r.in.errorf(rec.line, "the transaction has %d operations, and only transactions of one are supported", n)
	case n == 1 && parts[0].shape == list:
		if n, err = r.firstElements(parts[0], format, rec.line, parts); err != nil {
			return err
		}
		if e.kind, _ = kinds.find(parts[0].text); n > 0 && e.kind != uot.Read && e.kind != uot.Write {
			return r.refuseOperation(rec.line, parts[0].text, "reads and writes of registers")
		}
		if n == 3 && parts[1].isScalar() && parts[2].shape < list {
			e.key, e.value = parts[1], parts[2]
			return nil
		}
	case isCall && n == 2 && parts[0].isScalar() && parts[1].shape < list:
		e.key, e.value = parts[0], parts[1]
		return nil
	case isCall && value.shape < list:
		e.value = value
		return nil
	}
	if isTxn {
		return r.in.errorf(rec.line, "the :value is %s: want [[:r key value]] or [[:w key value]], with numbers, keywords or strings", text.Quote(value.text))
	}
	return r.in.errorf(rec.line, "the :value is %s: want a number, a keyword or a string, alone or as [key value]; lists, sets and maps are not supported",
		text.Quote(value.text))
}
