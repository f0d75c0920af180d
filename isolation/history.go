package isolation

import (
	"cmp"
	"context"
	"iter"
	"math"
	"slices"

	"github.com/consistency/consistency/internal/analysis"
	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/uot"
)

// none is no row, transaction, version or read.
const none = analysis.None

// A version is what one transaction left in one key. The initial, empty version
// of a key has that key's number, and no transaction.
type version struct {
	key, txn int32
	// row is the transaction's last write of a register, or its first append to a list.
	row int32
	// last is the transaction's last write or append.
	last int32
	// rank is the version's place in the order of its key's versions, as far as
	// reads spell that out: 0 for the initial one, from 1 for those in a list that
	// was read, and unranked for all others, which come later.
	rank int32
	// update is the first read of the version whose transaction also writes the key.
	update int32
}

const unranked = math.MaxInt32

// A read is one by which a committed transaction learned what others had left in a key.
type read struct{ row, txn, key, version int32 }

// A key is a register, or a list that grows by appends.
type key struct {
	list, written, deleted bool
	deleteTimedOut         bool          // inside a transaction, whose later read it may then explain
	ranked                 []int32       // the versions with a rank above 0, in order
	longest                int32         // the row of a read that has them all
	writes                 []hashedWrite // one for each value, sorted
}

// A history is what the levels are checked on: the versions that transactions
// wrote, and which of them each read returned.
type history struct {
	*analysis.Analysis
	txns   []analysis.Transaction
	txnOf  []int32 // by row
	rowsOf func(t int32) []int32
	keys   []key

	// Both are in the order of their transactions, and one transaction's versions in
	// the order of their keys. Transaction t has those from first…[t] to first…[t+1].
	versions                []version
	reads                   []read
	firstVersion, firstRead []int32

	// likely has the transactions in the order in which they probably took effect.
	likely []int32
	// faults are the reads that no order explains. They are not among the reads.
	faults []finding
	// anyRead says that a committed transaction read something, if only its own write.
	anyRead bool
	// untimed says why real time cannot be checked, or is empty.
	untimed string
	// doubt names a read of nothing that a delete may explain, or is empty. Such reads
	// are not among the reads, unless their sources were guessed.
	doubt string

	repeated map[int32]int32             // from a write that find returns to another of that value
	count    struct{ reads, writes int } // of the rows
	// The next three are by row.
	observer  []int32 // a committed read of the row's value
	ownWrite  []int32 // the same transaction's last write to the key before the row
	versionOf []int32
}

// newHistory returns a *uot.InputError for a malformed history. Any other error says why
// the levels are unknown. For guess, see guessDeletes.
func newHistory(ctx context.Context, a *analysis.Analysis, guess bool) (*history, error) {
	all, err := a.Transactions(ctx)
	if err != nil {
		return nil, err
	}
	byRow := func() []int32 { return slices.Repeat([]int32{none}, a.Rows.Len()) }
	h := &history{
		Analysis: a, txns: all.List, txnOf: all.Of, rowsOf: all.RowsOf, keys: make([]key, a.Rows.Keys.Len()),
		observer: byRow(), ownWrite: byRow(), versionOf: byRow(),
	}
	if err := h.indexWrites(ctx); err != nil {
		return nil, err
	}
	sources, err := h.findSources(ctx)
	if err != nil {
		return nil, err
	}
	h.findVersions()
	h.untimed = all.Untimed(a.Rows)
	if err := h.findLikelyOrder(ctx); err != nil {
		return nil, err
	}
	var guesses map[int32][]int32
	if guess {
		guesses = h.guessDeletes()
	}
	return h, h.judgeReads(ctx, sources, guesses)
}

func (h *history) row(row int32) *table.Row { return h.Rows.Row(int(row)) }

func (h *history) keyName(row int32) string {
	return "key " + text.Quote(h.Rows.Keys.Name(h.row(row).Key))
}

func isWrite(r *table.Row) bool {
	kind := uot.Kind(r.Kind)
	return kind == uot.Write || kind == uot.Append || kind == uot.Delete
}

func (h *history) failed(row int32) bool {
	return uot.Status(h.row(row).Status) == uot.Failed || h.txns[h.txnOf[row]].Status == uot.Failed
}

