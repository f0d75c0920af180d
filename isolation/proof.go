package isolation

import (
	"slices"

	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/witness"
)

// A cycle of the graph is no proof yet. It has helper nodes, and some of its edges hold only
// because of a choice. This file retells it as dependencies between operations. The reason for a
// forced choice is the cycle that the other order would close, so a proof has cycles within cycles.

// A dependency is a witness.Edge with rows in place of operations.
type dependency struct {
	kind     witness.Kind
	from, to rowID
	because  []dependency
}

func (x *execution) writeRead(v versionID, read rowID) dependency {
	return dependency{kind: witness.WriteRead, from: x.versions[v].row, to: read}
}

func (x *execution) readWrite(read rowID, v versionID, because []dependency) dependency {
	return dependency{kind: witness.ReadWrite, from: read, to: x.versions[v].row, because: because}
}

// writeWrite returns the order of two versions, with no reason for it.
func (x *execution) writeWrite(earlier, later versionID) dependency {
	return dependency{kind: witness.WriteWrite, from: x.versions[earlier].row, to: x.versions[later].row}
}

// shownBy returns the dependency of two writes of a key whose order one read shows.
func shownBy(read, earlier, later rowID) dependency {
	saw := dependency{kind: witness.WriteRead, from: earlier, to: read}
	return dependency{kind: witness.WriteWrite, from: earlier, to: later, because: []dependency{saw}}
}

// appendSession appends a session edge, or extends the one that the path ends with.
func (x *execution) appendSession(path []dependency, from, to txnID) []dependency {
	if n := len(path); n > 0 && path[n-1].kind == witness.Time {
		path[n-1].to = x.txns[to].First
		return path
	}
	return append(path, dependency{kind: witness.Time, from: x.txns[from].Last, to: x.txns[to].First})
}

// walk visits each dependency of a cycle and of its reasons. Several dependencies can share
// one reason, which is visited once.
func walk(cycle []dependency, visit func(*dependency)) {
	walked := make(map[*dependency]bool)
	var walkOnce func([]dependency)
	walkOnce = func(cycle []dependency) {
		if len(cycle) == 0 || walked[&cycle[0]] {
			return
		}
		walked[&cycle[0]] = true
		for i := range cycle {
			visit(&cycle[i])
			walkOnce(cycle[i].because)
		}
	}
	walkOnce(cycle)
}

// A prover turns cycles of a graph into cycles of dependencies.
type prover struct {
	*dependencyGraph
	proofs  map[*choice][]dependency
	byCases bool // whether the proof has a guess, which it then refutes
}

// finding proves a cycle, names it, and chooses the read that stands for it.
func (g *dependencyGraph) finding(cycle []step) finding {
	p := prover{dependencyGraph: g, proofs: make(map[*choice][]dependency)}
	// Cut the cycle at a transaction, and not within a run of session edges.
	cycle = endingWith(cycle, func(s step) bool { return g.txnAt(s.to) != none && s.kind != session && s.kind != link })
	proof := p.dependencies(cycle)
	if p.byCases {
		return g.cycleFinding(model.Unexplained, blamedRead(proof), proof)
	}
	proof = strongestCycle(proof)

	var cause model.Cause
	switch i := slices.IndexFunc(cycle, func(s step) bool { return s.kind == visible }); {
	case i < 0:
		cause = anomaly(proof)
	case g.level == model.ReadAtomic:
		cause = g.missedWriteCause(&g.lastReader, cycle[i].read, cycle[i].earlier)
	default:
		cause = model.CausalityViolation
	}
	return g.cycleFinding(cause, blamedRead(proof), proof)
}

// endingWith rotates a cycle so that it ends with the last of the steps that match.
func endingWith(cycle []step, match func(step) bool) []step {
	for i, s := range slices.Backward(cycle) {
		if match(s) {
			return slices.Concat(cycle[i+1:], cycle[:i+1])
		}
	}
	return cycle
}

// blamedRead returns the last read of a cycle that missed a write. If there is none,
// it returns another read that the cycle rests on.
func blamedRead(cycle []dependency) rowID {
	missed := none
	saw := none
	for _, d := range cycle {
		switch d.kind {
		case witness.ReadWrite:
			missed = max(missed, d.from)
		case witness.WriteRead:
			saw = max(saw, d.to)
		}
	}
	if missed != none {
		return missed
	}
	for i := 0; saw == none && i < len(cycle); i++ {
		saw = blamedRead(cycle[i].because)
	}
	return saw
}

// dependencies converts a path between two transactions.
func (p *prover) dependencies(path []step) []dependency {
	var out []dependency
	var left step // the step by which the path last left a transaction, perhaps for a helper node
	for _, s := range path {
		if p.txnAt(s.from) != none {
			left = s
		}
		if p.txnAt(s.to) == none {
			continue // the dependency is told when the path comes back to a transaction
		}
		switch s.kind {
		case wr:
			out = append(out, p.writeRead(p.reads[s.read].version, p.reads[s.read].row))
		case ww:
			out = append(out, p.order(s))
		case visible:
			d := p.writeWrite(s.earlier, s.later)
			otherwise := p.writeWrite(s.later, s.earlier)
			d.because = p.missedWriteCycle(p.level, s.read, s.earlier, []dependency{otherwise})
			out = append(out, d)
		case rw, overwrite:
			var because []dependency
			if p.versions[s.earlier].rank == unranked {
				because = []dependency{p.order(s)}
			}
			out = append(out, p.readWrite(p.reads[left.read].row, s.later, because))
		case session:
			out = p.appendSession(out, p.txnAt(s.from), p.txnAt(s.to))
		case realTime:
			out = append(out, dependency{kind: witness.RealTime, from: p.txns[p.txnAt(left.from)].Last, to: p.txns[p.txnAt(s.to)].First})
		}
	}
	return out
}

// order returns the order of a step's two versions, with the reason for it.
func (p *prover) order(s step) dependency {
	d := p.writeWrite(s.earlier, s.later)
	earlier := &p.versions[s.earlier]
	switch c := s.choice; {
	case c == nil && earlier.rank == unranked:
		return shownBy(p.reads[p.updateOf[s.earlier]].row, d.from, d.to) // the later writer read the earlier version
	case c == nil:
		return shownBy(p.listOrders[earlier.key].shownBy, d.from, d.to)
	case c == tentative:
		// It is the order that the cycle supposes, so as to refute it.
	case c.cycle == nil:
		p.byCases = true
	default:
		d.because = p.proofOf(c)
	}
	return d
}

// proofOf returns the cycle that forces a choice. It ends with the edge that supposes the other
// order, if it has that edge: a cycle that refutes a guess may only rest on it.
func (p *prover) proofOf(c *choice) []dependency {
	if p.proofs[c] == nil {
		cycle := endingWith(c.cycle, func(s step) bool { return p.txnAt(s.to) != none })
		cycle = endingWith(cycle, func(s step) bool { return s.choice == tentative })
		p.proofs[c] = p.dependencies(cycle)
	}
	return p.proofs[c]
}
