package trace

import (
	"cmp"
	"slices"
	"time"

	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/uot"
)

// This file pairs the invocations of a Jepsen history with their completions.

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

const bytesPerProcess = 400

// size is the most memory that an open invocation keeps alive.
func (e *entry) size() int64 { return int64(2*arenaBlock + len(e.key.text) + len(e.value.text)) }

// number returns the number of the process with the name, which may be new.
func (j *jepsen) number(name string) int32 {
	number := j.names.Number(name)
	if int(number) == len(j.processes) {
		j.processes = append(j.processes, process{})
		j.held += int64(bytesPerProcess + len(name))
	}
	return number
}

// invoke starts a process's operation with the entry e.
func (r *reader) invoke(number int32, e *entry) error {
	j := &r.jepsen
	p := &j.processes[number]
	if p.open.kind != 0 {
		p.abandoned = p.open.pos
		if err := r.abandon(number); err != nil {
			return err
		}
	}
	e.key.text, e.value.text = j.kept.clone(e.key.text), j.kept.clone(e.value.text)
	j.invocations++
	p.open, p.order = *e, j.invocations
	j.held += e.size()
	return r.checkMemory(e.pos)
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
	r.op = uot.Op{User: j.names.Name(number), Status: status, Start: start, End: e.time, Pos: e.pos}
	return r.emitCall(&call{kind: e.kind, key: e.key, value: e.value})
}