// judged reports whether a row is a read that succeeded, in a transaction that committed.
func (h *history) judged(row int32) bool {
	r := h.row(row)
	return uot.Kind(r.Kind) == uot.Read && uot.Status(r.Status) == uot.OK && h.txns[h.txnOf[row]].Status == uot.OK
}

// findVersions lists the versions of the transactions that took effect. A
// transaction or a write that timed out counts only if it was observed: leaving
// it out cannot make a level fail.
func (h *history) findVersions() {
	h.versions = make([]version, 0, len(h.keys)+h.count.writes)
	for k := range int32(len(h.keys)) {
		h.versions = append(h.versions, version{key: k, txn: none, row: none, last: none, update: none})
	}
	latest := slices.Repeat([]int32{none}, len(h.keys)) // the last write so far of each key, in this transaction
	var firsts []int32                                  // the first write of each key
	for t, txn := range h.txns {
		h.firstVersion, firsts = append(h.firstVersion, int32(len(h.versions))), firsts[:0]
		if txn.Status == uot.Failed || txn.Status == uot.Unknown && h.observedWrite(int32(t)) == none {
			continue
		}
		for _, row := range h.rowsOf(int32(t)) {
			r := h.row(row)
			if !isWrite(r) && uot.Kind(r.Kind) != uot.Read {
				continue
			}
			h.ownWrite[row] = latest[r.Key]
			if status := uot.Status(r.Status); isWrite(r) && (status == uot.OK || status == uot.Unknown && h.observer[row] != none) {
				if latest[r.Key] == none {
					firsts = append(firsts, row)
				}
				latest[r.Key] = row
			}
		}
		slices.SortFunc(firsts, func(a, b int32) int { return cmp.Compare(h.row(a).Key, h.row(b).Key) })
		for _, first := range firsts {
			k := h.row(first).Key
			v := version{key: k, txn: int32(t), row: latest[k], last: latest[k], rank: unranked, update: none}
			if h.keys[k].list {
				v.row = first
			}
			for row := v.last; row != none; row = h.ownWrite[row] {
				h.versionOf[row] = int32(len(h.versions))
			}
			h.versions, latest[k] = append(h.versions, v), none
		}
	}
	h.firstVersion = append(h.firstVersion, int32(len(h.versions)))
}

// observedWrite returns a write of t that a committed transaction read, or none.
func (h *history) observedWrite(t int32) int32 {
	for _, row := range h.rowsOf(t) {
		if h.observer[row] != none && !h.failed(row) {
			return row
		}
	}
	return none
}

// written returns t's version of a key, or none.
func (h *history) written(t, key int32) int32 {
	own := h.versions[h.firstVersion[t]:h.firstVersion[t+1]]
	i, found := slices.BinarySearchFunc(own, key, func(v version, key int32) int { return int(v.key - key) })
	if !found {
		return none
	}
	return h.firstVersion[t] + int32(i)
}

// seen yields the versions of which a read returned a value or an element.
func (h *history) seen(r read) iter.Seq[int32] {
	return func(yield func(int32) bool) {
		v := &h.versions[r.version]
		if v.rank == unranked {
			yield(r.version)
			return
		}
		for _, earlier := range h.keys[v.key].ranked[:v.rank] {
			if !yield(earlier) {
				return
			}
		}
	}
}

func (h *history) readsOf(t int32) []read { return h.reads[h.firstRead[t]:h.firstRead[t+1]] }

// findLikelyOrder puts the transactions that took effect in the order of their ends: by
// time if each has one, and otherwise by their places in the table. For one that timed
// out, a start will do.
func (h *history) findLikelyOrder(ctx context.Context) error {
	timed := true
	var ends []analysis.Item
	for t, txn := range h.txns {
		if txn.Status != uot.OK && h.firstVersion[t] == h.firstVersion[t+1] {
			continue
		}
		end := analysis.Item{Key: h.row(txn.Last).End, Value: int32(t)}
		if h.row(txn.Last).Flags&table.HasEnd == 0 {
			end.Key = h.row(txn.First).Start
			timed = timed && txn.Status != uot.OK && h.row(txn.First).Flags&table.HasStart != 0
		}
		ends = append(ends, end)
	}
	for i := 0; !timed && i < len(ends); i++ {
		ends[i].Key = int64(h.txns[ends[i].Value].Last)
	}
	ends, err := analysis.RadixSort(ctx, ends)
	for _, end := range ends {
		h.likely = append(h.likely, end.Value)
	}
	return err
}
