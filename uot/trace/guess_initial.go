package trace

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/uot/trace/internal/syntax"
)

// A read of a value that nobody wrote violates every model. But many stores and logs
// give some value for a key that holds nothing: 0, NULL or an empty list. This file finds
// such values, and turns their reads into reads of nothing.

// initial is what a history has shown of its keys' initial value.
type initial struct {
	value string // that Options.Initial names, or else 0
	named bool
	// The first write of the value to each key, and the first read of it that was
	// taken as one that found nothing.
	written, read map[string]uot.Position
	// The rows that read or expect each value that may stand for "nothing" if
	// nobody writes it.
	placeholders map[placeholder][]int32
	nothingRead  bool  // some operation reads or expects nothing, and its file says so outright
	held         int64 // bytes
}

// A placeholder is a value that may stand for "nothing".
type placeholder struct {
	value string
	// customary says that the value stands for "nothing" in the read's format.
	// In another format it only gets a notice.
	customary bool
}

func newInitial(named *string) initial {
	i := initial{
		value: "0", named: named != nil,
		written: map[string]uot.Position{}, read: map[string]uot.Position{}, placeholders: map[placeholder][]int32{},
	}
	if i.named {
		i.value = *named
	}
	return i
}

// checkInitial looks for the initial value in l.op, whose file spelt its value and
// its expected value as given.
func (l *loader) checkInitial(value, expect syntax.Datum) error {
	op := &l.op
	i := &l.initial
	kind := table.Kind(op.Kind)
	involved := false
	switch {
	case op.Kind == uot.Read && op.Missing, op.ExpectMissing:
		i.nothingRead = i.nothingRead || op.Status == uot.OK
	case op.Kind == uot.Read && l.isInitial(value, op.Status == uot.OK):
		op.Value = ""
		op.Missing = true
		op.List = false
		involved = true
	case op.Kind == uot.CompareAndSet && l.isInitial(expect, op.Status != uot.Failed):
		op.Expect = ""
		op.ExpectMissing = true
		involved = true
	}
	if op.Value == i.value && !op.Missing && writesWhole(kind) && hasValue(kind) {
		i.note(i.written, op)
		involved = true
	}
	if involved && !l.keepsRows() {
		write, isWritten := i.written[op.Key]
		if read, isRead := i.read[op.Key]; isRead && isWritten {
			return syntax.ErrorAt(read, "%s is the initial value, but %s also writes it to the key %s, which Load can read and Scan cannot",
				text.Quote(i.value), write, text.Quote(op.Key))
		}
	}
	return nil
}

// isInitial reports whether d, which l.op reads or expects, is known to be the
// initial value. If checks will look at d, it notes a value that may turn out so.
func (l *loader) isInitial(d syntax.Datum, checked bool) bool {
	i := &l.initial
	isStated := i.named || l.file.format == Plume
	known := isStated && d.Text == i.value
	switch {
	case !checked:
	case known:
		i.note(i.read, &l.op)
	case d.Text == i.value:
		l.notePlaceholder(placeholder{d.Text, l.file.format.mayStartAtZero()})
	case d.IsList() && d.Text == emptyList:
		l.notePlaceholder(placeholder{emptyList, true})
	case d.Text == "" || isNullWord(d.Text):
		l.notePlaceholder(placeholder{d.Text, l.file.format == CSV && d.Shape == syntax.Bare})
	}
	return known
}

func (i *initial) note(first map[string]uot.Position, op *uot.Op) {
	if _, ok := first[op.Key]; !ok {
		first[strings.Clone(op.Key)] = op.Pos
		i.held += int64(bytesPerEntry + len(op.Key))
	}
}

// noteEmptyList notes a row whose value has turned out to be an empty list.
func (i *initial) noteEmptyList(row int) {
	s := placeholder{emptyList, true}
	i.placeholders[s] = append(i.placeholders[s], int32(row))
}

// forget takes from the placeholders the rows that have turned out to read a real value.
func (i *initial) forget(isReal func(row int32) bool) {
	for s, reads := range i.placeholders {
		i.placeholders[s] = slices.DeleteFunc(reads, isReal)
		if len(i.placeholders[s]) == 0 {
			delete(i.placeholders, s)
		}
	}
}

// notePlaceholder notes that l.op, which is about to be added, reads or expects s.
func (l *loader) notePlaceholder(s placeholder) {
	if l.keepsRows() {
		s.value = l.strings.Clone(s.value)
		l.initial.placeholders[s] = append(l.initial.placeholders[s], int32(l.operations))
		l.initial.held += 8 // an int32 in a slice that doubles
	}
}

// reviewWrittenInitial handles each key from which the initial value is read, and
// to which it is also written. There the value stands for "nothing" throughout, so
// its writes become deletes, and a read has those and the initial state as candidates.
func (l *loader) reviewWrittenInitial() error {
	i := &l.initial
	rows := l.rows()
	if len(i.written) == 0 || len(i.read) == 0 {
		return nil
	}
	if l.has(table.Listing) {
		return l.refuseWrittenInitial()
	}
	first := true
	return l.each(writesWhole, func(n int, row *table.Row, value string) error {
		if _, isRead := i.read[rows.Keys.Name(row.Key)]; value != i.value || !isRead {
			return nil
		}
		if first {
			first = false
			l.noticef(l.positionOf(n), "this writes %s, the initial value, so reports show it and its like as deletes", text.Quote(value))
		}
		row.Flags = row.Flags&^table.List | table.Missing
		if row.Kind == table.Write {
			row.Kind = table.Delete
		}
		return nil
	})
}

