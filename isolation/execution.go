package isolation

import (
	"cmp"
	"context"
	"iter"
	"math"
	"slices"
	"sync"

	"github.com/consistency/consistency/internal/table"
)

// An execution is what the levels are checked on: the versions that transactions left in
// the keys, and the version that each read returned. For example,
//
//	ann: write x=1, write x=2, commit
//	bob: read x=2, write x=3, read x=3, read y=nothing, commit
//
// has four versions: the initial ones of x and y, ann's x=2 and bob's x=3. It has two reads,
// of ann's x and of the initial y. Nobody else may see ann's x=1, so that is no version. That
// bob reads his own write says nothing about other transactions, so it is not among the reads.
type execution struct {
	*index

	// The initial version of each key has that key's number. The other versions, and all
	// reads, are in the order of their transactions: see versionsOf and readsOf. One
	// transaction's versions are in the order of their keys.
	versions     []version
	reads        []read
	firstVersion []versionID // by transaction, with one more for the end
	firstRead    []readID    // likewise
	listOrders   []listOrder // by key

	// likely has the transactions that took effect, in the order in which they probably did.
	// The searches try it first. No verdict depends on it, only the time to reach one.
	likely []txnID
	// faults are the reads that no order explains. They are not among the reads.
	faults []finding
	// anyRead says that a committed transaction read something, if only its own write.
	anyRead bool

	// observers is like the index's, but also has the reads in doubt that were given a source.
	observers func() []rowID
	// updates returns, by version, the first read of it whose transaction also writes the key, or
	// none. Only the strong levels need them, so they are found at the first call.
	updates func() []readID
	// optional is nil, except in the execution that withOptional returns.
	optional []bool
	// ownWrites has, for a row, the same transaction's last earlier write of its key.
	ownWrites sparseRows
	// versionOfAppend has, by the row of an append, its version, or none if it took no effect.
	versionOfAppend []versionID
}

// A version is what one transaction left in one key.
type version struct {
	key keyID
	txn txnID // none for the initial, empty version
	// row is the transaction's last write of a register, or its first append to a list.
	row rowID
	// last is the transaction's last write or append.
	last rowID
	// rank is the version's place in the order of its key's versions, as far as
	// reads spell that out: 0 for the initial one, from 1 for those in a list that
	// was read, and unranked for all others, which come later.
	rank int32
}

const unranked = math.MaxInt32

// A read is one by which a committed transaction learned what others had left in a key.
type read struct {
	row     rowID
	txn     txnID
	key     keyID
	version versionID // of a list, the last one that it has of another transaction
	writer  txnID     // of that version, or none
}

// A listOrder is what the reads of a list show of the order of its versions.
type listOrder struct {
	ranked  []versionID // those with a rank above 0, in order
	shownBy rowID       // a read that has them all
	// lastRead is the read of the list whose transaction started last, if it wasRead.
	lastRead rowID
	wasRead  bool
}

// newExecution returns the execution in which the reads in doubt have the given sources. It leaves
// out those whose source is none, and all if sources is nil. The error is ctx's.
func (ix *index) newExecution(ctx context.Context, sources []rowID) (*execution, error) {
	x := &execution{index: ix, observers: ix.observers}
	if sources != nil {
		observers := slices.Clone(ix.observers())
		for d, source := range sources {
			if source != none && source != initialState && observers[source] == none {
				observers[source] = ix.doubts[d].row
			}
		}
		x.observers = func() []rowID { return observers }
	}
	return x, x.build(ctx, sources)
}

// withOptional returns x with the transactions whose outcome is unknown, and which only a read in
// doubt may have seen. They are optional: they have their versions, but a schedule places one
// only if another must wait for it. x must have no source for any doubt.
func (x *execution) withOptional(ctx context.Context) (*execution, error) {
	var optional []bool
	for _, p := range x.pools {
		for _, write := range p.writes {
			if t := x.txnOf[write]; x.outcome(t) == table.Unknown && !x.committed(t) {
				if optional == nil {
					optional = make([]bool, len(x.txns))
				}
				optional[t] = true
			}
		}
	}
	if optional == nil {
		return x, nil
	}
	more := &execution{index: x.index, observers: x.observers, optional: optional}
	return more, more.build(ctx, nil)
}

func (x *execution) isOptional(t txnID) bool { return x.optional != nil && x.optional[t] }

func (x *execution) build(ctx context.Context, sources []rowID) error {
	x.listOrders = make([]listOrder, len(x.keys))
	x.ownWrites = newSparseRows(x.Rows.Len())
	if x.hasLists {
		x.versionOfAppend = noneFor(x.Rows.Len())
	}
	x.updates = sync.OnceValue(x.findUpdates)
	x.findVersions()
	x.likely = x.likelyOrderOf(x.committed)
	return x.findReads(ctx, sources)
}

