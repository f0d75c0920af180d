package isolation

import (
	"slices"

	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/witness"
)

// A finding is a violation, and what its witness is made from.
type finding struct {
	cause model.Cause
	row   int32 // the read that stands for it
	txn   int32 // one on its cycle, or none
	// A finding has a cycle, or else up to two writes that contradict the read.
	cycle              func() []dependency
	source, overwriter int32
}

// dependencies returns f's cycle, or nil.
func (f finding) dependencies() []dependency {
	if f.cycle == nil {
		return nil
	}
	return f.cycle()
}

// A dependency is a witness.Edge with rows in place of operations.
type dependency struct {
	kind     witness.Kind
	from, to int32
	because  []dependency
}

func (h *history) cycleFinding(cause model.Cause, row int32, cycle []dependency) finding {
	return finding{cause, row, h.txnOf[cycle[0].from], func() []dependency { return cycle }, none, none}
}

func (h *history) writeRead(version, read int32) dependency {
	return dependency{kind: witness.WriteRead, from: h.versions[version].row, to: read}
}

func (h *history) readWrite(read, version int32, because []dependency) dependency {
	return dependency{witness.ReadWrite, read, h.versions[version].row, because}
}

// appendSession appends a session edge, or extends the one that the path ends with.
func (h *history) appendSession(path []dependency, from, to int32) []dependency {
	if n := len(path); n > 0 && path[n-1].kind == witness.Time {
		path[n-1].to = h.txns[to].First
		return path
	}
	return append(path, dependency{kind: witness.Time, from: h.txns[from].Last, to: h.txns[to].First})
}

// A prover turns cycles of a graph into cycles of dependencies between operations.
type prover struct {
	*dependencyGraph
	proofs map[*choice][]dependency
	cases  bool // whether a choice rested on a guess
}

