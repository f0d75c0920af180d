package isolation

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/consistency/consistency/internal/budget"
	"github.com/consistency/consistency/internal/history"
	"github.com/consistency/consistency/internal/parallel"
	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/internal/text"
)

// A history has millions of operations, so all things are known by their numbers. These
// names say which kind of number is meant.
type (
	rowID     = int32 // an operation: its row in the table
	txnID     = int32 // a place in index.txns
	keyID     = int32 // a place in index.keys
	versionID = int32 // a place in execution.versions
	readID    = int32 // a place in execution.reads
)

// none is no row, transaction, version or read.
const none = history.None

// noneFor returns a slice of n times none.
func noneFor(n int) []int32 { return slices.Repeat([]int32{none}, n) }

// An index has what can be looked up in a history: its transactions, the writes of each
// value, and the writes that each read returned.
type index struct {
	*history.Analysis
	txns   []history.Transaction // each user's in program order
	txnOf  []txnID               // by row
	rowsOf func(txnID) []rowID   // in program order, with the begin and the end
	keys   []key

	// untimed says why real time cannot be checked, or is empty.
	untimed string
	// large says that the history is long enough for its passes to be worth a second core.
	large bool
	// hasLists says that some key is a list.
	hasLists bool
	// readCount and writeCount are how many rows read and write.
	readCount, writeCount int

	// repeated has all writes of each value that has several which did not fail, by the first.
	repeated map[rowID][]rowID
	doubtIndex
	// likelyAll has all transactions that did not abort, in the order in which they probably took effect.
	likelyAll []txnID

	// sources has what each judged read returned; see sourcesOf.
	sources []sourceLists
	// observers returns, by the row of a write, the first judged read that surely returned it,
	// or none. Only some histories need them, so they are found at the first call.
	observers func() []rowID
}

// A key is a register, or a list that grows by appends.
type key struct {
	list    bool          // it is appended to
	written bool          // it has a write or a delete that did not fail
	repeats bool          // it has a value with several writes
	values  int32         // how many of its writes have a value
	writes  []hashedWrite // one for each value, sorted
	deletes []rowID       // those that did not fail
}

// isAmbiguous reports whether the key is a register of which a read may have several candidates.
func (k *key) isAmbiguous() bool {
	if k.list {
		return false
	}
	return k.repeats || len(k.deletes) > 0
}

// newIndex returns a *uot.InputError for a malformed history. Any other error says why
// the levels are unknown.
func newIndex(ctx context.Context, a *history.Analysis) (*index, error) {
	all, err := a.Transactions(ctx)
	if err != nil {
		return nil, err
	}
	ix := &index{
		Analysis: a,
		txns:     all.List,
		txnOf:    all.Of,
		rowsOf:   all.RowsOf,
		keys:     make([]key, a.Rows.Keys.Len()),
		large:    a.Rows.Len() >= parallel.Large,
	}
	ix.observers = sync.OnceValue(ix.findObservers)
	findKeys := func() error { return ix.findKeys(ctx) }
	findTimes := func() error {
		ix.untimed = all.Untimed(a.Rows)
		return ix.findLikelyOrder(ctx)
	}
	if err := parallel.Both(ix.large, findKeys, findTimes); err != nil {
		return nil, err
	}
	if err := ix.findValues(ctx); err != nil {
		return nil, err
	}
	if err := ix.findDoubts(ctx); err != nil {
		return nil, err
	}
	if err := ix.findSources(ctx); err != nil {
		return nil, err
	}
	return ix, ix.findRepeatedElement()
}

// findKeys finds which keys hold lists, counts the reads and the writes, and lists the deletes.
func (ix *index) findKeys(ctx context.Context) error {
	for row := range rowID(ix.Rows.Len()) {
		if budget.Stopped(ctx, int(row)) {
			return ctx.Err()
		}
		switch kind := ix.row(row).Kind; {
		case kind == table.Read:
			ix.readCount++
		case kind.Updates():
			ix.writeCount++
			if err := ix.addWrite(row); err != nil {
				return err
			}
		}
	}
	return ctx.Err()
}

func (ix *index) addWrite(row rowID) error {
	r := ix.row(row)
	k := &ix.keys[r.Key]
	switch {
	case r.Kind == table.Append:
		k.list = true
		ix.hasLists = true
	case ix.failed(row):
		// It changed nothing, whatever its kind.
	case r.Kind == table.CompareAndSet:
		return errors.New("the levels do not define the compare-and-set at " + ix.RowName(row))
	case r.Has(table.Missing):
		k.written = true
		k.deletes = append(k.deletes, row)
	default:
		k.written = true
	}
	if k.list && k.written {
		return fmt.Errorf("%s is both written and appended to, as at %s", ix.keyName(row), ix.RowName(row))
	}
	if !r.Has(table.Missing) {
		k.values++
	}
	return nil
}

func (ix *index) row(row rowID) *table.Row { return ix.Rows.Row(int(row)) }

func (ix *index) value(row rowID) string { return ix.Rows.Value(int(row)) }

// keyName names the key of a row in a message.
func (ix *index) keyName(row rowID) string {
	return "key " + text.Quote(ix.Rows.Keys.Name(ix.row(row).Key))
}

// outcome returns OK if a transaction committed, Failed if it aborted, and Unknown if its
// commit timed out or it never ended.
func (ix *index) outcome(t txnID) table.Status { return table.Status(ix.txns[t].Status) }

// mayHaveCommitted reports whether a transaction did not abort.
func (ix *index) mayHaveCommitted(t txnID) bool { return ix.outcome(t) != table.Failed }

// isWrite reports whether a row changes its key without reading it.
func isWrite(r *table.Row) bool { return r.Kind.Updates() && !r.Kind.Reads() }

// failed reports whether an operation failed, or its transaction aborted.
func (ix *index) failed(row rowID) bool {
	return ix.row(row).Status == table.Failed || ix.outcome(ix.txnOf[row]) == table.Failed
}

// judged reports whether a row is a read that succeeded, in a transaction that committed.
// The levels ask nothing of any other read.
func (ix *index) judged(row rowID) bool {
	r := ix.row(row)
	return r.Kind == table.Read && r.Status == table.OK && ix.outcome(ix.txnOf[row]) == table.OK
}

// isList reports whether a key is a list. In most histories it need not look at the key.
func (ix *index) isList(key keyID) bool { return ix.hasLists && ix.keys[key].list }
