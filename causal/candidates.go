package causal

import (
	"context"
	"errors"
	"slices"

	"github.com/consistency/consistency/internal/analysis"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/witness"
)

// A sourceSearch audits a history in which some reads have several candidate sources. A
// model then holds if it does for some choice of sources, which is NP-complete to decide.
type sourceSearch struct {
	*analysis.Candidates
	ctx     context.Context
	options Options

	open    []model.Model // those without a verdict yet
	results map[model.Model]model.Result
	report  *Report
	// suspects has the violations in the best guess so far. No more can be proven.
	suspects map[model.Model][]model.Violation
}

// auditCandidates tries the cheap ways to a verdict first. A guess that passes the exact
// check shows that a model holds. A read that no candidate explains shows that it is
// violated. What is still open after that gets a search, which may give up.
func auditCandidates(ctx context.Context, x *analysis.Graph, models []model.Model, options Options) *Report {
	s := &sourceSearch{
		Candidates: x.Candidates(options.Skew), ctx: ctx, options: options, open: slices.Compact(slices.Sorted(slices.Values(models))),
		results: make(map[model.Model]model.Result), suspects: make(map[model.Model][]model.Violation),
		report: &Report{proofs: make(map[model.Model]func(model.Violation) witness.Witness)},
	}
	steps := []func(){s.guessCausal, s.eliminate, s.guessOrdered, s.guessLinearization, s.search}
	for _, step := range steps {
		if len(s.open) > 0 {
			step()
		}
	}
	for _, m := range models {
		s.report.Results = append(s.report.Results, s.results[m])
	}
	return s.report
}

// check runs the exact check on a choice of sources.
func (s *sourceSearch) check(choice analysis.Choice, models []model.Model) *Report {
	x, err := s.With(s.ctx, choice)
	r := &Report{graph: x}
	if err == nil {
		r.order, err = analysis.NewOrder(s.ctx, x, s.options.MaxMemory)
	}
	r.check(s.ctx, models, s.options, err)
	return r
}

func (s *sourceSearch) settle(result model.Result) {
	s.results[result.Model] = result
	s.open = slices.DeleteFunc(slices.Clone(s.open), func(m model.Model) bool { return m == result.Model })
}

// try settles the open models that a choice keeps.
func (s *sourceSearch) try(choice analysis.Choice, err error) {
	if err != nil || slices.Contains(choice, analysis.None) {
		return
	}
	for _, result := range s.check(choice, s.open).Results {
		known, tried := s.suspects[result.Model]
		if len(result.Violations) == 0 {
			s.settle(result)
		} else if !tried || len(result.Violations) < len(known) {
			s.suspects[result.Model] = result.Violations
		}
	}
}

func (s *sourceSearch) goal(m model.Model) analysis.Goal {
	return analysis.Goal{ByTime: s.options.OrderedWrites && slices.Contains(model.Default(), m), MaxMemory: s.options.MaxMemory}
}

func (s *sourceSearch) guessCausal() { s.try(s.Guess(s.ctx, s.goal(model.Causal))) }

// guessOrdered is for convergent and causal-memory, which need an order of the writes.
// Time suggests one.
func (s *sourceSearch) guessOrdered() {
	for _, goal := range []analysis.Goal{{LastWriterWins: true}, {ByTime: true}} {
		if slices.Contains(s.open, model.Convergent) || slices.Contains(s.open, model.CausalMemory) {
			goal.MaxMemory = s.options.MaxMemory
			s.try(s.Guess(s.ctx, goal))
		}
	}
}

func (s *sourceSearch) guessLinearization() {
	if choice, found := s.Linearize(s.ctx, s.options.MaxMemory); found {
		s.try(choice, nil)
	}
}

// search decides the open models one by one, the strongest first, since a choice that
// keeps one of those keeps the weaker ones too.
func (s *sourceSearch) search() {
	ctx, cancel := analysis.LimitSearch(s.ctx)
	defer cancel()
	s.ctx = ctx
	for _, m := range slices.Backward(model.All()) {
		if !slices.Contains(s.open, m) {
			continue
		}
		choice, proof, err := s.Decide(ctx, m, s.goal(m), func(choice analysis.Choice) (*witness.Witness, error) {
			r := s.check(choice, []model.Model{m})
			if len(r.Results[0].Violations) == 0 {
				return nil, nil
			}
			w := r.Witness(r.Results[0].Violations[0])
			return &w, nil
		})
		switch {
		case proof != nil:
			s.report.proofs[m] = func(model.Violation) witness.Witness { return *proof }
			s.settleViolated(s.Graph, m, []model.Violation{{Model: m, Cause: proof.Cause, Index: proof.Read.Index}}, "")
		case err == nil:
			s.try(choice, nil)
		case !errors.Is(err, analysis.ErrUndecided):
			s.settle(model.Result{Model: m, Reason: analysis.Reason(ctx, err)})
		}
	}
}

// settleViolated settles a model with the violations that were proven in a graph. If the
// best guess has more, the reads that are still in doubt there may hide others.
func (s *sourceSearch) settleViolated(x *analysis.Graph, m model.Model, found []model.Violation, reason string) {
	result := x.Result(m, found, reason)
	if suspects, tried := s.suspects[m]; reason == "" && (!tried || len(suspects) > len(result.Violations)) {
		x.CountDoubts(&result)
	}
	s.settle(result)
}
