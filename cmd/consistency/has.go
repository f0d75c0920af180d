package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/consistency/consistency/has"
	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/report"
)

func init() { commands = append(commands, newHASCommand) }

// hasFlags are the flags of "consistency has".
type hasFlags struct {
	options                             has.CompareOptions
	strategies                          []string
	slices, episodes, shortest, longest int
	json                                bool
	html                                export
}

func newHASCommand() *cobra.Command {
	var f hasFlags
	cmd := &cobra.Command{
		Use:   "has",
		Short: "Compare strategies for when to issue auditing reads",
		Long: `Has simulates strategies for when to issue auditing reads, and shows what each
one reveals, spends and earns. Time is cut into slices, and violations come in
episodes of abnormal slices.

  has       the heuristic auditing strategy of "Consistency as a Service"
  random    1 to l reads at random slices of each interval
  always    a read in every slice
  adaptive  learns how often episodes begin and how long they last`,
		Example: `  consistency has
  consistency has --episodes 110 --interval 10
  consistency has --strategy adaptive --budget 469`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	flags, o := cmd.Flags(), &f.options
	flags.SortFlags = false
	flags.StringSliceVar(&f.strategies, "strategy", nil, "`names` among has, random, always and adaptive (default all)")
	flags.IntVar(&f.slices, "slices", 2000, "slices in the trace")
	flags.IntVar(&f.episodes, "episodes", 20, "episodes in the trace")
	flags.IntVar(&f.shortest, "shortest", 3, "slices in the shortest episode")
	flags.IntVar(&f.longest, "longest", 10, "slices in the longest episode")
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

func (f *hasFlags) run(cmd *cobra.Command) error {
	// The library takes 0 for the default, which is not what someone who types it means.
	for _, name := range []string{"interval", "threshold", "factor", "budget", "runs"} {
		if n, _ := cmd.Flags().GetInt(name); cmd.Flags().Changed(name) && n < 1 {
			return fmt.Errorf("--%s is %d, and must be at least 1", name, n)
		}
	}
	if f.options.Prices == (has.Prices{}) {
		return errors.New("--compensation and --read-price are both 0, so there is no profit to compare")
	}
	if err := checkExports(nil, f.html); err != nil {
		return err
	}
	for _, name := range f.strategies {
		f.options.Strategies = append(f.options.Strategies, has.Strategy(strings.ToLower(strings.TrimSpace(name))))
	}

	trace, err := has.Synthetic(f.slices, f.episodes, f.shortest, f.longest)
	if err != nil {
		return err
	}
	view := report.HAS{Trace: fmt.Sprintf("%s of %d to %d slices", text.Plural(f.episodes, "episode"), f.shortest, f.longest)}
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
