package trace

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/consistency/consistency/internal/table"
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

// A process is a client, which does one thing at a time.
type process struct {
	open      entry // its invocation that has no completion yet, if the kind is set
	order     int   // of that invocation among all
	abandoned uot.Position
}

// jepsen is what pairing entries needs. It spans files, as a rotated log does.
type jepsen struct {
	names       table.Names
	processes   []process
	invocations int
	held        int64 // bytes, at most
	kept        arena // for the text of open invocations

	// A register's values are either all bare or all [key value].
	keyed, unkeyed uot.Position // the first of each
	guessedPair    bool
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
	for _, f := range [...]field{fieldProcess, fieldType, fieldF} {
		if !rec.fields[f].isScalar() {
			return in.errorf(rec.line, "the entry needs a :%s that is a number, a keyword or a string", f)
		}
	}
	status, ok := entryTypes.find(rec.fields[fieldType].text)
	if !ok {
		return in.errorf(rec.line, "the :type is %s: want :invoke, :ok, :fail or :info", text.Quote(rec.fields[fieldType].text))
	}

	number := j.names.Number(name.text)
	if int(number) == len(j.processes) {
		j.processes = append(j.processes, process{})
		j.held += int64(bytesPerProcess + len(name.text))
	}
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
	if p.open.kind != 0 {
		p.abandoned = p.open.pos
		if err := r.abandon(number); err != nil {
			return err
		}
	}
	e.key.text, e.value.text = j.kept.clone(e.key.text), j.kept.clone(e.value.text)
	j.invocations++
	p.open, p.order = e, j.invocations
	j.held += e.size()
	return r.checkMemory(e.pos)
}

const bytesPerProcess = 400

// size is the most memory that an open invocation keeps alive.
func (e *entry) size() int64 { return int64(2*arenaBlock + len(e.key.text) + len(e.value.text)) }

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
func (r *reader) elements(d datum, format Format, line int, into []datum) (n int, err error) {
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
		if n, err = r.elements(value, format, rec.line, parts); err != nil {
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
		if n, err = r.elements(parts[0], format, rec.line, parts); err != nil {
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

// complete ends a process's operation with the entry e.
func (r *reader) complete(number int32, e *entry, status uot.Status) error {
	j := &r.jepsen
	p := &j.processes[number]
	open, line := &p.open, e.pos.Line
	switch {
	case open.kind == 0 && p.abandoned.Line != 0:
		return r.in.errorf(line, "process %s invoked another operation before that at %s completed, but a process does one at a time",
			text.Quote(j.names.Name(number)), p.abandoned)
	case status == uot.OK && e.kind == uot.Read && e.value.shape == absent:
		return r.in.errorf(line, "the read has no :value: want nil if it found nothing")
	case open.kind == 0:
		return r.emitEntry(number, e, time.Time{}, status)
	case e.kind != open.kind && e.kind != 0:
		return r.in.errorf(line, "this completes a %s, but the process invoked a %s at %s", e.kind, open.kind, open.pos)
	case status != uot.OK:
		e.kind, e.key, e.value = open.kind, open.key, open.value
	default:
		if err := r.reconcile(open, e); err != nil {
			return err
		}
	}
	start := open.time
	j.held -= open.size()
	*open = entry{}
	return r.emitEntry(number, e, start, status)
}

// reconcile gives e, a completion that is :ok, what only its invocation says.
func (r *reader) reconcile(open, e *entry) error {
	differ := func(what string, now, before datum) error {
		return r.in.errorf(e.pos.Line, "the %s is %s, but was %s when the process invoked the %s at %s",
			what, text.Quote(now.text), text.Quote(before.text), e.kind, open.pos)
	}
	switch {
	case e.key.shape == absent:
		e.key = open.key
	case open.key.shape != absent && open.key.text != e.key.text:
		return differ("key", e.key, open.key)
	case open.key.shape == absent && !r.jepsen.guessedPair:
		r.jepsen.guessedPair = true
		r.noticef(e.pos, "the :value is read as [key value], although the invocation names no key: "+
			"if it is one register's value, record it as a string")
	}
	switch {
	case e.kind == uot.Write && e.value.isNothing():
		e.value = open.value
	case e.kind == uot.Write && !open.value.isNothing() && open.value.text != e.value.text:
		return differ("value", e.value, open.value)
	}
	return nil
}

// abandon ends a process's operation that has no completion.
func (r *reader) abandon(number int32) error {
	p := &r.jepsen.processes[number]
	e, start := p.open, p.open.time
	r.jepsen.held -= e.size()
	p.open, e.time = entry{}, time.Time{}
	return r.emitEntry(number, &e, start, uot.Unknown)
}

// abandonAll ends the operations that the history leaves open.
func (r *reader) abandonAll() error {
	processes := r.jepsen.processes
	var open []int32
	for number := range processes {
		if processes[number].open.kind != 0 {
			open = append(open, int32(number))
		}
	}
	slices.SortFunc(open, func(a, b int32) int { return cmp.Compare(processes[a].order, processes[b].order) })
	for _, number := range open {
		if err := r.abandon(number); err != nil {
			return err
		}
	}
	return nil
}

func (r *reader) emitEntry(number int32, e *entry, start time.Time, status uot.Status) error {
	j := &r.jepsen
	if e.kind == uot.Read && status != uot.OK {
		e.value = datum{}
	} else if e.key.shape == absent && j.unkeyed.Line == 0 {
		j.unkeyed = e.pos
	} else if e.key.shape != absent && j.keyed.Line == 0 {
		j.keyed = e.pos
	}
	if j.keyed.Line != 0 && j.unkeyed.Line != 0 {
		return errorAt(e.pos, "the entry at %s has a key, as in [key value], and that at %s has a bare value, so the first may be a vector in one register: "+
			"give every operation a key, or record such a value as a string", j.keyed, j.unkeyed)
	}
	r.op = uot.Op{Kind: e.kind, Status: status, Start: start, End: e.time, Pos: e.pos}
	if err := r.setTexts(datum{j.names.Name(number), quoted}, e.key, e.value); err != nil {
		return err
	}
	return r.emit(EDN, e.value.shape)
}
