package main

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/consistency/consistency/has"
	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/report"
	"github.com/consistency/consistency/window"
)

// hasFlags are the flags of "consistency has".
type hasFlags struct {
	options                             has.CompareOptions
	strategies                          []string
	slices, episodes, shortest, longest int
	abnormalAbove                       time.Duration
	json                                bool
	html                                export
}

func newHASCommand() *cobra.Command {
	var f hasFlags
	cmd := &cobra.Command{
		Use:   "has [LOG...]",
		Short: "Compare strategies for when to issue auditing reads",
		Long: `Has simulates strategies for when to issue auditing reads, and shows what each
one reveals, spends and earns. Time is cut into slices, and violations come in
episodes of abnormal slices.

  has       the heuristic auditing strategy of "Consistency as a Service"
  random    1 to l reads at random slices of each interval
  always    a read in every slice
  adaptive  learns how often episodes begin and how long they last

The episodes are synthetic, unless logs of "consistency probe --log" are given.
Each write is then a slice, which is abnormal if its window is above the mean
or unfinished.`,
		Example: `  consistency has
  consistency has --episodes 110 --interval 10
  consistency has --strategy adaptive --budget 469
  consistency has --abnormal-above 100ms run.log`,
		RunE: f.run,
	}
	flags, o := cmd.Flags(), &f.options
	flags.SortFlags = false
	flags.StringSliceVar(&f.strategies, "strategy", nil, "`names` among has, random, always and adaptive (default all)")
	flags.IntVar(&f.slices, "slices", 2000, "slices in the trace")
	flags.IntVar(&f.episodes, "episodes", 20, "episodes in the trace")
	flags.IntVar(&f.shortest, "shortest", 3, "slices in the shortest episode")
	flags.IntVar(&f.longest, "longest", 10, "slices in the longest episode")
	flags.DurationVar(&f.abnormalAbove, "abnormal-above", 0, "in a LOG, a longer window is abnormal (default their mean)")
	flags.IntVar(&o.Interval, "interval", 5, "l: slices in an interval, for has and random")
	flags.IntVar(&o.Threshold, "threshold", 1, "α: violations in an interval that make has read more")
	flags.IntVar(&o.Factor, "factor", 2, "k: by how much has raises and lowers its reads")
	flags.IntVar(&o.Budget.Reads, "budget", 0, "most reads that adaptive may spend on the trace (default no limit)")
	flags.Float64Var(&o.Prices.Compensation, "compensation", 5, "s: earned for each abnormal slice revealed")
	flags.Float64Var(&o.Prices.Read, "read-price", 0.1, "r: paid for each read")
	flags.IntVar(&o.Runs, "runs", 0, "simulations to take the means of (default 2000, fewer for a long trace)")
	flags.Uint64Var(&o.Seed, "seed", 0, "seed of the episodes and the schedules")
	flags.BoolVar(&o.Sweep, "sweep", false, "also try other intervals and budgets")
	flags.BoolVar(&f.json, "json", false, "print JSON")
	addHTMLFlag(cmd, &f.html)
	return cmd
}

func (f *hasFlags) run(cmd *cobra.Command, logs []string) error {
	// The library takes 0 for the default, which is not what someone who types it means.
	for _, name := range []string{"interval", "threshold", "factor", "budget", "runs"} {
		if n, _ := cmd.Flags().GetInt(name); cmd.Flags().Changed(name) && n < 1 {
			return fmt.Errorf("--%s is %d, and must be at least 1", name, n)
		}
	}
	if f.options.Prices == (has.Prices{}) {
		return errors.New("--compensation and --read-price are both 0, so there is no profit to compare")
	}
	if err := checkExports(logs, f.html); err != nil {
		return err
	}
	for _, name := range f.strategies {
		f.options.Strategies = append(f.options.Strategies, has.Strategy(strings.ToLower(strings.TrimSpace(name))))
	}

	var view report.HAS
	trace, err := f.trace(cmd, logs, &view)
	if err != nil {
		return err
	}
	if f.options.Budget.Reads > 0 {
		f.options.Budget.Slices = f.slices
	}
	options := f.options
	options.Sweep = options.Sweep || f.html.path != "" // the page's charts show the curves
	if view.Comparison, err = has.Compare(cmd.Context(), trace, options); err != nil {
		return err
	}
	if err := f.html.save(view.WriteHTML); err != nil {
		return err
	}
	if !f.options.Sweep {
		view.Comparison.Options.Sweep = false
		for i := range view.Comparison.Outcomes {
			view.Comparison.Outcomes[i].Curve = nil
		}
	}
	if f.json {
		return view.WriteJSON(cmd.OutOrStdout())
	}
	return view.WriteText(cmd.OutOrStdout())
}

// trace returns the trace that the flags or the logs give, and describes it in view.
func (f *hasFlags) trace(cmd *cobra.Command, logs []string, view *report.HAS) (has.Trace, error) {
	changed := cmd.Flags().Changed
	if len(logs) == 0 {
		if changed("abnormal-above") {
			return has.Trace{}, errors.New("--abnormal-above needs the log of a probe")
		}
		view.Trace = fmt.Sprintf("%s of %d to %d slices", text.Plural(f.episodes, "episode"), f.shortest, f.longest)
		return has.Synthetic(f.slices, f.episodes, f.shortest, f.longest)
	}
	for _, name := range []string{"slices", "episodes", "shortest", "longest"} {
		if changed(name) {
			return has.Trace{}, fmt.Errorf("--%s is for a synthetic trace, and cannot go with a log", name)
		}
	}
	if f.abnormalAbove < 0 {
		return has.Trace{}, fmt.Errorf("--abnormal-above is %v, and must not be negative", f.abnormalAbove)
	}
	result, err := readProbeLogs(cmd, logs)
	if err != nil {
		return has.Trace{}, err
	}
	if f.slices = len(result.Windows); f.slices == 0 {
		return has.Trace{}, fmt.Errorf("%s: no write was acknowledged, so there are no slices", strings.Join(logs, ", "))
	}

	delays := make([]time.Duration, f.slices)
	for i, w := range result.Windows {
		delays[i] = w.Length
	}
	threshold, which := f.abnormalAbove, ""
	if !changed("abnormal-above") {
		threshold, which = has.Mean(delays), "the mean, "
	}
	for i, w := range result.Windows {
		if w.Unfinished {
			delays[i] = math.MaxInt64
		}
	}
	view.Trace = fmt.Sprintf("the writes of a probe, abnormal if the window is above %s%v", which, window.Length{Duration: threshold})
	return has.FromDelays(delays, threshold), nil
}
