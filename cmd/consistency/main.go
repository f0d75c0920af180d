// Consistency tells whether a replicated store kept its promise, shows why
// not, and measures by how much.
//
// Run "consistency help" for the commands. Results go to standard output, and
// notices and progress to standard error. The exit status is 0 if all holds,
// 1 for a violation, 2 for bad input or usage, and 3 if nothing was violated
// but something could not be decided.
package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime/debug"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/consistency/consistency/internal/text"
)

// An exitStatus is the error of a command that has printed its result and
// must not exit with 0.
type exitStatus int

const (
	exitViolation exitStatus = 1
	exitBadInput  exitStatus = 2
	exitUnknown   exitStatus = 3
)

func (s exitStatus) Error() string { return fmt.Sprintf("exit status %d", int(s)) }

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// The first Ctrl-C asks for the result so far. A second one ends the process.
	context.AfterFunc(ctx, stop)
	os.Exit(run(ctx, os.Args[1:], os.Stdin, os.Stdout, os.Stderr))
}

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:           "consistency",
		Short:         "Check and measure the consistency of replicated stores",
		Version:       version(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.CompletionOptions.HiddenDefaultCmd = true
	root.AddCommand(newDemoCommand(), newCheckCommand(), newProbeCommand(), newWindowCommand(), newAgentCommand(), newHASCommand())
	refuseStrayURLs(root)
	return root
}

// version returns the module's version, or in a clone the commit, as Go recorded it
// in the build.
func version() string {
	info, ok := debug.ReadBuildInfo()
	if !ok {
		return "unknown"
	}
	return cmp.Or(info.Main.Version, "(devel)") + ", built with " + info.GoVersion
}

// run runs the command line args and returns the exit status.
func run(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	root := newRootCommand()
	root.SetArgs(append([]string{}, args...))
	root.SetIn(stdin)
	root.SetOut(stdout)
	root.SetErr(stderr)

	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	if status, ok := errors.AsType[exitStatus](err); ok {
		return int(status)
	}
	if cmd == root { // no such command
		err = withoutURL(root, err)
	}
	notice(root, err.Error())
	return int(exitBadInput)
}

// notice prints a message that is no result to standard error.
func notice(cmd *cobra.Command, message string) {
	prefix := "consistency: "
	for line := range strings.Lines(message) {
		line = strings.ReplaceAll(strings.TrimSuffix(line, "\n"), "\t", "  ")
		fmt.Fprintln(cmd.ErrOrStderr(), prefix+text.Printable(line))
		prefix = "  "
	}
}
