package trace

import (
	"cmp"
	"errors"
	"io"
	"slices"

	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/uot/trace/internal/syntax"
)

// This file turns the lines of Plume text into operations. Lines in a row that have the same
// user and the same transaction's number are one transaction.

// abortedTxn is the transaction of an operation that failed.
const abortedTxn = "-1"

// A plumeFile is the state of reading one. A transaction of one operation gets
// no begin and no commit, so the first operation of each waits for the next line.
type plumeFile struct {
	*loader
	seen   numberSet
	latest []latestTransaction // by the user's number

	users, keys   numeralCache
	initialNumber int64 // the initial value, or syntax.NoNumber

	// Of the run of lines in hand, which have one user and one transaction.
	txn     int64
	line    int // of its last operation, or 0 if there is no run
	begun   bool
	waiting syntax.PlumeOp // its first operation
}

// A latestTransaction is a user's last, and the row that ends it so far.
type latestTransaction struct {
	txn int64
	row int
}

func (l *loader) readPlume() error {
	p := &plumeFile{loader: l, seen: numberSet{words: make(map[int64]uint64)}}
	p.initialNumber = syntax.PlainNumber(l.initial.value)
	reader := syntax.NewPlumeReader(l.file.in)
	var op syntax.PlumeOp
	for {
		if err := reader.Next(&op); err != nil {
			if err = l.endAtCut(err, parsePartialPlume); !errors.Is(err, io.EOF) {
				return err
			}
			return cmp.Or(p.endRun(), io.EOF)
		}
		if err := p.take(&op); err != nil {
			return err
		}
	}
}

func parsePartialPlume(text string) (s partialRecord) {
	s.op, s.key, s.value = syntax.ParsePartialPlume(text)
	return s
}

func (p *plumeFile) take(op *syntax.PlumeOp) error {
	txn := op.Txn.Number
	ok := txn != syntax.NoNumber
	if !ok {
		txn, ok = syntax.SmallInteger(op.Txn.Text) // which allows leading zeros
	}
	switch {
	case !ok && op.Txn.Text != abortedTxn:
		return p.file.in.Errorf(op.Line, "the transaction is %s: want its number, or -1 for a failed write", text.Quote(op.Txn.Text))
	case op.Value.Number == 0 && op.Writes && p.initial.value == "0":
		return nil // it only spells out the initial value
	case !ok:
		if err := p.endRun(); err != nil {
			return err
		}
		if err := p.emitOp(op, uot.Failed); err != nil {
			return err
		}
		p.noteEnd(-1)
		return nil
	case p.line == 0 || txn != p.txn || !op.User.Equals(&p.waiting.User):
		if err := p.endRun(); err != nil {
			return err
		}
		p.txn = txn
		p.line = op.Line
		p.begun = false
		p.waiting = *op
		if p.seen.add(txn) {
			p.file.held = int64(len(p.seen.words)) * bytesPerEntry
			return nil
		}
		if err := p.resume(op); err != nil {
			return err
		}
	case !p.begun:
		if err := p.emitBoundary(table.Begin, p.waiting.Line); err != nil {
			return err
		}
		if err := p.emitOp(&p.waiting, uot.OK); err != nil {
			return err
		}
	}
	p.line = op.Line
	p.begun = true
	return p.emitOp(op, uot.OK)
}

func (p *plumeFile) emitOp(op *syntax.PlumeOp, status uot.Status) error {
	kind := table.Read
	if op.Writes {
		kind = table.Write
	}
	mayBeInitial := op.Value.Number == p.initialNumber
	if op.Value.Number != syntax.NoNumber && !mayBeInitial && p.mayAddPlain(op.Line) {
		// Nothing can be wrong with such an operation, and nearly all are such. Going
		// by way of a uot.Op would make a whole check a tenth slower.
		rows := p.rows()
		return p.addPlain(&table.Row{
			User:   p.users.number(&rows.Users, &op.User),
			Key:    p.keys.number(&rows.Keys, &op.Key),
			Line:   int32(op.Line),
			Kind:   kind,
			Status: table.Status(status),
		}, op.Value.Text)
	}
	p.op = uot.Op{User: op.User.Text, Status: status, Pos: p.file.in.Position(op.Line)}
	return p.emitCall(&call{
		kind:  kind,
		key:   syntax.Datum{Text: op.Key.Text, Shape: syntax.Quoted},
		value: syntax.Datum{Text: op.Value.Text, Shape: syntax.Bare},
	})
}

// emitBoundary emits the begin or the commit of the run in hand.
func (p *plumeFile) emitBoundary(kind table.Kind, line int) error {
	user := &p.waiting.User
	if !p.mayAddPlain(line) {
		p.op = uot.Op{User: user.Text, Kind: uot.Kind(kind), Pos: p.file.in.Position(line)}
		return p.emit()
	}
	rows := p.rows()
	return p.addPlain(&table.Row{User: p.users.number(&rows.Users, user), Key: rows.Keys.Number(""), Line: int32(line), Kind: kind}, "")
}

// endRun emits the commit of the run in hand, or else its only operation.
func (p *plumeFile) endRun() (err error) {
	switch {
	case p.line == 0:
		return nil
	case p.begun:
		err = p.emitBoundary(table.Commit, p.line)
	default:
		err = p.emitOp(&p.waiting, uot.OK)
	}
	if err == nil {
		p.line = 0
		p.noteEnd(p.txn)
	}
	return err
}

// noteEnd notes that the last row ends its user's transaction so far.
func (p *plumeFile) noteEnd(txn int64) {
	if !p.keepsRows() {
		return
	}
	last := p.operations - 1
	user := int(p.rows().Row(last).User)
	for user >= len(p.latest) {
		p.latest = append(p.latest, latestTransaction{txn: -1})
	}
	p.latest[user] = latestTransaction{txn, last}
}

// resume goes on with the transaction of op, which other lines have interrupted.
func (p *plumeFile) resume(op *syntax.PlumeOp) error {
	if !p.keepsRows() {
		return p.file.in.Errorf(op.Line, "other lines stand within transaction %d, which Load can read and Scan cannot", p.txn)
	}
	number, ok := p.rows().Users.Find(op.User.Text)
	if !ok || int(number) >= len(p.latest) || p.latest[number].txn != p.txn {
		return p.file.in.Errorf(op.Line, "transaction %d comes again here, but a transaction belongs to one user, who does one at a time", p.txn)
	}
	p.joins = append(p.joins, p.latest[number].row)
	return nil
}

// joinTransactions makes one transaction of the runs of each that was interrupted.
func (l *loader) joinTransactions() error {
	if len(l.joins) == 0 {
		return nil
	}
	slices.Sort(l.joins)
	return l.rebuild(func(i int, op uot.Op, into *uot.Table) error {
		switch _, goesOn := slices.BinarySearch(l.joins, i); {
		case !goesOn:
			return into.Add(op)
		case op.Kind == uot.Commit:
			return nil
		}
		return cmp.Or(into.Add(uot.Op{User: op.User, Kind: uot.Begin, Pos: op.Pos}), into.Add(op))
	})
}
