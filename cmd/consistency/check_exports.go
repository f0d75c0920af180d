package main

import (
	"context"
	"errors"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/report"
	"github.com/consistency/consistency/uot/trace"
)

func (f *checkFlags) addExports(cmd *cobra.Command) {
	addHTMLFlag(cmd, &f.html)
	f.shrink = export{flag: "shrink"}
	f.shrink.add(cmd, "save the fewest operations that show the first violation to this `file`")
	f.dot = export{flag: "dot", signature: "digraph", extensions: []string{".dot", ".gv"}}
	f.dotWitness = f.dot
	f.dotWitness.flag = "dot-witness"
	f.dot.add(cmd, "save the audit graph to this `file`, for Graphviz")
	f.dotWitness.add(cmd, "save the witness of the first violation to this `file`, for Graphviz")
	f.shiviz = export{flag: "shiviz", signature: "(?<host>"}
	f.shiviz.add(cmd, "save the history to this `file`, as a log for ShiViz")
}

// save writes the files that the flags ask for. One that fails does not stop the others.
func (f *checkFlags) save(ctx context.Context, cmd *cobra.Command, view report.Check) error {
	const drawable = 1000
	if n := view.Report.History.Len(); f.dot.path != "" && n > drawable {
		notice(cmd, "Graphviz will be slow to draw "+text.Plural(n, "operation")+"; --dot-witness saves one violation alone")
	}
	return errors.Join(f.html.save(view.WriteHTML), f.dot.save(view.WriteDOT), f.shiviz.save(view.WriteShiViz), f.saveFirstViolation(ctx, cmd, view))
}

func (f *checkFlags) saveFirstViolation(ctx context.Context, cmd *cobra.Command, view report.Check) error {
	if len(view.Report.Violations) == 0 {
		for _, path := range []string{f.shrink.path, f.dotWitness.path} {
			if path != "" {
				notice(cmd, "there is no violation, so "+path+" is not written")
			}
		}
		return nil
	}
	view.Focus = &view.Report.Violations[0]
	return errors.Join(f.dotWitness.save(view.WriteDOT), f.saveShrunk(ctx, cmd, view))
}

func (f *checkFlags) saveShrunk(ctx context.Context, cmd *cobra.Command, view report.Check) error {
	if f.shrink.path == "" {
		return nil
	}
	shrunk, err := view.Report.Shrink(ctx, *view.Focus)
	if err != nil && ctx.Err() != nil {
		notice(cmd, "stopped before the history was shrunk, so "+f.shrink.path+" is not written")
		return nil
	} else if err != nil {
		return err
	}
	format := trace.JSONLines
	if strings.HasSuffix(strings.ToLower(f.shrink.path), ".csv") {
		format = trace.CSV
	}
	return f.shrink.save(func(w io.Writer) error { return trace.Write(w, shrunk, format) })
}
