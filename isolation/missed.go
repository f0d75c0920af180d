package isolation

import (
	"github.com/consistency/consistency/internal/graph"
	"github.com/consistency/consistency/model"
)

// This file names and proves a violation of the rule of visibility.go: a read that is older
// than a version whose writer the reader sees.

// missedWriteCause names the anomaly by how the reader sees that writer. A transaction that scans
// the whole store may have a great many anomalies, so what it saw is kept in last for the next call.
func (x *execution) missedWriteCause(last *seenSet, r readID, missed versionID) model.Cause {
	if reader := x.reads[r].txn; last.versions == nil || last.reader != reader {
		*last = x.seenSet(reader)
	}
	switch {
	case last.versions[missed]:
		return model.NonRepeatableRead // it read that very version too
	case last.writers[x.versions[missed].txn]:
		return model.FracturedRead // it read another key from that writer
	}
	return model.CausalityViolation
}

// A seenSet is what one transaction read.
type seenSet struct {
	reader   txnID
	versions map[versionID]bool
	writers  map[txnID]bool
}

func (x *execution) seenSet(reader txnID) seenSet {
	set := seenSet{reader: reader, versions: make(map[versionID]bool), writers: make(map[txnID]bool)}
	for r := range x.readsOf(reader) {
		for v := range x.seen(r) {
			set.versions[v] = true
			set.writers[x.versions[v].txn] = true
		}
	}
	return set
}

// missedWriteCycle returns the cycle of such a read: the path by which the reader sees the
// writer, and the anti-dependency back, with the given reasons.
func (x *execution) missedWriteCycle(level model.Model, r readID, missed versionID, because []dependency) []dependency {
	read := x.reads[r]
	writer := x.versions[missed].txn
	path := []txnID{writer, read.txn}
	if level == model.TransactionalCausal {
		path = graph.Search{
			In:   x.appendSeen,
			Free: func(before, t txnID) bool { return x.txns[t].Previous == before },
			Goal: func(t txnID) bool { return t == writer },
		}.PathTo(read.txn)
	}

	var cycle []dependency
	for i, t := range path[1:] {
		before := path[i]
		row, seen := x.readFrom(t, before, read.key)
		// Within a longer path a session edge is the better, since a run of them is told as one.
		preferSession := len(path) > 2 && x.txns[t].Previous == before
		if row == none || preferSession {
			cycle = x.appendSession(cycle, before, t)
		} else {
			cycle = append(cycle, x.writeRead(seen, row))
		}
	}
	return append(cycle, x.readWrite(read.row, missed, because))
}

// readFrom returns a read by which t saw a writer, and the version that it saw, or
// none. It prefers a read of the given key.
func (x *execution) readFrom(t, writer txnID, key keyID) (row rowID, seen versionID) {
	row = none
	seen = none
	for r := range x.readsOf(t) {
		for v := range x.seen(r) {
			if x.versions[v].txn != writer {
				continue
			}
			if row == none || x.versions[v].key == key {
				row = x.reads[r].row
				seen = v
			}
		}
	}
	return row, seen
}
