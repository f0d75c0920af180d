package trace

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/uot"
)

// A read of a value that nobody wrote violates every model. This file finds the
// innocent reasons for one: the value stands for "nothing", or is spelt in two ways.

// nullWords are what programs write into a cell for "nothing".
var nullWords = vocabulary[bool]{
	{"null", true}, {"nil", true}, {"none", true}, {"nan", true}, {"na", true}, {"n/a", true},
	{`\N`, true}, {"<nil>", true}, {"(nil)", true}, {"undefined", true},
}

func isNullWord(s string) bool {
	if s == "" || len(s) > len("undefined") || !strings.ContainsRune(`nNuU\<(`, rune(s[0])) {
		return false
	}
	_, ok := nullWords.find(s)
	return ok
}

// initial is what a history has shown of its keys' initial value.
type initial struct {
	value string // that Options.Initial names, or else 0
	named bool
	// The first write of the value to each key, and the first read of it that was
	// taken as one that found nothing.
	written, read map[string]uot.Position
	// The reads of each value that may stand for "nothing" if nobody writes it.
	suspects map[suspect][]int32
	held     int64 // bytes
}

type suspect struct {
	value string
	// customary says that the value stands for "nothing" in the read's format.
	// In another, a notice is all that it earns.
	customary bool
}

func newInitial(named *string) initial {
	i := initial{
		value: "0", named: named != nil,
		written: map[string]uot.Position{}, read: map[string]uot.Position{}, suspects: map[suspect][]int32{},
	}
	if i.named {
		i.value = *named
	}
	return i
}

// checkInitial looks at the value of r.op, a read or a write, which had the given
// shape in a file of the format.
func (r *reader) checkInitial(format Format, value shape) error {
	op, i := &r.op, &r.initial
	isRead := op.Kind == uot.Read
	switch {
	case op.Value != i.value:
		if isRead && op.Status == uot.OK && (op.Value == "" || isNullWord(op.Value)) {
			r.suspect(suspect{op.Value, format == CSV && value == bare})
		}
		return nil
	case !isRead:
		i.note(i.written, op)
	case !i.named && format != Plume:
		if op.Status == uot.OK {
			r.suspect(suspect{op.Value, format == EDN})
		}
		return nil
	default:
		if op.Value, op.Missing = "", true; op.Status == uot.OK {
			i.note(i.read, op)
		}
	}
	if write, ok := i.written[op.Key]; ok {
		if read, ok := i.read[op.Key]; ok {
			return errorAt(read, "%s is the initial value, but %s also writes it to the key %s, so this read could be of either",
				text.Quote(i.value), write, text.Quote(op.Key))
		}
	}
	return nil
}

func (i *initial) note(first map[string]uot.Position, op *uot.Op) {
	if _, ok := first[op.Key]; !ok {
		first[strings.Clone(op.Key)] = op.Pos
		i.held += int64(bytesPerEntry + len(op.Key))
	}
}

// suspect notes that r.op, which is about to be added, is a read of s.
func (r *reader) suspect(s suspect) {
	if r.yield == nil {
		s.value = r.strings.clone(s.value)
		r.initial.suspects[s] = append(r.initial.suspects[s], int32(r.operations))
		r.initial.held += 8
	}
}

// reviewValues applies the rules that need the whole history.
func (r *reader) reviewValues() error {
	if err := r.reviewSuspects(); err != nil {
		return err
	}
	rows := r.rows()
	r.noticeLookalikes(fieldUser, &rows.Users)
	r.noticeLookalikes(fieldKey, &rows.Keys)
	if err := r.reviewCuts(); err != nil || !r.respelt {
		return err
	}
	return r.refuseRespeltValues()
}

// each visits the rows of a kind that have a value, until visit fails or the
// context ends.
func (r *reader) each(kind uot.Kind, visit func(i int, row *table.Row, value string) error) error {
	rows := r.rows()
	for i := range rows.Len() {
		if i%progressEvery == 0 && r.ctx.Err() != nil {
			return r.ctx.Err()
		}
		if row := rows.Row(i); row.Kind == uint8(kind) && row.Flags&table.Missing == 0 {
			if err := visit(i, row, rows.Value(i)); err != nil {
				return err
			}
		}
	}
	return nil
}

// A version is a value of a key.
type version struct {
	key   int32
	value string
}

func (r *reader) reviewSuspects() error {
	suspects, rows := r.initial.suspects, r.rows()
	if len(suspects) == 0 {
		return nil
	}
	written, writtenAnywhere := map[version]bool{}, map[string]bool{}
	if err := r.each(uot.Write, func(_ int, row *table.Row, value string) error {
		if value == "0" || value == "" || isNullWord(value) {
			written[version{row.Key, value}], writtenAnywhere[value] = true, true
		}
		return nil
	}); err != nil {
		return err
	}
	byFirstRead := func(a, b suspect) int { return cmp.Compare(suspects[a][0], suspects[b][0]) }
	for _, s := range slices.SortedFunc(maps.Keys(suspects), byFirstRead) {
		reads := suspects[s]
		if s.customary && !writtenAnywhere[s.value] {
			for _, i := range reads {
				rows.SetMissing(int(i))
			}
			r.noticef(r.table.At(int(reads[0])).Pos, "%s is read and never written, so it is taken as the initial value (%s)",
				text.Quote(s.value), text.Plural(len(reads), "read"))
		} else if at := slices.IndexFunc(reads, func(i int32) bool { return !written[version{rows.Row(int(i)).Key, s.value}] }); at >= 0 {
			r.noticef(r.table.At(int(reads[at])).Pos, "%s is read, but never written to that key: if it is the initial value, say so with --initial %[1]s",
				text.Quote(s.value))
		}
	}
	return nil
}

// refuseRespeltValues refuses a read of 1.0 that only a write of 1 explains, and
// the like. Either the store or a program on the way changed the spelling, and
// only the user knows which.
func (r *reader) refuseRespeltValues() error {
	writes := map[version]int{} // by their plain spelling
	exact := map[version]bool{}
	plainly := func(row *table.Row, value string) version {
		plain, _ := respelt(value)
		return version{row.Key, cmp.Or(plain, value)}
	}
	if err := r.each(uot.Write, func(i int, row *table.Row, value string) error {
		exact[version{row.Key, value}], writes[plainly(row, value)] = true, i
		if r.held += 2 * bytesPerEntry; i%1024 == 0 {
			return r.checkMemory(r.table.At(i).Pos)
		}
		return nil
	}); err != nil {
		return err
	}
	return r.each(uot.Read, func(i int, row *table.Row, value string) error {
		if row.Status != uint8(uot.OK) || exact[version{row.Key, value}] {
			return nil
		}
		plain := plainly(row, value)
		if w, ok := writes[plain]; ok {
			write := r.table.At(w)
			return errorAt(r.table.At(i).Pos, "this reads %s, and %s writes %s: values compare as text, so spell them in one way, "+
				"or put both in quotes if they do differ", text.Quote(value), write.Pos, text.Quote(write.Value))
		}
		if plain.value == r.initial.value && value != plain.value {
			return errorAt(r.table.At(i).Pos, "this reads %s, which nobody wrote: if it is the initial value, say so with --initial %[1]s", text.Quote(value))
		}
		return nil
	})
}
