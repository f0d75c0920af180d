package isolation

import (
	"slices"

	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/witness"
)

// A finding is a violation, and what its witness is made from.
type finding struct {
	cause model.Cause
	row   rowID // the read that stands for it
	txn   txnID // one on its cycle, or none
	// A finding has a cycle, or else up to two writes that contradict the read. The cycle is a
	// function, since it can be costly to find and most witnesses are never asked for.
	cycle              func() []dependency
	source, overwriter rowID

	// excluded rules out sources of reads in doubt, until the finding's own are the only ones left.
	excluded []exclusion
	// rows is nil, or all its evidence, sorted. See detach.
	rows []rowID
}

// An exclusion shows that a read did not see a candidate. Its proof takes for granted that it did.
type exclusion struct {
	read, source rowID
	proof        finding
}

// detach returns a finding that needs x no more, and so can be listed for another execution.
func (x *execution) detach(f finding) finding {
	cycle := f.dependencies()
	f.rows = x.evidence(f, cycle)
	f.txn = none
	if cycle != nil {
		f.cycle = func() []dependency { return cycle }
	}
	return f
}

func (x *execution) cycleFinding(cause model.Cause, read rowID, cycle []dependency) finding {
	return finding{
		cause:      cause,
		row:        read,
		txn:        x.txnOf[cycle[0].from],
		cycle:      func() []dependency { return cycle },
		source:     none,
		overwriter: none,
	}
}

// dependencies returns f's cycle, or nil.
func (f finding) dependencies() []dependency {
	if f.cycle == nil {
		return nil
	}
	return f.cycle()
}

// evidence returns the rows that a finding and its cycle rest on, in order. For a write or a
// transaction that timed out, they include a read which shows that it took effect.
func (x *execution) evidence(f finding, cycle []dependency) []rowID {
	if f.rows != nil {
		return slices.Clone(f.rows)
	}
	rows := []rowID{f.row, f.source, f.overwriter}
	shownWrites := make(map[rowID]bool) // those that a read among the rows returned
	shownTxns := make(map[txnID]bool)   // their transactions
	walk(cycle, func(d *dependency) {
		rows = append(rows, d.from, d.to)
		if d.kind == witness.WriteRead {
			shownWrites[d.from] = true
			shownTxns[x.txnOf[d.from]] = true
		}
	})
	rows = slices.DeleteFunc(rows, func(row rowID) bool { return row == none })

	for _, row := range rows {
		if x.row(row).Status == table.Unknown && !shownWrites[row] && x.observers()[row] != none {
			rows = append(rows, x.observers()[row])
		}
		// A fault is one whether or not the writer committed, so only a cycle needs this.
		if t := x.txnOf[row]; cycle != nil && x.outcome(t) == table.Unknown && !shownTxns[t] {
			shownTxns[t] = true
			write := x.observedWrite(t)
			rows = append(rows, write, x.observers()[write])
		}
	}
	slices.Sort(rows)
	return slices.Compact(rows)
}

// witness returns the witness of a finding at a level.
func (c *checker) witness(level model.Model, f finding) witness.Witness {
	x := c.execution
	cycle := f.dependencies()
	w := witness.Witness{
		Model:      level,
		Skew:       c.options.Skew,
		Sessions:   c.options.Sessions,
		Cause:      f.cause,
		Read:       *x.step(f.row),
		Source:     x.step(f.source),
		Overwriter: x.step(f.overwriter),
		Edges:      x.witnessEdges(cycle, make(map[*dependency][]witness.Edge)),
	}
	for _, e := range f.excluded {
		w.Excluded = append(w.Excluded, witness.Exclusion{Read: *x.step(e.read), Source: x.step(e.source), Proof: c.witness(level, e.proof)})
	}
	rows := x.evidence(f, cycle)
	if lost := c.lostCommit(cycle); lost != nil {
		w.Others = x.witnessEdges(lost, make(map[*dependency][]witness.Edge))
		rows = append(rows, lost[1].from)
		slices.Sort(rows)
	}
	for _, t := range x.transactionsOf(rows) {
		var steps []witness.Step
		for _, row := range x.partOf(t, rows) {
			steps = append(steps, *x.step(row))
		}
		w.Transactions = append(w.Transactions, steps)
	}
	return w
}

// step returns the operation in a row, or nil for none and for the initial state.
func (ix *index) step(row rowID) *witness.Step {
	if row == none || row == initialState {
		return nil
	}
	return &witness.Step{Index: int(row), Op: ix.History.At(int(row))}
}

// witnessEdges converts a cycle. A reason that several dependencies share stays shared, since a
// copy for each could take exponential room. So converted has each list by its first dependency.
func (ix *index) witnessEdges(cycle []dependency, converted map[*dependency][]witness.Edge) []witness.Edge {
	if len(cycle) == 0 {
		return nil
	}
	if converted[&cycle[0]] == nil {
		edges := make([]witness.Edge, len(cycle))
		for i, d := range cycle {
			edges[i] = witness.Edge{Kind: d.kind, From: *ix.step(d.from), To: *ix.step(d.to), Because: ix.witnessEdges(d.because, converted)}
		}
		converted[&cycle[0]] = edges
	}
	return converted[&cycle[0]]
}
