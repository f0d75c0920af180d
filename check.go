package consistency

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/consistency/consistency/internal/budget"
	"github.com/consistency/consistency/internal/history"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/staleness"
	"github.com/consistency/consistency/uot"
)

// Options configure [Check]. The zero value checks the default models.
type Options struct {
	// Models are the models to check. None means [model.Default]; or for a history with
	// transactions, every isolation level but strict-serializable; or else for one with
	// compare-and-sets or appends, [model.Linearizable]. With sets, listings or counters
	// it means [model.Eventual] if a read is final, and [model.ReadAfterWrite] if none is.
	// With Settle, it includes [model.Eventual].
	Models []model.Model
	// AllModels adds every model that the history has the data for. That includes
	// [model.Eventual] if a read is final. There is one exception: if the history has only
	// registers and Settle is not set, that model is left out where it would change
	// [Report.Verdict]. A violation of it is then a notice.
	AllModels bool
	// Skew is θ: the most by which any two users' clocks differ.
	Skew time.Duration
	// OrderedWrites makes a write overwrite also a value whose write had ended, by more
	// than Skew, before it started. Set it for a store that orders writes by time or
	// on one primary. Without it an old value may follow a user's own blind write. It
	// applies to the session guarantees, causal and eventual, which then need times.
	OrderedWrites bool
	// Settle, if positive, makes each read final that started at least that long after the
	// history's last update had ended. [model.Eventual] is judged on the final reads.
	Settle time.Duration
	// Sessions asks of every isolation level that each user's transactions take effect
	// in that user's order, and above read-committed that each see the earlier ones.
	Sessions bool
	// MaxMemory limits the bytes that the operations' vector clocks take, and those
	// of a search. Only they grow faster than the history. Past it the verdicts that
	// need them are unknown. Zero means 4 GiB.
	MaxMemory int64
}

// Check audits a history, and measures how stale each violating read was.
//
// A malformed history is a [*uot.InputError], and never a verdict. If ctx ends,
// that is no error: what is still undecided is [model.Unknown], with the reason.
// If ctx has no deadline, each model that needs a search gives up after a minute.
//
// The report refers to the history, which must not change while Check runs.
func Check(ctx context.Context, table *uot.Table, options Options) (*Report, error) {
	if options.Skew < 0 {
		return nil, errors.New("the clock skew is negative")
	}
	if options.Settle < 0 {
		return nil, errors.New("the time to settle is negative")
	}
	started := time.Now()
	c := checkWith(history.New(table), options)
	models, err := c.chooseModels(ctx)
	if err != nil {
		return nil, err
	}
	if err := c.auditAll(ctx, models); err != nil {
		return nil, err
	}
	if err := c.doubtTimeUnit(ctx); err != nil {
		return nil, err
	}
	c.keepVerdictOfOthers()
	c.report.listViolations()

	ctx, cancel := context.WithTimeout(ctx, max(minExtraTime, extraTimeFactor*time.Since(started)))
	defer cancel()
	c.addNotices(ctx)
	if err := c.measure(ctx); err != nil {
		return nil, err
	}
	return c.report, nil
}

// Notices and staleness only add to the verdicts, so they may not hold them back for long.
// They get a few times as long as the verdicts took, which is enough for an ordinary
// history, and at least as long as a person will wait.
const (
	extraTimeFactor = 4
	minExtraTime    = 10 * time.Second
)

// A check is one call of [Check]. It derives what the checkers need once, and hands that
// analysis to each of them.
type check struct {
	analysis *history.Analysis
	options  Options
	report   *Report
	// eventualIsExtra says that only Options.AllModels asks for eventual, on registers.
	eventualIsExtra bool
}

func checkWith(a *history.Analysis, options Options) *check {
	return &check{analysis: a, options: options, report: &Report{
		History:       a.History,
		Skew:          options.Skew,
		OrderedWrites: options.OrderedWrites,
		Settle:        options.Settle,
		Analysis:      a,
		witnesses:     make(map[model.Model]witnessFinder),
	}}
}

// auditAll gives each family its models, and puts the results in the order of the models.
func (c *check) auditAll(ctx context.Context, models []model.Model) error {
	r := c.report
	for i, family := range families {
		own := family.among(c.analysis, models)
		if len(own) == 0 {
			continue
		}
		othersWait := anyAmong(families[i+1:], c.analysis, models)
		found, err := family.audit(budget.LeaveTime(ctx, othersWait), c.analysis, own, c.options)
		if err != nil {
			return err
		}
		r.add(found)
	}
	slices.SortFunc(r.Results, func(x, y model.Result) int { return slices.Index(models, x.Model) - slices.Index(models, y.Model) })
	return nil
}

// measure finds how stale each violating read was.
func (c *check) measure(ctx context.Context) error {
	r := c.report
	ofRegister := func(v model.Violation) bool { return !c.inCollection(v.Index) }
	if c.analysis.HasTransactions() || !slices.ContainsFunc(r.Violations, ofRegister) {
		return nil
	}
	reads := make([]int, len(r.Violations))
	for i, v := range r.Violations {
		reads[i] = v.Index
	}
	options := staleness.MeasureOptions{Skew: c.options.Skew, MaxMemory: c.options.MaxMemory, Analysis: c.analysis}
	var err error
	r.staleness, err = staleness.Measure(ctx, r.History, reads, options)
	r.Unmeasured = budget.Reason(ctx, err)
	return inputError(ctx, err)
}

func (c *check) inCollection(row int) bool {
	types, err := c.analysis.Types()
	return err == nil && types.InCollection(c.analysis.Rows.Row(row))
}

// inputError returns err, unless it only says that a limit was reached. That is no error
// of Check: the checkers meet the same limit, and give it as their reason.
func inputError(ctx context.Context, err error) error {
	if budget.Reason(ctx, err) != "" {
		return nil
	}
	return err
}
