package main

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/spf13/pflag"
	"github.com/stretchr/testify/require"
)

// An outcome is what one run of the command printed and returned.
type outcome struct {
	status         int
	stdout, stderr string
}

// execute runs the command in this process.
func execute(t *testing.T, stdin string, args ...string) outcome {
	t.Helper()
	var stdout, stderr strings.Builder
	status := run(t.Context(), args, strings.NewReader(stdin), &stdout, &stderr)
	return outcome{status, stdout.String(), stderr.String()}
}

func TestUnknownFlagIsBadUsageAndStaysText(t *testing.T) {
	got := execute(t, "", "--no\x1b[2Jsuch")
	require.Equal(t, 2, got.status)
	require.Empty(t, got.stdout)
	require.Contains(t, got.stderr, `--no\x1b[2Jsuch`)
}

func TestAURLInTheWrongPlaceKeepsItsPassword(t *testing.T) {
	const url = "redis://user:hunter2@127.0.0.1:1"
	for _, args := range [][]string{
		{url}, {"help", url}, {"--" + url}, {"check", url}, {"check", "--shrink", url, "-"}, {"check", "--skew", url, "-"}, {"has", url},
	} {
		got := execute(t, "", args...)
		require.Equal(t, 2, got.status, args)
		require.NotContains(t, got.stdout+got.stderr, "hunter2")
		require.Contains(t, got.stderr, "consistency probe --write URL")
	}
}

// Scripts depend on the flags. A new one gets a line in the file, and no line
// there ever changes or goes.
func TestFlagsAreThoseOnRecord(t *testing.T) {
	var flags strings.Builder
	for _, cmd := range newRootCommand().Commands() {
		cmd.Flags().VisitAll(func(f *pflag.Flag) {
			fmt.Fprintf(&flags, "%s --%s %s %q\n", cmd.Name(), f.Name, f.Value.Type(), f.DefValue)
		})
	}
	recorded, err := os.ReadFile("testdata/flags.txt")
	require.NoError(t, err)
	require.Equal(t, string(recorded), flags.String())
}
