package history

import (
	"context"
	"fmt"
	"slices"

	"github.com/consistency/consistency/internal/budget"
	"github.com/consistency/consistency/internal/graph"
	"github.com/consistency/consistency/internal/sorted"
	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/uot"
)

// A Transaction is a user's operations from a begin to a commit or an abort, or
// one operation outside any.
type Transaction struct {
	// First is the row that has its start, and Last the one that has its end, if it ended.
	First, Last int32
	User        int32
	// Previous is the user's last transaction before this one that committed, or None.
	Previous int32
	// Status is OK if it committed, Failed if it aborted, and Unknown if its commit
	// timed out or it never ended.
	Status uot.Status
}

// Transactions are all those of a history.
type Transactions struct {
	// List has each user's transactions in program order.
	List []Transaction
	// Of has the transaction of each row, or None for a row that is in none, such
	// as a message.
	Of []int32

	members graph.Groups
}

// RowsOf returns the rows of a transaction in program order, with its begin and its end.
func (all *Transactions) RowsOf(t int32) []int32 { return all.members.Of(t) }

// Untimed returns why real time cannot be checked, or "" if each transaction that may
// have committed has a start, and each that did has an end.
func (all *Transactions) Untimed(rows *table.Table) string {
	lacking := None
	someTimes := false
	for _, t := range all.List {
		hasStart := rows.Row(int(t.First)).Has(table.HasStart)
		hasEnd := rows.Row(int(t.Last)).Has(table.HasEnd)
		someTimes = someTimes || hasStart || hasEnd
		lacksStart := !hasStart && t.Status != uot.Failed
		lacksEnd := !hasEnd && t.Status == uot.OK
		if lacksTime := lacksStart || lacksEnd; lacksTime && lacking == None {
			lacking = t.First
		}
	}
	switch {
	case lacking == None:
		return ""
	case someTimes:
		return "no start or no end time for the transaction at " + rowName(rows, lacking)
	}
	return "no times"
}

// HasTransactions reports whether the history has a begin, a commit or an abort.
func (a *Analysis) HasTransactions() bool { return a.HasKind(table.Kind.IsBoundary) }

// Grouped returns the transactions if the history has any and they have been grouped,
// and otherwise nil.
func (a *Analysis) Grouped() *Transactions {
	if !a.HasTransactions() {
		return nil
	}
	return a.transactions.built()
}

// Transactions groups the history's operations. The error is a *uot.InputError, or ctx's.
func (a *Analysis) Transactions(ctx context.Context) (*Transactions, error) {
	return a.transactions.get(func() (*Transactions, error) { return a.group(ctx) })
}

func (a *Analysis) group(ctx context.Context) (*Transactions, error) {
	if _, err := a.Types(); err != nil {
		return nil, err
	}
	sequence, begins, err := a.sequence(ctx)
	if err != nil {
		return nil, err
	}
	g := grouper{rows: a.Rows, users: slices.Repeat([]userState{{None, None, None}}, a.Rows.Users.Len())}
	g.List = make([]Transaction, 0, begins+begins/8) // with room for some operations outside transactions
	g.Of = make([]int32, a.Rows.Len())
	for place := range int32(a.Rows.Len()) {
		if budget.Stopped(ctx, int(place)) {
			return nil, ctx.Err()
		}
		if err := g.add(sequence.at(place)); err != nil {
			return nil, err
		}
	}
	// Grouping the places in the sequence, and not the rows, keeps each group in program order.
	g.members = graph.GroupBy(a.Rows.Len(), len(g.List), func(place int32) int32 { return g.Of[sequence.at(place)] })
	members := g.members.Flat()
	for i, place := range members {
		members[i] = sequence.at(place)
	}
	return &g.Transactions, ctx.Err()
}

// A rowSequence has all rows in some order. Nil stands for the order of the table.
type rowSequence []int32

func (s rowSequence) at(place int32) int32 {
	if s == nil {
		return place
	}
	return s[place]
}

