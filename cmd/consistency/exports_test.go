package main

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/require"
)

// inEmptyDir moves the test to a directory that has only cart.jsonl.
func inEmptyDir(t *testing.T) (cart string) {
	cart = exported(t, cartHistory)
	t.Chdir(t.TempDir())
	require.NoError(t, os.WriteFile("cart.jsonl", []byte(cart), 0o600))
	return cart
}

func exported(t *testing.T, path string) string {
	content, err := os.ReadFile(path)
	require.NoError(t, err)
	return string(content)
}

func TestCheckSavesEveryExportAgainAndAgain(t *testing.T) {
	inEmptyDir(t)
	plain := execute(t, "", "check", "cart.jsonl")
	for range 2 {
		require.Equal(t, plain, execute(t, "", strings.Fields("check --html page --dot graph --dot-witness witness --shiviz log cart.jsonl")...))
	}
	require.Contains(t, exported(t, "page"), "1 of 4 reads went wrong")
	require.Equal(t, 7, strings.Count(exported(t, "graph"), "cart.jsonl:"))
	require.Equal(t, 5, strings.Count(exported(t, "witness"), "cart.jsonl:"))
	require.Contains(t, exported(t, "log"), "VIOLATION of monotonic-writes, causal")
}

func TestAnEmptyHistoryHasAPageAndNoWitness(t *testing.T) {
	t.Chdir(t.TempDir())
	got := execute(t, "", "check", "--html", "page", "--dot-witness", "witness", "-")
	require.Equal(t, 3, got.status)
	require.Contains(t, exported(t, "page"), "No verdict on any model")
	require.Contains(t, got.stderr, "there is no violation, so witness is not written")
	require.NoFileExists(t, "witness")
}

func TestEachCommandSavesAPageAndPrintsAsWithout(t *testing.T) {
	t.Chdir(t.TempDir())
	synctest.Test(t, func(t *testing.T) {
		require.Zero(t, execute(t, "", "probe", "--writes", "3", "--log", "log", "--html", "probe.html").status)
		require.Zero(t, execute(t, "", "demo", "--html", "demo.html").status)
	})
	for _, line := range []string{"window --max-window 1ns log", "has --runs 10", "has --runs 10 --json"} {
		args := strings.Fields(line)
		require.Equal(t, execute(t, "", args...), execute(t, "", append(args, "--html", args[0]+".html")...))
	}
	for page, want := range map[string]string{
		"probe.html": "true, by the replicas", "window.html": "3 of 3 windows exceeded", "has.html": `"curve":[{`, "demo.html": `data-kind="window" data-number="2"`,
	} {
		require.True(t, strings.Contains(exported(t, page), want), page)
	}
}

func TestABadOutputFailsBeforeTheWorkAndCostsNothing(t *testing.T) {
	cart := inEmptyDir(t)
	require.NoError(t, os.Mkdir("folder", 0o700))
	for line, want := range map[string]string{
		"check --html missing/page cart.jsonl":        "--html: open missing",
		"check --shiviz folder cart.jsonl":            "folder is a directory",
		"check --dot ./cart.jsonl cart.jsonl":         "is an input",
		"check --html cart.jsonl -":                   "cart.jsonl holds something else",
		"check --html --json cart.jsonl":              "needs the name of a file, and got --json",
		"check --html x --dot folder/../x cart.jsonl": "--html and --dot both name",
		"check --html page missing.jsonl":             "missing.jsonl",
		"probe --duration 1000h --html missing/page":  "--html: open missing",
		"probe --duration 1000h --log x --html x":     "--log and --html both name x",
		"window --html cart.jsonl cart.jsonl":         "is an input",
		"has --runs 1000000000 --html missing/page":   "--html: open missing",
		"demo --html folder":                          "folder is a directory",
	} {
		got := execute(t, "", strings.Fields(line)...)
		require.Equal(t, outcome{status: 2, stderr: got.stderr}, got, line)
		require.Contains(t, got.stderr, want)
	}
	files, err := filepath.Glob("*")
	require.NoError(t, err)
	require.Equal(t, []string{"cart.jsonl", "folder"}, files)
	require.Equal(t, cart, exported(t, "cart.jsonl"))
}

func TestAViewThatRefusesLeavesTheOldFile(t *testing.T) {
	cart := inEmptyDir(t)
	require.ErrorContains(t, saveFile("cart.jsonl", func(io.Writer) error { return errors.New("too many") }), "too many")
	require.Equal(t, cart, exported(t, "cart.jsonl"))
}