// finding names a cycle, and chooses the read that stands for it.
func (g *dependencyGraph) finding(cycle []step) finding {
	p := prover{dependencyGraph: g, proofs: make(map[*choice][]dependency)}
	cycle = endingWith(cycle, func(s step) bool { return s.kind != session && g.txnAt(s.to) != none && s.kind != link })
	dependencies := p.dependencies(cycle)
	if p.cases {
		return g.cycleFinding(model.Unexplained, lastRead(dependencies), dependencies)
	}
	dependencies = strongestCycle(dependencies)
	cause := anomaly(dependencies)
	if i := slices.IndexFunc(cycle, func(s step) bool { return s.kind == visible }); i >= 0 {
		cause = model.CausalityViolation
		if g.level == model.ReadAtomic {
			cause = g.missedWrite(g.reads[cycle[i].read], cycle[i].earlier)
		}
	}
	return g.cycleFinding(cause, lastRead(dependencies), dependencies)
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

// lastRead returns the last read of a cycle that missed a write. If there is none,
// it returns another read that the cycle rests on.
func lastRead(cycle []dependency) int32 {
	missed, saw := none, none
	for _, d := range cycle {
		switch d.kind {
		case witness.ReadWrite:
			missed = max(missed, d.from)
		case witness.WriteRead:
			saw = max(saw, d.to)
		}
	}
	for i := 0; missed == none && saw == none && i < len(cycle); i++ {
		saw = lastRead(cycle[i].because)
	}
	if missed != none {
		return missed
	}
	return saw
}

// dependencies converts a path between two transactions.
func (p *prover) dependencies(path []step) []dependency {
	var out []dependency
	var left step // the step by which the path last left a transaction
	for _, s := range path {
		if p.txnAt(s.from) != none {
			left = s
		}
		switch {
		case s.kind == wr:
			out = append(out, p.writeRead(p.reads[s.read].version, p.reads[s.read].row))
		case s.kind == ww:
			out = append(out, p.order(s))
		case s.kind == visible:
			d := p.assumed(s.earlier, s.later)
			d.because = p.missed(p.rules, p.reads[s.read], s.earlier, []dependency{p.assumed(s.later, s.earlier)})
			out = append(out, d)
		case s.kind == overwrite, s.kind == rw && p.txnAt(s.to) != none:
			var because []dependency
			if p.versions[s.earlier].rank == unranked {
				because = []dependency{p.order(s)}
			}
			out = append(out, p.readWrite(p.reads[left.read].row, s.later, because))
		case s.kind == session:
			out = p.appendSession(out, p.txnAt(s.from), p.txnAt(s.to))
		case s.kind == realTime:
			out = append(out, dependency{kind: witness.RealTime, from: p.txns[p.txnAt(left.from)].Last, to: p.txns[p.txnAt(s.to)].First})
		}
	}
	return out
}

func (p *prover) assumed(earlier, later int32) dependency {
	return dependency{kind: witness.WriteWrite, from: p.versions[earlier].row, to: p.versions[later].row}
}

// order returns the order of a step's two versions, with the reason for it.
func (p *prover) order(s step) dependency {
	d, earlier := p.assumed(s.earlier, s.later), &p.versions[s.earlier]
	switch c := s.choice; {
	case c == nil && earlier.rank == unranked:
		return shownBy(p.reads[earlier.update].row, d.from, d.to)
	case c == nil:
		return shownBy(p.keys[earlier.key].longest, d.from, d.to)
	case c == tentative:
	case c.cycle == nil:
		p.cases = true
	default:
		if p.proofs[c] == nil {
			// A cycle that refutes a guess need not have that guess among its own steps.
			cycle := endingWith(c.cycle, func(s step) bool { return p.txnAt(s.to) != none })
			p.proofs[c] = p.dependencies(endingWith(cycle, func(s step) bool { return s.choice == tentative }))
		}
		d.because = p.proofs[c]
	}
	return d
}

// walk visits each dependency of a cycle and of its reasons, and those of a shared
// reason once.
func walk(cycle []dependency, walked map[*dependency]bool, visit func(*dependency)) {
	if len(cycle) == 0 || walked[&cycle[0]] {
		return
	}
	walked[&cycle[0]] = true
	for i := range cycle {
		visit(&cycle[i])
		walk(cycle[i].because, walked, visit)
	}
}

// evidence returns the rows that a finding rests on, in order. For a write that may
// not have taken effect, they include a read that shows that it did.
func (h *history) evidence(f finding, cycle []dependency) []int32 {
	rows := []int32{f.row, f.source, f.overwriter}
	named := make(map[int32]bool) // the writes that a read among the rows returned
	shown := make(map[int32]bool) // their transactions
	walk(cycle, make(map[*dependency]bool), func(d *dependency) {
		rows = append(rows, d.from, d.to)
		if d.kind == witness.WriteRead {
			named[d.from], shown[h.txnOf[d.from]] = true, true
		}
	})
	rows = slices.DeleteFunc(rows, func(row int32) bool { return row == none })
	for _, row := range rows {
		if uot.Status(h.row(row).Status) == uot.Unknown && !named[row] && h.observer[row] != none {
			rows = append(rows, h.observer[row])
		}
		if t := h.txnOf[row]; h.txns[t].Status == uot.Unknown && !shown[t] && cycle != nil {
			shown[t], rows = true, append(rows, h.observedWrite(t), h.observer[h.observedWrite(t)])
		}
	}
	slices.Sort(rows)
	return slices.Compact(rows)
}

func (h *history) step(row int32) *witness.Step {
	if row == none {
		return nil
	}
	return &witness.Step{Index: int(row), Op: h.History.At(int(row))}
}

// witness returns the part of a finding's witness that does not depend on the level.
func (h *history) witness(f finding) witness.Witness {
	w := witness.Witness{Cause: f.cause, Read: *h.step(f.row), Source: h.step(f.source), Overwriter: h.step(f.overwriter)}
	cycle := f.dependencies()
	w.Edges = h.edges(cycle, make(map[*dependency][]witness.Edge))
	rows := h.evidence(f, cycle)
	for _, t := range h.transactionsOf(rows) {
		var steps []witness.Step
		for _, row := range h.part(t, rows) {
			steps = append(steps, *h.step(row))
		}
		w.Transactions = append(w.Transactions, steps)
	}
	return w
}

func (h *history) edges(cycle []dependency, shared map[*dependency][]witness.Edge) []witness.Edge {
	if len(cycle) == 0 {
		return nil
	}
	if shared[&cycle[0]] == nil {
		edges := make([]witness.Edge, len(cycle))
		for i, d := range cycle {
			edges[i] = witness.Edge{Kind: d.kind, From: *h.step(d.from), To: *h.step(d.to), Because: h.edges(d.because, shared)}
		}
		shared[&cycle[0]] = edges
	}
	return shared[&cycle[0]]
}
