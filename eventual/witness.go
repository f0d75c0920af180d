package eventual

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/consistency/consistency/internal/history"
	"github.com/consistency/consistency/internal/realtime"
	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/witness"
)

// A witness names few operations, so that a person can read it.
const (
	maxSeen    = 5 // users who had seen another state
	maxLatest  = 3 // increments that a read must show
	maxPending = 5 // increments that it may show
)

// Witness returns the evidence for a violation. It is found on demand, by another pass over
// the history. Witness panics if v is not one of r's.
func (r *Report) Witness(v model.Violation) witness.Witness {
	if !history.Listed(r.Results, v) {
		panic("eventual: the violation is not in the report")
	}
	x := r.index
	w := witness.Witness{
		Model:         v.Model,
		Cause:         v.Cause,
		Read:          x.step(int32(v.Index)),
		Skew:          x.skew,
		OrderedWrites: x.orderedWrites,
		TimesAreOrder: x.Rows.TimesAreOrder,
	}
	if v.Model == model.Eventual {
		w.Settle = r.options.Settle
	}
	if v.Cause == model.OutOfBounds {
		x.explainCounter(&w)
	} else {
		x.explainCell(&w, r.findings(v))
	}
	return w
}

// findings returns all that is wrong with the read of a violation. The first has its cause.
func (r *Report) findings(v model.Violation) []finding {
	all := slices.Concat(r.index.reads, r.index.registerReads)
	focus := all[slices.IndexFunc(all, func(other *read) bool { return int(other.row) == v.Index })]
	s := r.newSweep(context.Background(), focus)
	s.findUnwritten()

	timed := r.index.untimed == ""
	switch v.Model {
	case model.ReadYourWrites, model.MonotonicReads:
		// The replay fills in sightings, so it gets its own. It needs only the reader's.
		s.sightings = make(sightings)
		other := *s
		other.found = nil
		if v.Model == model.ReadYourWrites {
			findSessionViolations(s, &other)
		} else {
			findSessionViolations(&other, s)
		}
	case model.ReadAfterWrite:
		if timed {
			s.findLate()
		}
	case model.Eventual:
		s.findUnwrittenValues()
		if timed {
			s.findFinalViolations()
		}
	}
	return s.found
}

func (x *index) step(row int32) witness.Step {
	return witness.Step{Index: int(row), Op: x.History.At(int(row))}
}

func (x *index) updateStep(u *update) *witness.Step {
	if u == nil {
		return nil
	}
	return new(x.step(u.row))
}

func (x *index) readStep(r *read) *witness.Step {
	if r == nil {
		return nil
	}
	return new(x.step(r.row))
}

func (x *index) steps(rows []int32) []witness.Step {
	var steps []witness.Step
	for _, row := range rows {
		steps = append(steps, x.step(row))
	}
	return steps
}

// explainCell tells the first of a read's findings, and names the cells of the others.
func (x *index) explainCell(w *witness.Witness, found []finding) {
	var names []string
	for _, f := range found {
		if f.shown == nil {
			names = append(names, x.strangers(f.read)...)
		} else {
			names = append(names, f.shown.cell.name)
		}
	}
	f := found[0]
	w.Cell = &witness.Cell{Element: names[0], Register: f.read.value != nil}
	if len(names) > 1 {
		w.Cell.AlsoWrong = names[1:]
	}
	if f.shown == nil {
		return
	}

	w.Source = x.updateStep(f.source)
	if f.cause == model.FailedWrite {
		w.Source = new(x.step(f.shown.failed))
	}
	w.Overwriter = x.updateStep(f.overwriter)
	if n := f.shown.candidatesBy(f.read.end).count(); n > 1 {
		w.Candidates = n
	}
	w.Cell.SawSource = x.readStep(f.sawSource)
	w.Cell.SawOverwriter = x.readStep(f.sawOverwriter)
	if f.other != nil {
		w.Cell.Divergent = x.readStep(f.other)
		w.Cell.DivergentSource = x.updateStep(f.other.shows(f.shown.cell).candidatesBy(f.other.end).latest())
	}
	if f.overwriter != nil && x.untimed == "" {
		w.Cell.EarlierReads = x.steps(x.seenOtherwise(f))
	}
	if f.cause == model.LostUpdate || f.cause == model.Divergence {
		w.FinalReads = x.steps(x.finalsOfCell(f))
	}
}

