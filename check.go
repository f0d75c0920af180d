package consistency

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/consistency/consistency/causal"
	"github.com/consistency/consistency/internal/index"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/staleness"
	"github.com/consistency/consistency/uot"
)

// Options configure [Check]. The zero value checks the default models. It is
// plain data.
type Options struct {
	// Models are the models to check. None means [model.Default].
	Models []model.Model
	// AllModels adds every model that the history has the data for.
	AllModels bool
	// Skew is θ: the most by which any two users' clocks differ.
	Skew time.Duration
	// MaxMemory limits the bytes that the operations' vector clocks take, which
	// is the only part of a check that grows faster than the history. Past it the
	// verdicts that need them are unknown. Zero means 4 GiB.
	MaxMemory int64
}

// Check audits a history, and measures how stale each violating read was.
//
// A malformed history is a [*uot.InputError], and never a verdict. If ctx ends,
// that is no error: what is still undecided is [model.Unknown], with the reason.
// If ctx has no deadline, causal-memory gives up after a minute.
//
// The report refers to history, which must not change while Check runs.
func Check(ctx context.Context, history *uot.Table, options Options) (*Report, error) {
	if history == nil {
		history = new(uot.Table)
	}
	if options.Skew < 0 {
		return nil, errors.New("the clock skew is negative")
	}
	r := &Report{History: history, Skew: options.Skew}
	models, err := r.chooseModels(ctx, options)
	if err != nil {
		return nil, err
	}

	// The real-time models go first, since they are quick.
	var timed []model.Result
	split := slices.IndexFunc(append(slices.Clip(models), model.Linearizable), model.Model.NeedsTimes)
	if split < len(models) {
		if r.timed, err = staleness.Audit(ctx, history, staleness.Options{Models: models[split:], Skew: options.Skew}); err != nil {
			return nil, err
		}
		timed = r.timed.Results
	}
	if split > 0 {
		if r.causal, err = causal.Audit(ctx, history, causal.Options{Models: models[:split], MaxMemory: options.MaxMemory}); err != nil {
			return nil, err
		}
		r.Results = r.causal.Results
	}
	r.Results = slices.Concat(r.Results, timed)

	r.listViolations()
	reads := make([]int, len(r.Violations))
	for i, v := range r.Violations {
		reads[i] = v.Index
	}
	if len(reads) > 0 {
		r.staleness, err = staleness.Measure(ctx, history, reads, staleness.MeasureOptions{Skew: options.Skew, MaxMemory: options.MaxMemory})
		if r.Unmeasured = index.Reason(ctx, err); r.Unmeasured == "" && err != nil {
			return nil, err
		}
	}
	return r, nil
}

// chooseModels returns the models to check, each once and in the order of
// [model.All], which has the real-time ones last.
func (r *Report) chooseModels(ctx context.Context, options Options) ([]model.Model, error) {
	var named []model.Model
	for _, m := range options.Models {
		m, err := model.Parse(string(m))
		if err != nil {
			return nil, err
		}
		named = append(named, m)
	}
	if len(named) == 0 {
		named = model.Default()
	}
	if options.AllModels {
		x, err := index.Of(ctx, r.History)
		if err != nil && index.Reason(ctx, err) == "" {
			return nil, err
		}
		if err == nil {
			r.untimed = x.Untimed()
		}
	}
	return slices.DeleteFunc(model.All(), func(m model.Model) bool {
		return !slices.Contains(named, m) && (!options.AllModels || m.NeedsTimes() && r.untimed != "")
	}), nil
}
