package trace

import (
	"cmp"
	"slices"

	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/uot/trace/internal/syntax"
)

// This file has the loader's ways to add to its table, to visit it and to rebuild it.

const (
	bytesPerEntry = 80      // of a map, roughly
	progressEvery = 1 << 16 // operations, which take some tens of milliseconds
	// maxScanTable is the bytes at which a Scan starts a new table. Each new one costs some allocations.
	maxScanTable = 64 << 10
)

func (l *loader) rows() *table.Table { return table.Of(l.table) }

// keepsRows reports whether the table will have every operation, as it does not in a Scan.
func (l *loader) keepsRows() bool { return l.yield == nil }

// has reports whether some operation so far is of the kind.
func (l *loader) has(kind table.Kind) bool { return l.kinds&(1<<kind) != 0 }

// emit hands on l.op.
func (l *loader) emit() error {
	op := &l.op
	l.kinds |= 1 << op.Kind
	if err := l.table.Add(*op); err != nil {
		return err
	}
	if !l.keepsRows() {
		if !l.yield(l.table.At(l.table.Len()-1), nil) {
			return errStopped
		}
		if l.rows().Size() > maxScanTable {
			l.table = new(uot.Table)
		}
	}
	return l.countOperation(op.Pos)
}

// mayAddPlain reports whether the operation on a line may go straight into the table.
func (l *loader) mayAddPlain(line int) bool {
	return l.keepsRows() && l.rows().Len() < table.MaxRows && line <= syntax.MaxLines
}

// addPlain is a faster emit, for an operation of which the caller knows that it is well
// formed and leaves nothing to guess.
func (l *loader) addPlain(row *table.Row, value string) error {
	pos := l.file.in.Position(int(row.Line))
	l.rows().AddPlain(row, value, pos.File)
	l.kinds |= 1 << row.Kind
	return l.countOperation(pos)
}

// countOperation is called after each operation is added to the table.
func (l *loader) countOperation(pos uot.Position) error {
	l.operations++
	if l.operations%progressEvery == 0 && l.opts.OnProgress != nil {
		l.opts.OnProgress(l.operations)
	}
	return l.checkMemory(pos)
}

func (l *loader) annotate(a uot.Annotation) error {
	if !l.keepsRows() {
		return nil
	}
	a.Time = a.Time.UTC()
	l.table.Annotate(a)
	l.annotations++
	return l.checkMemory(a.Pos)
}

func (l *loader) checkMemory(pos uot.Position) error {
	// A list of annotations that grows is copied, which the table does not count.
	size := l.file.held + l.jepsen.held + l.initial.held + 2*bytesPerEntry*int64(l.annotations)
	if l.keepsRows() {
		size += l.rows().Size()
	}
	if size > l.opts.MaxMemory {
		return l.outOfMemory(pos)
	}
	return nil
}

func (l *loader) outOfMemory(pos uot.Position) error {
	limit := text.Plural(l.opts.MaxMemory, "byte")
	if l.opts.MaxMemory%(1<<20) == 0 {
		limit = text.Count(l.opts.MaxMemory>>20) + " MiB"
	}
	return syntax.ErrorAt(pos, "the history passes the memory limit of %s after %s", limit, text.Plural(l.operations, "operation"))
}

// each visits the rows that have a value and whose kind is wanted, until visit fails or the
// context ends.
func (l *loader) each(wanted func(table.Kind) bool, visit func(i int, row *table.Row, value string) error) error {
	rows := l.rows()
	for i := range rows.Len() {
		if i%progressEvery == 0 && l.ctx.Err() != nil {
			return l.ctx.Err()
		}
		if row := rows.Row(i); wanted(row.Kind) && !row.Has(table.Missing) {
			if err := visit(i, row, rows.Value(i)); err != nil {
				return err
			}
		}
	}
	return nil
}

// among returns a test for the given kinds.
func among(kinds ...table.Kind) func(table.Kind) bool {
	return func(k table.Kind) bool { return slices.Contains(kinds, k) }
}

// rebuild replaces the table by one with the operations that edit adds for each.
func (l *loader) rebuild(edit func(i int, op uot.Op, into *uot.Table) error) error {
	rebuilt := new(uot.Table)
	l.file.held += l.rows().Size()
	for i, op := range l.table.All() {
		if err := cmp.Or(l.ctx.Err(), l.checkMemory(op.Pos), edit(i, op, rebuilt)); err != nil {
			return err
		}
	}
	for _, a := range l.table.Annotations() {
		rebuilt.Annotate(a)
	}
	l.file.held -= l.rows().Size()
	table.Of(rebuilt).TimesAreOrder = l.rows().TimesAreOrder
	l.table = rebuilt
	return nil
}

// A version is a value of a key.
type version struct {
	key   int32
	value string
}

// keysWith returns, for each key's number, whether it has a value from an operation of a wanted kind.
func (l *loader) keysWith(wanted func(table.Kind) bool) ([]bool, error) {
	has := make([]bool, l.rows().Keys.Len())
	return has, l.each(wanted, func(_ int, row *table.Row, _ string) error {
		has[row.Key] = true
		return nil
	})
}

// hasElements reports whether the history has a key whose reads give lists: a set, or a key with appends.
func (l *loader) hasElements() bool {
	return slices.ContainsFunc(table.Kinds(), func(k table.Kind) bool { return changesElement(k) && l.has(k) })
}

// positionOf returns the position of row i.
func (l *loader) positionOf(i int) uot.Position {
	return uot.Position{File: l.rows().File(i), Line: int(l.rows().Row(i).Line)}
}
