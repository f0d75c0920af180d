package main

import (
	"encoding/json"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/require"
)

var cartHistory = filepath.Join("..", "..", "testdata", "cart.jsonl")

func TestCheckTakesSeveralFilesAndStandardInput(t *testing.T) {
	writer := filepath.Join(t.TempDir(), "alice.csv")
	require.NoError(t, os.WriteFile(writer, []byte("user,op,key,value\nalice,write,k,old\nalice,write,k,new\n"), 0o600))
	reader := `{"user":"bob","op":"read","key":"k","value":"new"}` + "\n" + `{"user":"bob","op":"read","key":"k","value":"old"}`
	got := execute(t, reader, "check", "--model", "Monotonic-Reads,causal", writer, "-")
	require.Equal(t, 1, got.status, got.stderr)
	require.Contains(t, got.stdout, `alice wrote "old" to key "k" (`+writer+`:2).`)
	require.Contains(t, got.stdout, `Later, bob read "old" from key "k" (stdin:2).`)
	require.NotContains(t, got.stdout, "read-your-writes")
}

func TestCheckCanPrintTheVerdictsAlone(t *testing.T) {
	got := execute(t, "", "check", "--explain", "0", cartHistory)
	require.Equal(t, 1, got.status)
	require.True(t, strings.HasSuffix(got.stdout, "1 by bob.\n"), got.stdout)
}

func TestCheckInitialValue(t *testing.T) {
	history := `{"user":"a","op":"read","key":"k","value":""}`
	require.Equal(t, 1, execute(t, history, "check", "-").status)
	require.Equal(t, 0, execute(t, history, "check", "--initial", "", "-").status)
}

func TestCheckSkewExcusesACloseCall(t *testing.T) {
	require.Equal(t, 1, execute(t, "", "check", "--model", "read-after-write", "--skew", "198ms", cartHistory).status)
	require.Equal(t, 0, execute(t, "", "check", "--model", "read-after-write", "--skew", "199ms", cartHistory).status)
}

func TestCheckWithoutTimes(t *testing.T) {
	history := `{"user":"a","op":"read","key":"k","value":null}`
	all := execute(t, history, "check", "--model", "all", "-")
	require.Equal(t, 0, all.status)
	require.NotContains(t, all.stdout, "linearizable")
	require.Contains(t, all.stderr, "linearizable are not checked: no times")

	partly := `{"user":"b","op":"read","key":"k","value":null,"start":1,"end":2}` + "\n" + history
	require.Contains(t, execute(t, partly, "check", "--model", "all", "-").stderr, "not checked: no start or no end time at stdin:2")

	named := execute(t, history, "check", "--model", "linearizable", "-")
	require.Equal(t, 3, named.status)
	require.Contains(t, named.stdout, "(no times)")
}

func TestCheckRefusesBadUsage(t *testing.T) {
	for want, args := range map[string][]string{
		"needs a history file": {},
		"no such file":         {"absent.jsonl"},
		`no model "strong"`:    {"--model", "strong", cartHistory},
		"cannot be negative":   {"--skew", "-1s", cartHistory},
		"xml":                  {"--format", "xml", cartHistory},
		"--max-memory":         {"--max-memory", "lots", cartHistory},
		"would be overwritten": {"--shrink", cartHistory, cartHistory},
	} {
		got := execute(t, "", append([]string{"check"}, args...)...)
		require.Equal(t, 2, got.status, want)
		require.Empty(t, got.stdout)
		require.Contains(t, got.stderr, want)
	}
}

func TestCheckTimeoutStopsABlockedInput(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		stdin, never := io.Pipe()
		defer never.Close()
		var stdout strings.Builder
		require.Equal(t, 3, run(t.Context(), []string{"check", "--json", "--timeout", "1s", "-"}, stdin, &stdout, io.Discard))
		var got struct {
			Models map[string]struct{ Verdict, Reason string }
		}
		require.NoError(t, json.Unmarshal([]byte(stdout.String()), &got))
		require.Equal(t, "unknown", got.Models["causal"].Verdict)
		require.Equal(t, "out of time", got.Models["causal"].Reason)
	})
}

func TestCheckSavesAShrunkHistoryThatFailsAgain(t *testing.T) {
	for _, name := range []string{"small.jsonl", "small.csv"} {
		path := filepath.Join(t.TempDir(), name)
		require.Equal(t, 1, execute(t, "", "check", "--shrink", path, cartHistory).status)
		again := execute(t, "", "check", "--model", "monotonic-writes", path)
		require.Equal(t, 1, again.status, again.stderr)
		require.True(t, strings.HasPrefix(again.stdout, "5 operations by 2 users"), again.stdout)
	}
}

func TestReadmeShowsWhatCheckPrints(t *testing.T) {
	readme, err := os.ReadFile(filepath.Join("..", "..", "README.md"))
	require.NoError(t, err)
	_, shown, found := strings.Cut(strings.ReplaceAll(string(readme), "\r\n", "\n"), "```text\n")
	require.True(t, found)
	shown, _, _ = strings.Cut(shown, "```")
	require.Contains(t, execute(t, "", "check", cartHistory).stdout, shown)
}
