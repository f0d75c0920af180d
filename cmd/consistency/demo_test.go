package main

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestTheDemoMakesItsPointOnOneScreen(t *testing.T) {
	got := simulate(t, "demo")
	require.Equal(t, 0, got.status, got.stderr)
	require.Regexp(t, `read-your-writes .* broken by \d+ reads`, got.stdout)
	require.Regexp(t, `For example:\n  1\. \w+ wrote "v\d+"`, got.stdout)
	require.Contains(t, got.stdout, "the same work had 0 violations")
	require.Regexp(t, `(29\d(\.\d+)?|300) ?ms as measured from outside, and 300 ?ms in truth`, got.stdout)

	require.Less(t, strings.Count(got.stdout, "\n"), 24)
	for line := range strings.Lines(got.stdout) {
		require.LessOrEqual(t, len(line), 80, line)
	}
}
