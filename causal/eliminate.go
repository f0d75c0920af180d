package causal

import (
	"cmp"
	"slices"
	"sort"

	"github.com/consistency/consistency/internal/analysis"
	"github.com/consistency/consistency/model"
)

// A round is the exact check with the sources that are known so far, and what follows
// from it for the reads that are still in doubt. A read with no candidate left is a
// violation. A read with one left has that source in the next round.
type round struct {
	*Report
	search   *sourceSearch
	previous *round
	choice   analysis.Choice
	outcomes map[int]*outcome // by doubt, for the reads with at most one candidate left
}

// An outcome says what became of a read's candidates. Its nodes are those of the round's
// graph. Of each user's candidates it names the last that is overwritten and the first
// that comes after the read, which stand for the others.
type outcome struct {
	read        node
	overwritten []staleRead
	earlier     []earlierCandidate
	later       []node
	left        node // a node of the Candidates, or None
}

// An earlierCandidate happens before another candidate, and so before overwritten[of].
type earlierCandidate struct {
	from, to node
	of       int
}

// holdsFor reports whether m forbids all the overwritten candidates.
func (o *outcome) holdsFor(m model.Model) bool {
	return !slices.ContainsFunc(o.overwritten, func(s staleRead) bool { return !s.violates(m) })
}

const (
	maxRounds = 4
	// stepsPerNode limits the work of a round, in candidates looked at.
	stepsPerNode = 64
)

// eliminate settles the open models whose violations can be proven read by read.
func (s *sourceSearch) eliminate() {
	choice := slices.Repeat(analysis.Choice{analysis.None}, len(s.Doubts))
	s.runRound(nil, choice, s.open, 1)
}

func (s *sourceSearch) runRound(previous *round, choice analysis.Choice, models []model.Model, number int) {
	r := &round{Report: s.check(choice, models), search: s, previous: previous, choice: choice}
	stopped := analysis.Reason(s.ctx, r.findOutcomes(models))
	if previous == nil {
		s.report.graph, s.report.order, s.report.stale = r.graph, r.order, r.stale
	}

	// Models that lead to the same sources share the next round.
	var choices []analysis.Choice
	var groups [][]model.Model
	for i, m := range models {
		next, found := r.conclude(m)
		exact := r.Results[i]
		found = append(found, exact.Violations...)
		reason := stopped
		if exact.InDoubt == 0 {
			reason = cmp.Or(exact.Reason, stopped)
		}
		known := len(s.results[m].Violations)
		switch {
		case len(found) > known:
			s.report.proofs[m] = r.proof
			s.settleViolated(r.graph, m, found, reason)
		case known > 0:
		case exact.InDoubt == 0:
			s.settle(exact) // no read is in doubt any more, or the check stopped
			continue
		default:
			s.results[m] = exact
		}
		// A second round finds most of what more rounds would add to a known violation.
		done := s.results[m].InDoubt == 0 || len(found) > 0 && number >= 2
		if done || number == maxRounds || slices.Equal(next, choice) {
			continue
		}
		group := slices.IndexFunc(choices, func(other analysis.Choice) bool { return slices.Equal(other, next) })
		if group < 0 {
			group, choices, groups = len(choices), append(choices, next), append(groups, nil)
		}
		groups[group] = append(groups[group], m)
	}
	for i, next := range choices {
		s.runRound(r, next, groups[i], number+1)
	}
}

// conclude returns the sources that are known after this round if m holds, and the reads
// that have no candidate left.
func (r *round) conclude(m model.Model) (next analysis.Choice, found []model.Violation) {
	next = slices.Clone(r.choice)
	for doubt, o := range r.outcomes {
		switch {
		case !o.holdsFor(m):
		case o.left != analysis.None:
			next[doubt] = o.left
		case len(o.overwritten) > 0:
			found = append(found, r.graph.Violation(m, model.Overwritten, o.read))
		default:
			found = append(found, r.graph.Violation(m, model.Cycle, o.read))
		}
	}
	return next, found
}

