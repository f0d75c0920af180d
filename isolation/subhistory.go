package isolation

import (
	"cmp"
	"slices"
	"time"

	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/uot"
)

// A subHistory is some of a history's operations.
type subHistory struct {
	table *uot.Table
	rows  []rowID // by its own rows: those in the whole history
}

// restrict returns the given rows, which are sorted, with the begins and ends of their
// transactions. A read of a register is left out unless the writes that it needs are there, and a
// list loses the elements of other appends. With neededWrites, an order that explains the history
// therefore explains the result too, so a violation in the result is one of the history.
func (ix *index) restrict(rows []rowID, needs func(read rowID) []rowID) (*subHistory, error) {
	sub := new(subHistory)
	var ops []uot.Op
	for _, t := range ix.transactionsOf(rows) {
		for _, row := range ix.partOf(t, rows) {
			if !slices.ContainsFunc(needs(row), func(write rowID) bool { return !contains(rows, write) }) {
				ops = append(ops, ix.restrictOp(row, rows))
				sub.rows = append(sub.rows, row)
			}
		}
		if txn := ix.txns[t]; ix.row(txn.First).Kind == table.Begin && !ix.hasEnd(t) {
			// Without an end it would take in its user's next operation.
			ops = append(ops, uot.Op{User: ix.Rows.Users.Name(txn.User), Kind: uot.Commit, Status: uot.Unknown})
			sub.rows = append(sub.rows, txn.Last)
		}
	}
	var err error
	sub.table, err = uot.NewTable(ops...)
	return sub, err
}

// neededWrites returns the writes that a read of a register may have seen, or for a fault the
// write of its value. For any other row it returns none.
func (ix *index) neededWrites(row rowID) []rowID {
	if !ix.judged(row) || ix.keys[ix.row(row).Key].list {
		return nil
	}
	writes := slices.Clone(ix.sourcesOf(row))
	if d := ix.doubtOf(row); d != none {
		writes = slices.Collect(ix.candidates(&ix.doubts[d]))
	} else if fault := ix.noCandidate[row]; fault != nil {
		writes = []rowID{fault.source}
	}
	return slices.DeleteFunc(writes, func(write rowID) bool { return write == none || write == initialState })
}

// restrictOp returns an operation as it is in the sub-history of the given rows.
func (ix *index) restrictOp(row rowID, rows []rowID) uot.Op {
	op := ix.History.At(int(row))
	if ix.untimed != "" {
		// Start times that the history ignored, as some were missing, must not count now.
		op.Start = time.Time{}
		op.End = time.Time{}
	}
	key := ix.row(row).Key
	if op.Kind != uot.Read || op.Missing || !ix.keys[key].list {
		return op
	}
	leftOut := func(element string) bool {
		write := ix.find(key, element)
		return write != none && !contains(rows, write)
	}
	op.Value = uot.ListOf(slices.DeleteFunc(op.Elements(), leftOut)...)
	op.List = true
	return op
}

// contains reports whether a row is among some that are sorted.
func contains(rows []rowID, row rowID) bool {
	_, found := slices.BinarySearch(rows, row)
	return found
}

// hasEnd reports whether a transaction's last row is a commit or an abort.
func (ix *index) hasEnd(t txnID) bool {
	kind := ix.row(ix.txns[t].Last).Kind
	return kind == table.Commit || kind == table.Abort
}

// transactionsOf returns the transactions of some rows in the table's order, as far
// as that agrees with each user's own.
func (ix *index) transactionsOf(rows []rowID) []txnID {
	txns := make([]txnID, len(rows))
	for i, row := range rows {
		txns[i] = ix.txnOf[row]
	}
	slices.Sort(txns)
	txns = slices.Compact(txns)
	place := make(map[txnID]rowID)
	for i, t := range txns {
		place[t] = ix.txns[t].First
		if i > 0 && ix.txns[txns[i-1]].User == ix.txns[t].User {
			place[t] = max(place[t], place[txns[i-1]])
		}
	}
	slices.SortStableFunc(txns, func(a, b txnID) int { return cmp.Compare(place[a], place[b]) })
	return txns
}

// partOf returns t's begin and end, and those of its rows that are among the sorted rows.
func (ix *index) partOf(t txnID, rows []rowID) []rowID {
	var part []rowID
	for _, row := range ix.rowsOf(t) {
		if ix.row(row).Kind.IsBoundary() || contains(rows, row) {
			part = append(part, row)
		}
	}
	return part
}