// findVersions lists the versions, and fills in ownWrites and versionOfAppend.
func (x *execution) findVersions() {
	x.versions = make([]version, 0, len(x.keys)+x.writeCount)
	for k := range keyID(len(x.keys)) {
		x.versions = append(x.versions, version{key: k, txn: none, row: none, last: none})
	}
	x.firstVersion = make([]versionID, 0, len(x.txns)+1)
	lastWrite := noneFor(len(x.keys)) // by key, so far in the current transaction
	var firstWrites []rowID           // of each key, in the current transaction
	for t := range txnID(len(x.txns)) {
		x.firstVersion = append(x.firstVersion, versionID(len(x.versions)))
		if !x.committed(t) {
			continue
		}
		firstWrites = firstWrites[:0]
		for _, row := range x.rowsOf(t) {
			r := x.row(row)
			if !r.Kind.HasKey() {
				continue
			}
			x.ownWrites.set(row, lastWrite[r.Key])
			if !isWrite(r) || !x.happened(row) {
				continue
			}
			if lastWrite[r.Key] == none {
				firstWrites = append(firstWrites, row)
			}
			lastWrite[r.Key] = row
		}
		slices.SortFunc(firstWrites, func(a, b rowID) int { return cmp.Compare(x.row(a).Key, x.row(b).Key) })
		for _, first := range firstWrites {
			key := x.row(first).Key
			x.addVersion(t, key, first, lastWrite[key])
			lastWrite[key] = none
		}
	}
	x.firstVersion = append(x.firstVersion, versionID(len(x.versions)))
}

// addVersion adds the version that t's writes of a key, from first to last, leave in it.
func (x *execution) addVersion(t txnID, key keyID, first, last rowID) {
	v := version{key: key, txn: t, row: last, last: last, rank: unranked}
	if x.isList(key) {
		v.row = first
		for row := last; row != none; row = x.ownWrites.of(row) {
			x.versionOfAppend[row] = versionID(len(x.versions))
		}
	}
	x.versions = append(x.versions, v)
}

// committed reports whether a transaction took effect. One whose outcome is unknown counts
// only if a read returned a write of it. Otherwise it may as well have aborted, which can
// make no level fail.
func (x *execution) committed(t txnID) bool {
	if x.outcome(t) == table.Unknown {
		return x.isOptional(t) || x.observedWrite(t) != none
	}
	return x.outcome(t) == table.OK
}

// happened is the same for a write inside a transaction that took effect.
func (x *execution) happened(write rowID) bool {
	if x.row(write).Status == table.Unknown {
		return x.observers()[write] != none || x.isOptional(x.txnOf[write])
	}
	return x.row(write).Status == table.OK
}

// observedWrite returns a write of t that a committed transaction read, or none.
func (x *execution) observedWrite(t txnID) rowID {
	for _, row := range x.rowsOf(t) {
		if x.observers()[row] != none && !x.failed(row) {
			return row
		}
	}
	return none
}

// versionsOf yields the versions that a transaction wrote.
func (x *execution) versionsOf(t txnID) iter.Seq[versionID] {
	return numbers(x.firstVersion[t], x.firstVersion[t+1])
}

// readsOf yields the reads of a transaction.
func (x *execution) readsOf(t txnID) iter.Seq[readID] {
	return numbers(x.firstRead[t], x.firstRead[t+1])
}

// numbers yields those from low up to, but without, high.
func numbers(low, high int32) iter.Seq[int32] {
	return func(yield func(int32) bool) {
		for n := low; n < high; n++ {
			if !yield(n) {
				return
			}
		}
	}
}

// written returns t's version of a key, or none.
func (x *execution) written(t txnID, key keyID) versionID {
	own := x.versions[x.firstVersion[t]:x.firstVersion[t+1]]
	i, found := slices.BinarySearchFunc(own, key, func(v version, key keyID) int { return int(v.key - key) })
	if !found {
		return none
	}
	return x.firstVersion[t] + versionID(i)
}

// seen yields the versions of which a read returned a value or an element.
func (x *execution) seen(r readID) iter.Seq[versionID] {
	return func(yield func(versionID) bool) {
		returned := x.reads[r].version
		v := &x.versions[returned]
		if v.rank == unranked {
			yield(returned)
			return
		}
		for _, earlier := range x.listOrders[v.key].ranked[:v.rank] {
			if !yield(earlier) {
				return
			}
		}
	}
}

// writersSeen yields the transactions that wrote those versions.
func (x *execution) writersSeen(r readID) iter.Seq[txnID] {
	return func(yield func(txnID) bool) {
		if read := &x.reads[r]; read.writer != none && !x.isList(read.key) {
			yield(read.writer) // this saves a look at the version, which is seldom in the cache
			return
		}
		for v := range x.seen(r) {
			if !yield(x.versions[v].txn) {
				return
			}
		}
	}
}
