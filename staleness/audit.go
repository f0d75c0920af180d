package staleness

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/consistency/consistency/internal/budget"
	"github.com/consistency/consistency/internal/history"
	"github.com/consistency/consistency/internal/sources"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/witness"
)

// Options configure [Audit]. The zero value checks both models, with clocks that
// agree exactly.
type Options struct {
	// Models are the models to check, of read-after-write and linearizable. None
	// means both.
	Models []model.Model
	// Skew is θ: the most by which any two users' clocks differ.
	Skew time.Duration
	// MaxMemory limits the bytes that the search for linearizations takes, beyond
	// a few hundred for each operation. Zero means 4 GiB.
	MaxMemory int64
	// Analysis is what an earlier check derived from the same history, which is then not
	// derived again. It may be nil.
	Analysis uot.Analysis `json:"-"`
}

// A Report is the outcome of an audit. It is safe for concurrent use, as long as
// nobody changes its fields.
type Report struct {
	// Results has one result for each model, in the order asked for.
	//
	// Linearizable takes the reads in the order of their starts, and lists each that
	// contradicts the writes and the reads kept so far. Without them the history is
	// linearizable. They include all that violate read-after-write. A key that
	// needs a search has one violation in their place: the first operation, by its
	// end, that no order explains. If that is too hard to find, it is a later one.
	Results []model.Result

	graph       *history.Graph
	skew        time.Duration
	mistimed    map[model.Model][]mistimedRead   // each in the order of its reads' nodes
	unexplained map[int]*searchedKey             // by row
	candidates  *sources.Candidates              // nil unless read-after-write met reads in doubt
	proofs      map[model.Model]*witness.Witness // of the models that took a search for sources
}

var errNegativeSkew = errors.New("staleness: the clock skew is negative")

// Audit checks a history. A malformed history is a [*uot.InputError]. If ctx
// ends or times are missing, that is no error: the verdicts are [model.Unknown].
// If ctx has no deadline, the search for linearizations gives up after a minute.
//
// An isolation level among the models is unknown here: package isolation checks those.
// So is eventual. The reads of sets, listings and counters are left to package eventual,
// and no model is OK here if the history has any.
func Audit(ctx context.Context, ops *uot.Table, options Options) (*Report, error) {
	models := options.Models
	if len(models) == 0 {
		models = []model.Model{model.ReadAfterWrite, model.Linearizable}
	}
	a := history.Of(options.Analysis, ops)
	r, err := audit(ctx, a, history.OfRegisters(models), options)
	if err == nil {
		r.Results = a.Complete(r.Results, models)
	}
	return r, err
}

func audit(ctx context.Context, a *history.Analysis, models []model.Model, options Options) (*Report, error) {
	for _, m := range models {
		if !m.NeedsTimes() {
			return nil, fmt.Errorf("staleness: cannot check the model %q", m)
		}
	}
	if options.Skew < 0 {
		return nil, errNegativeSkew
	}
	x, err := a.Graph(ctx)
	if err != nil && budget.Reason(ctx, err) == "" {
		return nil, err
	}

	// Once there is a reason why the check cannot go on, it holds for all later models.
	reason := budget.Reason(ctx, err)
	if reason == "" {
		reason = x.Untimed()
	}
	var lines timelines
	if reason == "" {
		lines, err = timelinesToSweep(ctx, x, models, options.Skew)
		reason = budget.Reason(ctx, err)
	}

	r := &Report{
		graph:    x,
		skew:     options.Skew,
		mistimed: make(map[model.Model][]mistimedRead),
		proofs:   make(map[model.Model]*witness.Witness),
	}
	for _, m := range models {
		if reason == "" {
			r.mistimed[m], err = lines.check(ctx, m)
			reason = budget.Reason(ctx, err)
		}
		if m == model.ReadAfterWrite && reason == "" && len(x.Doubts) > 0 {
			r.Results = append(r.Results, r.auditDoubts(ctx))
		} else {
			r.Results = append(r.Results, x.Result(m, r.violations(m), reason))
		}
	}

	// The search comes last, since it may take all the time that is left.
	for i, result := range r.Results {
		if result.Model == model.Linearizable && result.Reason == "" {
			r.Results[i] = r.completeLinearizable(ctx, result, options.MaxMemory)
		}
	}
	return r, nil
}

// timelinesToSweep returns the timelines of the keys on which a sweep may find a violation.
func timelinesToSweep(ctx context.Context, x *history.Graph, models []model.Model, skew time.Duration) (timelines, error) {
	wanted, err := findSuspects(ctx, x, skew)
	if err != nil {
		return nil, err
	}
	// Only read-after-write sweeps a key that needs a search.
	if slices.Contains(models, model.ReadAfterWrite) {
		for key := range wanted {
			wanted[key] = wanted[key] || x.NeedsSearch(int32(key))
		}
	}
	return newTimelines(ctx, x, skew, wanted)
}

// violations returns the reads that the sweep for a model has found.
func (r *Report) violations(m model.Model) []model.Violation {
	if len(r.mistimed[m]) == 0 {
		return nil
	}
	found := make([]model.Violation, len(r.mistimed[m]))
	for i, read := range r.mistimed[m] {
		found[i] = r.graph.Violation(m, read.cause(), read.read)
	}
	return found
}

// completeLinearizable adds the keys that need a search to the result of the sweep.
func (r *Report) completeLinearizable(ctx context.Context, swept model.Result, maxMemory int64) model.Result {
	x := r.graph
	found, reason := r.searchKeys(ctx, maxMemory, swept.Verdict == model.Violated)
	result := x.Result(model.Linearizable, append(swept.Violations, found...), reason)
	// A linearization keeps to real time. If an edge of causal order does not, the sources
	// that the linearization gives the reads in doubt may close a cycle with it.
	if result.Verdict == model.OK && len(x.Doubts) > 0 && !x.WithinRealTime(r.skew) {
		return r.auditCycles(ctx)
	}
	return result
}
