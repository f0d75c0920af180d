package main

import (
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/spf13/cobra"
	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency"
	"github.com/consistency/consistency/report"
	"github.com/consistency/consistency/uot"
)

func TestAnExportEndsASecondAfterTheTimeLimit(t *testing.T) {
	for name, c := range map[string]struct {
		takes time.Duration
		saved bool
	}{"quick": {2500 * time.Millisecond, true}, "slow": {time.Minute, false}} {
		synctest.Test(t, func(t *testing.T) {
			started := time.Now()
			ctx, cancel := context.WithTimeout(t.Context(), 2*time.Second)
			defer cancel()
			ctx, cancel = withGrace(ctx)
			defer cancel()
			var notices strings.Builder
			cmd := new(cobra.Command)
			cmd.SetErr(&notices)

			page := export{flag: "html", path: filepath.Join(t.TempDir(), "page.html")}
			require.NoError(t, page.saveWithin(ctx, cmd, func(w io.Writer) error {
				_, first := w.Write(make([]byte, 1<<16))
				time.Sleep(c.takes)
				_, second := w.Write([]byte("the end"))
				return errors.Join(first, second)
			}))
			require.Equal(t, min(c.takes, 3*time.Second), time.Since(started), name)
			time.Sleep(c.takes) // for the view that was left running
			_, err := os.Stat(page.path)
			require.Equal(t, c.saved, err == nil, name)
			require.Equal(t, c.saved, !strings.Contains(notices.String(), "page.html is not written"), name)
		})
	}
}

func TestTheVerdictsArePrintedEvenWhenTheTimeIsUp(t *testing.T) {
	history, err := uot.NewTable(uot.Op{User: "a", Kind: uot.Read, Value: "never written"})
	require.NoError(t, err)
	result, err := consistency.Check(t.Context(), history, consistency.Options{})
	require.NoError(t, err)
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	for want, flags := range map[string]checkFlags{`"verdict": "violated"`: {json: true}, "1 of 1 read went wrong": {}} {
		var stdout, stderr strings.Builder
		cmd := new(cobra.Command)
		cmd.SetOut(&stdout)
		cmd.SetErr(&stderr)
		require.NoError(t, flags.print(ended, cmd, report.Check{Report: result}))
		require.Contains(t, stdout.String(), want)
		require.NotContains(t, stdout.String(), "nobody wrote")
		require.Contains(t, stderr.String(), "stopped before the violations were explained")
	}
}
