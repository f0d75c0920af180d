package isolation

import (
	"slices"

	"github.com/consistency/consistency/model"
)

// A fault is a read that is wrong by itself: no order of the transactions explains it, so it
// violates every level. This file finds faults. It also finds lost updates, which need no
// graph either.

// newFault returns the finding for a read, the write that it returned, and the write that
// contradicts it. Either write may be none.
func newFault(cause model.Cause, read, source, overwriter rowID) *finding {
	return &finding{cause: cause, row: read, txn: none, source: source, overwriter: overwriter}
}

// registerVersion returns the version that a read of a register returned, or else its fault. The
// read did not return its transaction's own last write.
func (x *execution) registerVersion(read rowID, sources []rowID) (versionID, *finding) {
	key := x.row(read).Key
	own := x.ownWrites.of(read)
	switch {
	case len(sources) == 0 && own == none:
		return key, nil // the initial version
	case len(sources) == 0:
		return none, newFault(model.InternalRead, read, none, own) // it found nothing after its own write
	case sources[0] == none:
		return none, newFault(model.Unwritten, read, none, none)
	}
	write := sources[0]
	v := x.written(x.txnOf[write], key)
	isLast := v != none && x.versions[v].last == write
	switch {
	case v == none, !isLast && !x.happened(write):
		return none, newFault(model.G1a, read, write, none) // the write was aborted, or failed
	case own != none:
		return none, newFault(model.InternalRead, read, write, own) // its own write should have hidden that one
	case x.txnOf[write] == x.txnOf[read]:
		return none, newFault(model.InternalRead, read, write, none) // it returned its own later write
	case !isLast:
		return none, newFault(model.G1b, read, write, x.versions[v].last) // the writer replaced the value before it committed
	}
	return v, nil
}

// listVersion returns the last version in a list that is not the reader's own, or else the
// initial version. Or it returns the read's fault.
func (s *readSorter) listVersion(read rowID, appends []rowID) (versionID, *finding) {
	if fault := s.listFault(read, appends); fault != nil {
		return none, fault
	}
	for _, write := range slices.Backward(appends) {
		if s.txnOf[write] != s.txnOf[read] {
			return s.versionOfAppend[write], nil
		}
	}
	return s.row(read).Key, nil
}

// listFault returns the fault of a read of a list, given the append of each element. If it
// has none, its versions get their ranks.
func (s *readSorter) listFault(read rowID, appends []rowID) *finding {
	if fault := s.elementFault(read, appends); fault != nil {
		return fault
	}
	if fault := s.atomicityFault(read, appends); fault != nil {
		return fault
	}
	return s.rankVersions(read, appends)
}

// elementFault finds an element that may not be in the list, or an own one that is not at
// its end. It notes the elements in listedBy.
func (s *readSorter) elementFault(read rowID, appends []rowID) *finding {
	own := s.ownWrites.of(read)
	last := none
	for _, write := range appends {
		switch {
		case write == none:
			return newFault(model.Unwritten, read, none, none)
		case s.versionOfAppend[write] == none:
			return newFault(model.G1a, read, write, none)
		case s.listedBy[write] == read:
			return newFault(model.DuplicateElement, read, write, none)
		case s.txnOf[write] == s.txnOf[read] && s.ownWrites.of(write) == own:
			return newFault(model.InternalRead, read, write, none) // the reader's own next append
		}
		s.listedBy[write] = read
		last = write
	}
	if own != none && own != last {
		return newFault(model.InternalRead, read, last, own)
	}
	return nil
}

// atomicityFault finds a transaction whose elements are not all in the list, side by side
// and in the order of their appends.
func (s *readSorter) atomicityFault(read rowID, appends []rowID) *finding {
	previous := none
	for _, write := range appends {
		v := &s.versions[s.versionOfAppend[write]]
		if v.txn != s.txnOf[read] && s.listedBy[v.last] != read {
			return newFault(model.G1b, read, write, v.last)
		}
		if earlier := s.ownWrites.of(write); earlier != none && earlier != previous {
			return newFault(model.TornList, read, write, earlier)
		}
		previous = write
	}
	return nil
}

// rankVersions extends the known order of a list's versions by a read of it. A list only
// grows, so of any two reads one must be a prefix of the other. If that fails, it returns
// the finding.
func (x *execution) rankVersions(read rowID, appends []rowID) *finding {
	order := &x.listOrders[x.row(read).Key]
	rank := 0 // how many versions of this read are behind us
	for _, write := range appends {
		v := x.versionOfAppend[write]
		switch {
		case x.versions[v].row != write:
			continue // a later element of the same transaction
		case rank == len(order.ranked):
			order.ranked = append(order.ranked, v)
			order.shownBy = read
			x.versions[v].rank = int32(rank + 1)
		case order.ranked[rank] != v:
			other := x.versions[order.ranked[rank]].row
			cycle := []dependency{shownBy(order.shownBy, other, write), shownBy(read, write, other)}
			return new(x.cycleFinding(model.IncompatibleOrder, read, cycle))
		}
		rank++
	}
	if !order.wasRead || x.startTime(x.txnOf[read]) >= x.startTime(x.txnOf[order.lastRead]) {
		order.lastRead = read
		order.wasRead = true
	}
	return nil
}

// findLostUpdates returns a finding for each transaction that read a version and wrote its
// key, although another did the same. Whichever of the two wrote later had missed the other's
// write, which snapshot isolation forbids.
func (x *execution) findLostUpdates() []finding {
	var found []finding
	updates := x.updates()
	for _, second := range x.reads {
		if updates[second.version] == none {
			continue
		}
		first := x.reads[updates[second.version]]
		if first.txn != second.txn && x.written(second.txn, second.key) != none {
			cycle := []dependency{x.missedUpdate(first, second), x.missedUpdate(second, first)}
			found = append(found, x.cycleFinding(model.LostUpdate, second.row, cycle))
		}
	}
	return found
}

// missedUpdate takes two reads of one version. It returns the anti-dependency from the first
// to what the transaction of the second then wrote.
func (x *execution) missedUpdate(r, updater read) dependency {
	old := &x.versions[r.version]
	updated := x.written(updater.txn, r.key)
	if old.rank != unranked {
		return x.readWrite(r.row, updated, nil)
	}
	return x.readWrite(r.row, updated, []dependency{shownBy(updater.row, old.row, x.versions[updated].row)})
}