// findOutcomes looks first at the reads that were violations in the best guess, in case
// it runs out of steps.
func (r *round) findOutcomes(models []model.Model) error {
	s := r.search
	if r.order == nil {
		return nil
	}
	var doubts []int
	for _, m := range models {
		for _, v := range s.suspects[m] {
			doubts = append(doubts, s.DoubtOf(s.NodeOf[v.Index]))
		}
	}
	for doubt := range s.Doubts {
		doubts = append(doubts, doubt)
	}

	e := eliminator{round: r, finder: r.order.NewFinder(), steps: stepsPerNode*len(s.Ops) + 10_000}
	outcomes, seen := make(map[int]*outcome), make([]bool, len(s.Doubts))
	var all []*outcome
	for _, doubt := range doubts {
		if s.ctx.Err() != nil {
			return s.ctx.Err()
		}
		if doubt < 0 || seen[doubt] || r.choice[doubt] != analysis.None || e.steps < 0 {
			continue
		}
		seen[doubt] = true
		if o := e.outcome(s.NodeOf[s.Doubts[doubt].Row]); o != nil {
			outcomes[doubt], all = o, append(all, o)
		}
	}

	if slices.ContainsFunc(models, isSessionGuarantee) {
		slices.SortFunc(all, func(a, b *outcome) int { return cmp.Compare(a.read, b.read) })
		var stale []staleRead
		for _, o := range all {
			stale = append(stale, o.overwritten...)
		}
		if err := r.findSessionRoutes(s.ctx, stale); err != nil {
			return err
		}
		for _, o := range all {
			o.overwritten, stale = stale[:len(o.overwritten)], stale[len(o.overwritten):]
		}
	}
	r.outcomes = outcomes
	return nil
}

type eliminator struct {
	*round
	finder *analysis.Finder
	steps  int
	chains [][]node
}

// here returns the number that a write of the Candidates has in the round's graph.
func (r *round) here(write node) node {
	if write < 0 {
		return write
	}
	return r.graph.LastNode(r.search.Ops[write].Row)
}

// outcome rules out candidates of a read. It returns nil if more than one is left.
func (e *eliminator) outcome(read node) *outcome {
	s := e.search
	o := &outcome{read: e.graph.NodeOf[s.Ops[read].Row], left: analysis.None}
	permitted := func(write node) bool { return s.Permits(read, write) }

	// A candidate that happens after the read would close a cycle.
	e.chains = e.chains[:0]
	unseen := 0
	for _, chain := range s.WritesOfValue(read).Chains {
		e.steps--
		chain = s.InTime(read, chain)
		n := sort.Search(len(chain), func(i int) bool { return e.order.Before(o.read, e.here(chain[i])) })
		if i := slices.IndexFunc(chain[n:], permitted); i >= 0 {
			o.later = append(o.later, e.here(chain[n+i]))
		}
		if n == 0 {
			continue
		}
		e.chains = append(e.chains, chain[:n])
		if e.ordered == nil && permitted(chain[n-1]) && !e.order.Before(e.here(chain[n-1]), o.read) {
			unseen++
		}
		if unseen > 1 {
			return nil
		}
	}

	slices.SortFunc(e.chains, func(a, b []node) int { return cmp.Compare(e.here(b[len(b)-1]), e.here(a[len(a)-1])) })
	for _, chain := range e.chains {
		for _, write := range slices.Backward(chain) {
			if !permitted(write) {
				continue
			}
			if e.ruleOut(o, e.here(write)) {
				break
			}
			if o.left != analysis.None {
				return nil
			}
			o.left = write
		}
	}
	if permitted(analysis.Initial) && len(o.overwritten) == 0 && !e.ruleOut(o, analysis.Initial) {
		if o.left != analysis.None {
			return nil
		}
		o.left = analysis.Initial
	}
	return o
}

// ruleOut reports whether a candidate is overwritten in the read's past, and notes why.
func (e *eliminator) ruleOut(o *outcome, candidate node) bool {
	e.steps -= 1 + len(o.overwritten)
	if e.ordered == nil {
		if n := len(o.earlier); n > 0 && e.order.Before(candidate, o.earlier[n-1].from) {
			o.earlier = append(o.earlier, earlierCandidate{candidate, o.earlier[n-1].from, o.earlier[n-1].of})
			return true
		}
		if i := slices.IndexFunc(o.overwritten, func(s staleRead) bool { return e.order.Before(candidate, s.source) }); i >= 0 {
			o.earlier = append(o.earlier, earlierCandidate{candidate, o.overwritten[i].source, i})
			return true
		}
	}

	stale := staleRead{read: o.read, source: candidate, overwriter: analysis.None}
	if e.order.Before(candidate, o.read) {
		writes := analysis.Span(e.order.Writes(e.order.Ops[o.read].Key), candidate+1, o.read)
		e.finder.Each(e.order.MayFollow(candidate, writes), candidate, []node{o.read}, func(write node) bool {
			if e.order.Before(candidate, write) {
				stale.overwriter = write
			}
			return stale.overwriter == analysis.None
		})
	}
	if stale.overwriter == analysis.None && e.ordered != nil {
		stale.overwriter, stale.byTime = e.ordered.findOverwriter(e.finder, o.read, candidate), true
	}
	if stale.overwriter != analysis.None {
		o.overwritten = append(o.overwritten, stale)
	}
	return stale.overwriter != analysis.None
}
