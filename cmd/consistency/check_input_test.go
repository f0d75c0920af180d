package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestInputFlags(t *testing.T) {
	const (
		// The read starts a minute after the write, in milliseconds.
		stale = "user,op,key,value,start,end\na,write,x,1,1709287200000,1709287201000\nb,read,x,,1709287261000,1709287262000\n"
		log   = `starting
{"user":"a","op":"write","key":"x","value":1}
{"user":"a","op":"write","key":"x","value":2,"error":"timeout"}
{"user":"a","op":"read","key":"x","value":1}`
	)
	for _, c := range []struct {
		stdin, flags string
		status       int
		says         string
	}{
		{stale, "--model read-after-write --skew 100ms", 2, "--time-unit ms"},
		{stale, "--model read-after-write --skew 100ms --time-unit ms", 1, ""},
		{stale, "--model read-after-write --skew 2m --time-unit ms", 0, ""},
		{stale, "--time-unit days", 2, "want s, ms, us or ns"},
		{log, "", 2, "--skip-other-lines"},
		{log, "--skip-other-lines", 1, "--field status=error"},
		{log, "--skip-other-lines --field status=error", 0, "1 line in all"},
		{log, "--field status", 2, "want NAME=THEIRS"},
		{log, "--field status=a --field status=b", 2, "once for each NAME"},
		{"Alice: W(x,a) W(x,b), tells Bob\nBob: R(x,a)", "--model causal", 1, ""},
		{"Alice: W(x,a) W(x,b)\nBob: R(x,a)", "--format textbook", 0, ""},
	} {
		got := execute(t, c.stdin, strings.Fields("check - "+c.flags)...)
		require.Equal(t, c.status, got.status, "%s: %s", c.flags, got.stderr)
		require.Contains(t, got.stderr, c.says, c.flags)
	}
}

func TestOutputsHoldNoDisplayControls(t *testing.T) {
	const history = "a\u009b\u202e: W(x\u202e,1\u009b) R(x\u202e,nil)"
	t.Chdir(t.TempDir())
	got := execute(t, history, "check", "-", "--json", "--html", "out.html", "--shrink", "out.jsonl", "--shiviz", "out.log")
	require.Equal(t, 1, got.status, got.stderr)
	require.Contains(t, got.stdout, `a\u009b\u202e`)
	require.False(t, strings.ContainsAny(got.stdout+got.stderr, "\u009b\u202e"))
	files, err := filepath.Glob("out.*")
	require.NoError(t, err)
	require.Len(t, files, 3)
	for _, file := range files {
		content, err := os.ReadFile(file)
		require.NoError(t, err)
		require.False(t, strings.ContainsAny(string(content), "\u009b\u202e"), file)
	}
}

func TestVersion(t *testing.T) {
	got := execute(t, "", "--version")
	require.Zero(t, got.status)
	require.Regexp(t, `^consistency version \S+, built with go1\.`, got.stdout)
}
