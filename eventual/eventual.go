package eventual

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/consistency/consistency/internal/budget"
	"github.com/consistency/consistency/internal/history"
	"github.com/consistency/consistency/internal/parallel"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/window"
)

// Options configure [Audit]. The zero value checks eventual, on the reads that are marked
// as final.
type Options struct {
	// Models are the models to check, of eventual, read-your-writes, monotonic-reads and
	// read-after-write. None means eventual.
	Models []model.Model
	// Settle, if positive, makes each read final that started at least that long after the
	// history's last update had ended.
	Settle time.Duration
	// Skew is θ: the most by which any two users' clocks differ.
	Skew time.Duration
	// OrderedWrites makes an update overwrite also one that had ended, by more than Skew,
	// before it started. Set it for a store that orders updates by time or on one primary.
	OrderedWrites bool
	// Analysis is what an earlier check derived from the same history, which is then
	// not derived again. It may be nil.
	Analysis uot.Analysis `json:"-"`
}

// A Report is the outcome of an audit. It is safe for concurrent use, as long as
// nobody changes its fields.
type Report struct {
	// Results has one result for each model, in the order asked for. A read counts once,
	// however many of its elements are wrong. Of two final reads that differ, the later counts.
	Results []model.Result
	// Windows has the inconsistency window of each element or listed key that was added once
	// and never removed, in the order of the adds' starts. A window's Version is the index of
	// the add in the history's table, and From(window.Ack) gives how long after its
	// acknowledgement a read still lacked it. Windows is nil without times.
	Windows window.Series
	// Notices are sentences about what the verdicts leave out. Their wording may change
	// between releases.
	Notices []string

	index     *index
	sightings sightings
	options   Options
}

// Audit checks a history. A malformed history is a [*uot.InputError]. If ctx ends or times
// are missing, that is no error: what is undecided is [model.Unknown].
//
// Only for eventual does it judge the reads of registers. If there are any, each other model
// is unknown unless it is violated. consistency.Check joins this package's results with those
// of packages causal and staleness, and so judges every read.
func Audit(ctx context.Context, ops *uot.Table, options Options) (*Report, error) {
	models := options.Models
	if len(models) == 0 {
		models = []model.Model{model.Eventual}
	}
	for _, m := range models {
		if !history.JudgesCollections(m) {
			return nil, fmt.Errorf("eventual: cannot check the model %q", m)
		}
	}
	if options.Skew < 0 {
		return nil, errors.New("eventual: the clock skew is negative")
	}
	if options.Settle < 0 {
		return nil, errors.New("eventual: the time to settle is negative")
	}

	r := &Report{options: options, sightings: make(sightings)}
	g, counters, err := analyze(ctx, history.Of(options.Analysis, ops), options.Skew)
	if err == nil && g.HasTransactions {
		return r.allUnknown(models, "the history has transactions"), nil
	}
	if err == nil {
		r.index, err = newIndex(ctx, g, counters, options, slices.Contains(models, model.Eventual))
	}
	if reason := budget.Reason(ctx, err); reason != "" {
		return r.allUnknown(models, reason), nil
	}
	if err != nil {
		return nil, err
	}
	r.check(ctx, models)
	return r, nil
}

// analyze builds the graph and judges the counters, on two cores if the history is long.
func analyze(ctx context.Context, a *history.Analysis, skew time.Duration) (g *history.Graph, counters map[int32]*counter, err error) {
	build := func() (err error) {
		g, err = a.Graph(ctx)
		return err
	}
	judge := func() (err error) {
		counters, err = judgeCounters(ctx, a, skew)
		return err
	}
	err = parallel.Both(a.Rows.Len() >= parallel.Large, build, judge)
	return g, counters, err
}

func (r *Report) allUnknown(models []model.Model, reason string) *Report {
	for _, m := range models {
		r.Results = append(r.Results, model.Result{Model: m, Reason: reason})
	}
	return r
}