// refuseWrittenInitial refuses such a key beside listings. A listing shows a key that
// holds the value, and none that holds nothing, so the two cannot be taken as one.
func (l *loader) refuseWrittenInitial() error {
	i := &l.initial
	for _, key := range slices.Sorted(maps.Keys(i.written)) {
		if read, isRead := i.read[key]; isRead {
			return syntax.ErrorAt(read, "this reads %s, the initial value, which %s also writes, and a listing tells the two apart: record a read of nothing as null",
				text.Quote(i.value), i.written[key])
		}
	}
	return nil
}

// reviewPlaceholders decides which placeholders stand for "nothing".
func (l *loader) reviewPlaceholders() error {
	placeholders := l.initial.placeholders
	if len(placeholders) == 0 {
		return nil
	}
	firstStart := map[version]int64{} // of the writes of each placeholder
	isWritten := map[string]bool{}    // to any key
	if err := l.each(writesWhole, func(_ int, row *table.Row, value string) error {
		if value == "0" || value == "" || value == emptyList || isNullWord(value) {
			v := version{row.Key, value}
			start := row.Start
			if !row.Has(table.HasStart) {
				start = math.MinInt64
			}
			if earlier, ok := firstStart[v]; !ok || start < earlier {
				firstStart[v] = start
				isWritten[value] = true
			}
		}
		return nil
	}); err != nil {
		return err
	}
	byFirstRead := func(a, b placeholder) int { return cmp.Compare(placeholders[a][0], placeholders[b][0]) }
	for _, s := range slices.SortedFunc(maps.Keys(placeholders), byFirstRead) {
		l.reviewPlaceholder(s, firstStart, isWritten[s.value])
	}
	return nil
}

func (l *loader) reviewPlaceholder(s placeholder, firstStart map[version]int64, isWritten bool) {
	var unwritten []int32 // the rows whose key has no write of s
	evidence := -1        // the first row that no write of s explains
	for _, i := range l.initial.placeholders[s] {
		row := l.rows().Row(int(i))
		start, keyHasWrite := firstStart[version{row.Key, s.value}]
		if !keyHasWrite {
			unwritten = append(unwritten, i)
		}
		isEarly := row.Has(table.HasEnd) && row.End < start && time.Duration(start-row.End) > l.opts.Skew
		isUnexplained := !keyHasWrite || isEarly
		if evidence < 0 && isUnexplained && l.showsInitial(row, s) {
			evidence = int(i)
		}
	}
	notice := func(format string, args ...any) { l.noticef(l.positionOf(evidence), format, args...) }
	noticeGuess := func(format string, args ...any) {
		n := Notice{Pos: l.positionOf(evidence), Text: fmt.Sprintf(format, args...)}
		if s.value == "0" {
			n.Advice = "if keys start with nothing, say so with --initial nil"
		}
		l.notice(n)
	}
	switch quoted := text.Quote(s.value); {
	case s.value == "" && l.has(table.Add) && !l.has(table.Append): // an empty set, with its elements joined
		l.setNothing(unwritten)
	case s.value == emptyList, s.value == "" && l.has(table.Append) && !l.initial.nothingRead:
		l.setNothing(unwritten)
	case s.value == "" && l.has(table.Append): // the checkers take it as nothing on a key with appends
	case evidence < 0:
	case s.customary && !isWritten:
		noticeGuess("%s is read and never written, so it is taken as the initial value (%s)", quoted, text.Plural(len(unwritten), "read"))
		l.setNothing(unwritten)
	case s.customary && s.value == "0" && !l.initial.nothingRead:
		noticeGuess("%s is read before anybody writes it to that key, and nobody reads nil, so it is taken as the initial value", quoted)
		for _, i := range l.initial.placeholders[s] {
			op := l.table.At(int(i))
			l.initial.note(l.initial.read, &op)
		}
		l.setNothing(l.initial.placeholders[s])
	case slices.Contains(unwritten, int32(evidence)):
		notice("%s is read, but never written to that key: if it is the initial value, say so with --initial %[1]s", quoted)
	default:
		notice("%s is read before anybody writes it: if it is the initial value, say so with --initial %[1]s", quoted)
	}
}

// showsInitial reports whether a row that reads or expects s is evidence that s is
// the initial value. A compare-and-set from 0 is none if it may not have swapped,
// or if reads show that keys start with nothing.
func (l *loader) showsInitial(row *table.Row, s placeholder) bool {
	if row.Kind == table.Read || s.value != "0" {
		return true
	}
	swapped := row.Status == table.OK && !row.Has(table.NotSwapped)
	return swapped && !l.initial.nothingRead
}

// setNothing makes each of the rows read or expect nothing.
func (l *loader) setNothing(rows []int32) {
	for _, i := range rows {
		if row := l.rows().Row(int(i)); row.Kind == table.Read {
			row.Flags = row.Flags&^table.List | table.Missing
		} else {
			row.Flags |= table.ExpectMissing
		}
	}
}
