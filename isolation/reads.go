package isolation

import (
	"context"

	"github.com/consistency/consistency/internal/budget"
	"github.com/consistency/consistency/internal/parallel"
	"github.com/consistency/consistency/internal/table"
)

// A readSorter sorts the judged reads of an execution into three groups: faults, reads of a
// version, and reads of a transaction's own write of a register, which say nothing more.
type readSorter struct {
	*execution
	chosen   []rowID // by doubt: its source, or none
	listedBy []rowID // by the row of an append: the last read so far that had its element

	good      []read
	bad       []finding
	sortedAny bool
}

// findReads fills in the reads and the faults.
func (x *execution) findReads(ctx context.Context, chosen []rowID) error {
	// Each read of a list adds to what the earlier ones showed, so those are taken in order.
	together := x.large && !x.hasLists
	room := make([]read, x.readCount) // the first half fills it from its start, and the second its end
	halves, err := parallel.Halves(len(x.txns), together, func(from, to txnID) (*readSorter, error) {
		s := &readSorter{execution: x, chosen: chosen, good: room[:0]}
		if from > 0 {
			s.good = room[len(room)-x.countJudged(from, to):][:0]
		}
		if x.hasLists {
			s.listedBy = noneFor(x.Rows.Len())
		}
		return s, s.sortAll(ctx, from, to)
	})
	if err != nil {
		return err
	}
	x.reads = halves[0].good
	for _, later := range halves[1:] {
		x.reads = append(x.reads, later.good...)
	}
	for _, half := range halves {
		x.faults = append(x.faults, half.bad...)
		x.anyRead = x.anyRead || half.sortedAny
	}

	x.firstRead = make([]readID, len(x.txns)+1)
	for i := range x.reads {
		x.firstRead[x.reads[i].txn+1]++
	}
	for t := range x.txns {
		x.firstRead[t+1] += x.firstRead[t]
	}
	return nil
}

// countJudged counts the judged reads of the transactions from one up to, but without, another.
func (ix *index) countJudged(from, to txnID) int {
	count := 0
	for t := from; t < to; t++ {
		for _, row := range ix.rowsOf(t) {
			if ix.judged(row) {
				count++
			}
		}
	}
	return count
}

// sortAll sorts the reads of the transactions from one up to, but without, another.
func (s *readSorter) sortAll(ctx context.Context, from, to txnID) error {
	for t := from; t < to; t++ {
		if budget.Stopped(ctx, int(t)) {
			return ctx.Err()
		}
		for _, row := range s.rowsOf(t) {
			if s.judged(row) {
				s.sortedAny = true
				s.sort(row)
			}
		}
	}
	return nil
}

func (s *readSorter) sort(row rowID) {
	sources := s.sourcesOf(row)
	if d := s.doubtOf(row); d != none {
		if s.chosen == nil || s.chosen[d] == none {
			return
		}
		if s.chosen[d] != initialState {
			sources = s.chosen[d : d+1]
		}
	}

	key := s.row(row).Key
	var returned versionID
	var fault *finding
	switch {
	case len(s.noCandidate) > 0 && s.noCandidate[row] != nil:
		fault = s.noCandidate[row]
	case s.isList(key):
		returned, fault = s.listVersion(row, sources)
	case s.returnedOwnWrite(row, sources):
		return
	default:
		returned, fault = s.registerVersion(row, sources)
	}
	if fault != nil {
		s.bad = append(s.bad, *fault)
		return
	}
	s.good = append(s.good, read{row: row, txn: s.txnOf[row], key: key, version: returned, writer: s.versions[returned].txn})
}

// returnedOwnWrite reports whether a read of a register returned what its own transaction
// had last written there.
func (x *execution) returnedOwnWrite(row rowID, sources []rowID) bool {
	own := x.ownWrites.of(row)
	switch {
	case own == none:
		return false
	case len(sources) == 0:
		return x.row(own).Has(table.Missing)
	}
	if sources[0] == own {
		return true
	}
	// It may have been given another write of the same value, which is as good.
	return sources[0] != none && x.poolOf != nil && x.poolOf[own] != none && x.poolOf[own] == x.poolOf[sources[0]]
}

// findUpdates returns the result of updates.
func (x *execution) findUpdates() []readID {
	updates := noneFor(len(x.versions))
	for i, r := range x.reads {
		if updates[r.version] == none && x.written(r.txn, r.key) != none {
			updates[r.version] = readID(i)
		}
	}
	return updates
}