// sequence returns all rows, each user's in program order: by their starts if all have
// one, and otherwise as they are listed. Without transactions it is that of the Graph.
// With them, rows that start together stay as listed, so that a commit stays last.
//
// It also returns how many of the rows begin a transaction.
func (a *Analysis) sequence(ctx context.Context) (sequence rowSequence, begins int, err error) {
	if !a.HasTransactions() {
		b := newBuilder(ctx, a.Rows)
		err := b.findSequence()
		return b.sequence, a.Rows.Len(), err
	}
	untimed := make([]bool, a.Rows.Users.Len())
	for i := range a.Rows.Len() {
		row := a.Rows.Row(i)
		if !row.Has(table.HasStart) {
			untimed[row.User] = true
		}
		if row.Kind == table.Begin {
			begins++
		}
	}
	if slices.Contains(untimed, false) {
		sequence, err = a.sortByStarts(ctx, untimed)
	}
	return sequence, begins, err
}

// sortByStarts returns all rows. Those of the untimed users keep their places, and the
// others fill the remaining places in the order of their starts.
func (a *Analysis) sortByStarts(ctx context.Context, untimed []bool) (rowSequence, error) {
	starts := make([]sorted.Item, 0, a.Rows.Len())
	for i := range a.Rows.Len() {
		if row := a.Rows.Row(i); !untimed[row.User] {
			starts = append(starts, sorted.Item{Key: row.Start, Value: int32(i)})
		}
	}
	starts, err := sorted.RadixSort(ctx, starts)
	if err != nil {
		return nil, err
	}
	sequence := make(rowSequence, a.Rows.Len())
	for i := range sequence {
		if untimed[a.Rows.Row(i).User] {
			sequence[i] = int32(i)
		} else {
			sequence[i] = starts[0].Value
			starts = starts[1:]
		}
	}
	return sequence, nil
}

// A grouper takes each user's rows in program order, and puts them in transactions.
type grouper struct {
	Transactions
	rows  *table.Table
	users []userState
}

// A userState says how far a user has come. Each field is None at first.
type userState struct {
	open      int32 // the transaction that has begun and not ended
	committed int32 // the last transaction that committed
	row       int32 // the last row
}

func (g *grouper) row(row int32) *table.Row { return g.rows.Row(int(row)) }

// add puts a user's next row in its transaction.
func (g *grouper) add(row int32) error {
	r := g.row(row)
	user := &g.users[r.User]
	ignored := g.ignores(r, user)
	user.row = row
	if ignored {
		g.Of[row] = None
		return nil
	}

	ends := r.Kind == table.Commit || r.Kind == table.Abort
	switch {
	case r.Kind == table.Begin:
		g.open(row, user) // if a transaction is still open, it never ends
	case user.open != None:
		// The row belongs to the open transaction.
	case ends:
		return userDid(g.rows, row, fmt.Sprintf("has no open transaction to %s; is a begin missing?", r.Kind.Name()))
	default:
		g.open(row, user)
		ends = true // an operation outside a transaction is one of its own
	}
	g.Of[row] = user.open
	g.List[user.open].Last = row
	if !ends {
		return nil
	}
	return g.close(r, user)
}

// ignores reports whether a user's next row is in no transaction.
func (g *grouper) ignores(r *table.Row, user *userState) bool {
	switch r.Kind {
	case table.Begin:
		return r.Status == table.Failed
	case table.Abort:
		// A client often rolls back after a begin or a commit that went wrong.
		afterAFault := user.open == None && user.row != None && g.row(user.row).Status != table.OK
		return r.Status == table.Failed || afterAFault
	}
	return r.Kind.IsMessage()
}

func (g *grouper) open(row int32, user *userState) {
	user.open = int32(len(g.List))
	g.List = append(g.List, Transaction{First: row, User: g.row(row).User, Previous: user.committed, Status: uot.Unknown})
}

// close ends a user's open transaction with its last row.
func (g *grouper) close(last *table.Row, user *userState) error {
	t := &g.List[user.open]
	t.Status = uot.Status(last.Status)
	if last.Kind == table.Abort {
		t.Status = uot.Failed
	}
	if t.Status == uot.OK {
		user.committed = user.open
	}
	user.open = None
	return g.checkTimes(t)
}

func (g *grouper) checkTimes(t *Transaction) error {
	first := g.row(t.First)
	last := g.row(t.Last)
	if !first.Has(table.HasStart) {
		return nil
	}
	if last.Has(table.HasEnd) && last.End < first.Start {
		return userDid(g.rows, t.Last, "ends this transaction before its begin at "+rowName(g.rows, t.First)+" has started")
	}
	if t.Status != uot.OK || t.Previous == None {
		return nil
	}
	return checkNoOverlap(g.rows, g.List[t.Previous].Last, t.First)
}
