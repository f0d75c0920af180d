package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/consistency/consistency/cmd/consistency/internal/demo"
	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/window/probe"
)

func newDemoCommand() *cobra.Command {
	var html export
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "See a violation explained and a window measured, with no set-up",
		Long: `Demo has three users work against a simulated store behind a load balancer. It
audits what they saw, explains one violation, and then measures for how long
reads stay stale, beside the true figure. It needs no server, takes about two
seconds, and exits with 0 although it shows violations.`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) > 0 { // not shown, since it may hold a password
				return errors.New("demo takes no arguments")
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := checkExports(nil, html); err != nil {
				return err
			}
			progress := newProgressLine(cmd)
			result, err := demo.Run(cmd.Context(), func(p probe.Progress) {
				progress.show("probing a simulated store: " + text.Plural(p.Reads, "read"))
			})
			progress.clear()
			if err != nil {
				return err
			}
			return errors.Join(result.WriteText(cmd.OutOrStdout()), html.save(result.WriteHTML))
		},
	}
	addHTMLFlag(cmd, &html)
	return cmd
}
