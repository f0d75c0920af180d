package main

import (
	"strings"
	"testing"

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