// strangers returns the elements of a read that nobody updated, each once.
func (x *index) strangers(r *read) []string {
	cellOf := x.lookUp(x.collectionOf(r))
	var names []string
	named := make(map[string]bool)
	for element := range table.Elements(x.Rows.Value(int(r.row))) {
		if cellOf(element) == stranger && !named[element] {
			named[element] = true
			names = append(names, element)
		}
	}
	return names
}

func (x *index) readsOf(c *cell) []*read {
	if c.isRegister() {
		return x.registerReads
	}
	return x.reads
}

// seenOtherwise returns the last reads, each by another user, that came between a finding's
// overwriter and its read, and showed another state of the cell.
func (x *index) seenOtherwise(f finding) []int32 {
	var rows []int32
	named := make(map[int32]bool)
	for _, r := range slices.Backward(x.readsOf(f.shown.cell)) {
		between := r.end >= f.overwriter.start && r.end < f.read.start
		if !between || r.final || named[r.user] {
			continue
		}
		if shown := r.shows(f.shown.cell); shown != nil && shown != f.shown {
			named[r.user] = true
			rows = append(rows, r.row)
		}
		if len(rows) == maxSeen {
			break
		}
	}
	slices.Sort(rows)
	return rows
}

// finalsOfCell returns each user's last final read that counts for a finding's cell.
func (x *index) finalsOfCell(f finding) []int32 {
	c := f.shown.cell
	byUser := make(map[int32]int32)
	for _, r := range x.readsOf(c) {
		if c.countsFor(r) && r.shows(c) != nil {
			byUser[r.user] = r.row
		}
	}
	byUser[f.read.user] = f.read.row
	return slices.Sorted(maps.Values(byUser))
}

// explainCounter gives the bounds of a counter's read, and the last increments behind them.
func (x *index) explainCounter(w *witness.Witness) {
	read := x.Rows.Row(w.Read.Index)
	c := x.counters[read.Key]
	at := c.positionOf(read, x.skew, position{})
	ended := c.ended.sums[at.ended]
	w.Bounds = &witness.Bounds{Sum: ended.up + ended.down, Acknowledged: at.ended}
	w.Bounds.Low, w.Bounds.High = c.bounds(at)

	var acknowledged, pending []int32
	for _, increment := range c.increments[:at.started] {
		row := increment.Value
		if realtime.PrecedesRow(x.Rows.Row(int(row)), read, x.skew) {
			acknowledged = append(acknowledged, row)
		} else {
			pending = append(pending, row)
		}
	}
	slices.SortStableFunc(acknowledged, func(a, b int32) int { return cmp.Compare(x.Rows.Row(int(a)).End, x.Rows.Row(int(b)).End) })
	w.Bounds.LastAcknowledged = x.steps(acknowledged[max(0, len(acknowledged)-maxLatest):])
	w.Bounds.MorePending = max(0, len(pending)-maxPending)
	w.Bounds.Pending = x.steps(pending[w.Bounds.MorePending:])

	if w.Model != model.Eventual {
		return
	}
	byUser := make(map[int32]int32)
	for _, i := range c.reads {
		row := x.Rows.Row(int(i))
		other, hasOther := byUser[row.User]
		isLatest := !hasOther || x.NodeOf[i] > x.NodeOf[other]
		if isLatest && x.isFinal(row) && c.countsFor(row) {
			byUser[row.User] = i
		}
	}
	byUser[read.User] = int32(w.Read.Index)
	w.FinalReads = x.steps(slices.Sorted(maps.Values(byUser)))
}
