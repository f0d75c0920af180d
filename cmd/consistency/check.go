package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/spf13/cobra"

	"github.com/consistency/consistency"
	"github.com/consistency/consistency/cmd/consistency/internal/memlimit"
	"github.com/consistency/consistency/internal/budget"
	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/report"
	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/uot/trace"
)

type checkFlags struct {
	models                                []string
	input                                 inputFlags
	maxMemory                             string
	skew, settle, timeout                 time.Duration
	explain                               int
	json, orderedWrites, sessions         bool
	shrink, html, dot, dotWitness, shiviz export
}

func newCheckCommand() *cobra.Command {
	var f checkFlags
	cmd := &cobra.Command{
		Use:   "check [flags] FILE...",
		Short: "Audit a recorded history",
		Long: `Check tells which consistency models a history keeps, which reads break them,
why, and how stale those reads were.

A history is JSON Lines, CSV, a Jepsen history, Plume text, or lines such as
"Alice: W(x,a) R(x,a)". Several files are the tables of one history, and - is
standard input.

The models are read-your-writes, monotonic-reads, monotonic-writes,
writes-follow-reads and causal, which are the default; convergent and
causal-memory; and, with start and end times, read-after-write and linearizable.
With compare-and-set or appends, the default is linearizable.

The model eventual asks whether the store converged and lost nothing. It judges
the reads that a file marks as final, or that --settle makes so. With sets,
listings or counters, the default is eventual if a read is final, and otherwise
read-after-write.

The isolation levels are read-committed, read-atomic, transactional-causal,
snapshot-isolation and serializable, which are the default for a history with
transactions; and, with times, strict-serializable.

The exit status is 0 if all holds, 1 for a violation, 2 for bad input, and 3 if
there is no violation but something is unknown.`,
		Example: `  consistency check history.jsonl
  consistency check --model all --skew 5ms store/latest/history.edn
  consistency check --settle 10s history.jsonl
  consistency check --html report.html history.jsonl
  consistency check --json alice.csv bob.csv`,
		RunE: f.run,
	}
	flags := cmd.Flags()
	flags.StringSliceVar(&f.models, "model", nil, "the `models` to check, or all that the history has the data for")
	f.input.add(cmd)
	flags.DurationVar(&f.skew, "skew", 0, "the most by which two users' clocks differ")
	flags.DurationVar(&f.settle, "settle", 0, "take each read as final that started this long after the last update, and check eventual")
	flags.BoolVar(&f.orderedWrites, "ordered-writes", false, "let a write also overwrite what had ended before it started, in the default models")
	flags.BoolVar(&f.sessions, "sessions", false, "hold every isolation level to each user's own order of transactions")
	flags.DurationVar(&f.timeout, "timeout", 0, "call unknown what is undecided after this long (default: 1m for each model that needs a search)")
	flags.StringVar(&f.maxMemory, "max-memory", "", "stop, with unknown, before the process takes this `size`, such as 2GiB; a large step may pass it for a moment (default: 2/3 of what is free)")
	flags.IntVar(&f.explain, "explain", 3, "how many violations to tell in full, or -1 for all")
	flags.BoolVar(&f.json, "json", false, "print JSON")
	f.addExports(cmd)
	return cmd
}

func (f *checkFlags) run(cmd *cobra.Command, files []string) error {
	loading, checking, err := f.options(cmd, files)
	if err != nil {
		return err
	}
	prepareHeap(files, checking.MaxMemory)
	ctx := cmd.Context()
	if f.timeout > 0 {
		var stop context.CancelFunc
		ctx, stop = context.WithTimeout(ctx, f.timeout)
		defer stop()
	}

	result, err := loadAndCheck(ctx, cmd, files, loading, checking)
	if err != nil {
		return err
	}
	if checking.AllModels {
		noticeUnchecked(cmd, result)
	}
	if f.settle > 0 && len(table.Of(result.History).OtherTimeUnits) > 0 {
		notice(cmd, "--settle takes the times as nanoseconds: if they have another unit, name it with --time-unit")
	}
	for _, n := range result.Notices {
		notice(cmd, n)
	}
	view := report.Check{Report: result, Explain: f.explain, VerdictsOnly: f.explain == 0}
	if err := f.show(ctx, cmd, view, checking.MaxMemory); err != nil {
		return err
	}

	switch result.Verdict() {
	case model.Violated:
		return exitViolation
	case model.Unknown:
		return exitUnknown
	}
	return nil
}

// show prints the result and saves its files. They get a little time after ctx has ended,
// but no memory past the limit.
func (f *checkFlags) show(ctx context.Context, cmd *cobra.Command, view report.Check, maxMemory int64) error {
	ctx, cancel := withGrace(ctx)
	defer cancel()
	ctx, stop := memlimit.Watch(ctx, maxMemory)
	defer stop()
	err := errors.Join(f.print(ctx, cmd, view), f.save(ctx, cmd, view))
	if cause := context.Cause(ctx); errors.Is(cause, budget.ErrMemory) {
		notice(cmd, cause.Error())
	}
	return err
}

