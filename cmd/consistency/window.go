package main

import (
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/consistency/consistency/internal/textfile"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/report"
	"github.com/consistency/consistency/window/probe"
)

func newWindowCommand() *cobra.Command {
	var output windowOutput
	cmd := &cobra.Command{
		Use:   "window LOG...",
		Short: "Show the inconsistency windows in the logs of earlier probes",
		Long: `Window reads what "consistency probe --log" wrote, and prints the same result.
Several logs are pooled, and - is standard input. A log may be compressed with
gzip, still growing, or cut short by a crash.

` + windowExitHelp,
		Example: `  consistency window run.log
  consistency window --max-window 500ms monday.log tuesday.log.gz`,
		RunE: func(cmd *cobra.Command, paths []string) error {
			if len(paths) == 0 {
				return errors.New(`window needs the log of a probe: "consistency probe --log FILE" writes one`)
			}
			if err := output.check(paths); err != nil {
				return err
			}
			result, err := readProbeLogs(cmd, paths)
			if err != nil {
				return err
			}
			return output.print(cmd, report.Window{Result: result})
		},
	}
	output.addFlags(cmd)
	return cmd
}

// readProbeLogs pools the logs at paths.
func readProbeLogs(cmd *cobra.Command, paths []string) (*probe.Result, error) {
	progress := newProgressLine(cmd)
	defer progress.clear()
	var results []*probe.Result
	for _, path := range paths {
		progress.show("reading " + path)
		result, err := readProbeLog(cmd, path)
		if err != nil {
			return nil, err
		}
		progress.clear()
		for _, run := range result.Runs {
			if run.CutLine > 0 {
				notice(cmd, fmt.Sprintf("%s: line %d is cut off, and is left out", path, run.CutLine))
			}
		}
		results = append(results, result)
	}
	if len(results) == 1 {
		return results[0], nil
	}
	return probe.Pool(results...)
}

func readProbeLog(cmd *cobra.Command, path string) (*probe.Result, error) {
	input := cmd.InOrStdin()
	if path == "-" {
		path = "standard input"
	} else {
		file, err := textfile.Open(cmd.Context(), path)
		if err != nil {
			return nil, err
		}
		defer file.Close()
		input = file
	}
	decoded := textfile.NewReader(cmd.Context(), input)
	result, err := probe.ReadLog(cmd.Context(), decoded)
	if line := decoded.Guessed(); line > 0 && cmd.Context().Err() == nil {
		notice(cmd, fmt.Sprintf("%s: line %d is not UTF-8, and was read as Windows-1252", path, line))
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return result, nil
}

const windowExitHelp = `With --max-window the exit status is 1 if a window, measured from the write's
acknowledgement, is longer, or if reads were still stale at the end. It is 3 if
the run cannot tell, as when a reader got no answer for longer than the limit.
Without it, the status is 0 unless nothing was measured, which is 3.`

// windowOutput holds the flags that say how "probe" and "window" show a result.
type windowOutput struct {
	maxWindow time.Duration
	json      bool
	html      export
}

func (o *windowOutput) addFlags(cmd *cobra.Command) {
	cmd.Flags().DurationVar(&o.maxWindow, "max-window", 0, "fail if reads stay stale for longer than this")
	cmd.Flags().BoolVar(&o.json, "json", false, "print JSON")
	addHTMLFlag(cmd, &o.html)
}

// check finds fault with the flags before any work is done.
func (o *windowOutput) check(inputs []string, others ...export) error {
	if o.maxWindow < 0 {
		return fmt.Errorf("--max-window is %v, and must not be negative", o.maxWindow)
	}
	return checkExports(inputs, append(others, o.html)...)
}

// print shows the result and returns its exit status.
func (o *windowOutput) print(cmd *cobra.Command, view report.Window) error {
	verdict := model.OK
	if cmd.Flags().Changed("max-window") {
		view.MaxWindow = &o.maxWindow
		verdict, _ = view.Result.Judge(o.maxWindow)
	} else if view.Result.Writes == 0 || view.Result.Reads == 0 {
		verdict = model.Unknown
	}
	write := view.WriteText
	if o.json {
		write = view.WriteJSON
	}
	if err := errors.Join(write(cmd.OutOrStdout()), o.html.save(view.WriteHTML)); err != nil {
		return err
	}
	return map[model.Verdict]error{model.Violated: exitViolation, model.Unknown: exitUnknown}[verdict]
}
