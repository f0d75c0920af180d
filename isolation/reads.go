package isolation

import (
	"context"
	"fmt"
	"slices"

	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/witness"
)

// judgeReads sorts the judged reads into faults, reads of a transaction's own
// write of a register, which say nothing more, and reads of a version.
func (h *history) judgeReads(ctx context.Context, s lists, guesses map[int32][]int32) error {
	if err := h.findAmbiguity(); err != nil {
		return err
	}
	h.reads = make([]read, 0, h.count.reads)
	listedBy := slices.Repeat([]int32{none}, h.Rows.Len()) // the last read that had each element
	for t := range h.txns {
		if t%1024 == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		h.firstRead = append(h.firstRead, int32(len(h.reads)))
		for _, row := range h.rowsOf(int32(t)) {
			if !h.judged(row) {
				continue
			}
			h.anyRead = true
			writes, own, k := s.of(row), h.ownWrite[row], h.row(row).Key
			if own != none && !h.keys[k].list && (slices.Contains(writes, own) || len(writes) == 0 && h.row(own).Flags&table.Missing != 0) {
				continue
			}
			if len(writes) == 0 && (own == none && h.keys[k].deleted || h.keys[k].deleteTimedOut) {
				if h.doubt == "" {
					h.doubt = fmt.Sprintf("%s is deleted, so the read of nothing at %s has no single source", h.keyName(row), h.RowName(row))
				}
				if guesses == nil {
					continue
				}
				writes = guesses[row]
			}
			var fault finding
			if h.keys[k].list {
				fault = h.listFault(row, writes, listedBy)
			} else {
				fault = h.registerFault(row, writes)
			}
			if fault.cause != "" {
				h.faults = append(h.faults, fault)
				continue
			}
			h.addRead(read{row, int32(t), k, k}, writes)
		}
	}
	h.firstRead = append(h.firstRead, int32(len(h.reads)))
	return nil
}

// guessDeletes returns, by row, a source for each read of a key in case it found
// nothing: the last delete before it in the likely order, if there is one.
func (h *history) guessDeletes() map[int32][]int32 {
	guesses, last := make(map[int32][]int32), make([][]int32, len(h.keys))
	for _, t := range h.likely {
		for _, row := range h.rowsOf(t) {
			if h.judged(row) && last[h.row(row).Key] != nil {
				guesses[row] = last[h.row(row).Key]
			}
		}
		for _, v := range h.versions[h.firstVersion[t]:h.firstVersion[t+1]] {
			if h.row(v.last).Flags&table.Missing != 0 {
				last[v.key] = []int32{v.last}
			}
		}
	}
	return guesses
}

func faultOf(cause model.Cause, read, source, overwriter int32) finding {
	return finding{cause: cause, row: read, txn: none, source: source, overwriter: overwriter}
}

// registerFault returns the anomaly that a read of a register shows by itself, or a
// finding without a cause. The read did not return its transaction's own last write.
func (h *history) registerFault(row int32, writes []int32) finding {
	own := h.ownWrite[row]
	if len(writes) == 0 {
		if own != none {
			return faultOf(model.InternalRead, row, none, own)
		}
		return finding{}
	}
	switch write := writes[0]; {
	case write == none:
		return faultOf(model.Unwritten, row, none, none)
	case h.versionOf[write] == none:
		return faultOf(model.G1a, row, write, none)
	case own != none || h.versions[h.versionOf[write]].txn == h.txnOf[row]:
		return faultOf(model.InternalRead, row, write, own)
	case h.versions[h.versionOf[write]].last != write:
		return faultOf(model.G1b, row, write, h.versions[h.versionOf[write]].last)
	}
	return finding{}
}

// listFault is the same for a read of a list. If that is sound, it ranks its versions.
func (h *history) listFault(row int32, writes, listedBy []int32) finding {
	own, last := h.ownWrite[row], none
	for _, write := range writes {
		switch {
		case write == none:
			return faultOf(model.Unwritten, row, none, none)
		case h.versionOf[write] == none:
			return faultOf(model.G1a, row, write, none)
		case listedBy[write] == row:
			return faultOf(model.DuplicateElement, row, write, none)
		case h.txnOf[write] == h.txnOf[row] && h.ownWrite[write] == own:
			return faultOf(model.InternalRead, row, write, none) // the reader's own next append
		}
		listedBy[write], last = row, write
	}
	if own != none && own != last {
		return faultOf(model.InternalRead, row, last, own)
	}
	before := none
	for _, write := range writes {
		if v := &h.versions[h.versionOf[write]]; v.txn != h.txnOf[row] && listedBy[v.last] != row {
			return faultOf(model.G1b, row, write, v.last)
		}
		if earlier := h.ownWrite[write]; earlier != none && earlier != before {
			return faultOf(model.TornList, row, write, earlier)
		}
		before = write
	}
	return h.rankVersions(row, writes)
}

// rankVersions extends the known order of a list's versions by a read of it. If the
// read contradicts that order, it returns the finding.
func (h *history) rankVersions(row int32, writes []int32) finding {
	k := &h.keys[h.row(row).Key]
	rank := 0
	for _, write := range writes {
		v := h.versionOf[write]
		switch {
		case h.versions[v].row != write:
			continue // a later element of the same transaction
		case rank == len(k.ranked):
			k.ranked, k.longest, h.versions[v].rank = append(k.ranked, v), row, int32(rank+1)
		case k.ranked[rank] != v:
			other := h.versions[k.ranked[rank]].row
			return h.cycleFinding(model.IncompatibleOrder, row, []dependency{shownBy(k.longest, other, write), shownBy(row, write, other)})
		}
		rank++
	}
	return finding{}
}

// shownBy returns the dependency of two writes of a key whose order one read shows.
func shownBy(read, earlier, later int32) dependency {
	return dependency{witness.WriteWrite, earlier, later, []dependency{{kind: witness.WriteRead, from: earlier, to: read}}}
}

// addRead adds a read of the last version among writes that is not the reader's
// own. If there is none, r keeps the initial version that it has.
func (h *history) addRead(r read, writes []int32) {
	for _, write := range slices.Backward(writes) {
		if v := h.versionOf[write]; h.versions[v].txn != r.txn {
			r.version = v
			break
		}
	}
	if v := &h.versions[r.version]; v.update == none && h.written(r.txn, v.key) != none {
		v.update = int32(len(h.reads))
	}
	h.reads = append(h.reads, r)
}