// noticeUnchecked says why all models do not include those that need times.
func noticeUnchecked(cmd *cobra.Command, result *consistency.Report) {
	checked := func(m model.Model) bool {
		return slices.ContainsFunc(result.Results, func(r model.Result) bool { return r.Model == m })
	}
	switch {
	case checked(model.StrictSerializable), checked(model.Linearizable), checked(model.ReadAfterWrite):
	case checked(model.Serializable):
		notice(cmd, "strict-serializable is "+result.Result(model.StrictSerializable).Reason)
	default:
		notice(cmd, "read-after-write and linearizable are "+result.Result(model.Linearizable).Reason)
	}
}

// print writes the result to standard output. If ctx ends first, it leaves out what is
// not yet explained, but never the verdicts.
func (f *checkFlags) print(ctx context.Context, cmd *cobra.Command, view report.Check) error {
	write := report.Check.WriteText
	if f.json {
		write = report.Check.WriteJSON
	}
	wrote, err := writeWithin(ctx, cmd.OutOrStdout(), func(w io.Writer) error { return write(view, w) })
	if !errors.Is(err, errStopped) {
		return err
	}
	notice(cmd, "stopped before the violations were explained")
	if wrote {
		return nil
	}
	return write(report.Check{Report: view.Report, VerdictsOnly: true}, cmd.OutOrStdout())
}

// options turns the flags into the library's options.
func (f *checkFlags) options(cmd *cobra.Command, files []string) (loading trace.Options, checking consistency.Options, err error) {
	switch {
	case len(files) == 0:
		return loading, checking, errors.New("check needs a history file, or - for standard input")
	case f.skew < 0 || f.timeout < 0:
		return loading, checking, errors.New("--skew and --timeout cannot be negative")
	case f.settle <= 0 && cmd.Flags().Changed("settle"):
		return loading, checking, errors.New("--settle must be positive: with 1ns, every read that starts after the last update is final")
	}
	if err := checkExports(files, f.shrink, f.html, f.dot, f.dotWitness, f.shiviz); err != nil {
		return loading, checking, err
	}

	checking = consistency.Options{
		Skew:          f.skew,
		Settle:        f.settle,
		OrderedWrites: f.orderedWrites,
		Sessions:      f.sessions,
		MaxMemory:     memlimit.Default(os.DirFS("/")),
	}
	for _, name := range f.models {
		if strings.EqualFold(strings.TrimSpace(name), "all") {
			checking.AllModels = true
			continue
		}
		m, err := model.Parse(name)
		if err != nil {
			return loading, checking, fmt.Errorf("--model: %w, or all", err)
		}
		checking.Models = append(checking.Models, m)
	}
	if f.maxMemory != "" {
		if checking.MaxMemory, err = memlimit.Parse(f.maxMemory); err != nil {
			return loading, checking, fmt.Errorf("--max-memory: %w", err)
		}
	}

	loading, err = f.input.options(cmd)
	loading.Skew = f.skew
	loading.MaxMemory = checking.MaxMemory / 3 // a check needs twice as much again, at least
	return loading, checking, err
}

func loadAndCheck(ctx context.Context, cmd *cobra.Command, files []string, loading trace.Options, checking consistency.Options) (*consistency.Report, error) {
	ctx, stop := memlimit.Watch(ctx, checking.MaxMemory)
	defer stop()
	progress := newProgressLine(cmd)
	defer progress.clear()
	loading.OnProgress = func(operations int) { progress.show("reading: " + text.Plural(operations, "operation")) }
	loading.OnNotice = func(n trace.Notice) {
		progress.clear()
		if n.Advice != "" {
			n.Text += ": " + n.Advice
		}
		notice(cmd, n.String())
	}
	sources := make([]trace.Source, len(files))
	for i, name := range files {
		if sources[i].Name = name; name == "-" {
			sources[i] = trace.Source{Name: "stdin", Reader: cmd.InOrStdin()}
		}
	}

	history, err := trace.LoadSources(ctx, loading, sources...)
	if err != nil {
		if ctx.Err() == nil {
			return nil, err
		}
		progress.clear()
		notice(cmd, "stopped before the history was read, so none of it is counted or checked")
		history = new(uot.Table) // for which the ended ctx gives unknown, and the reason
	}
	var stage atomic.Pointer[string]
	stage.Store(new("checking " + text.Plural(history.Len(), "operation")))
	defer progress.count(func() string { return *stage.Load() })()
	ctx = budget.WithProgress(ctx, func(message string) { stage.Store(new("checking " + message)) })
	return consistency.Check(ctx, history, checking)
}
