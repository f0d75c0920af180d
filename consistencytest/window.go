package consistencytest

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/consistency/consistency/internal/polling"
	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/report"
	"github.com/consistency/consistency/window/probe"
)

// RequireWindow probes store, and fails the test unless every reader catches up,
// and none gets an older value more than limit after a write was acknowledged.
// Readers poll the zones, or store if there are none. The test also fails, as
// unknown, if a reader got no answer for longer than limit: see [probe.Result.Judge].
//
// The options are those of [probe.Run], with two defaults that suit a test:
// writes are 100 ms apart, and the last one's window gets 2 s more than the limit
// to end. Under a limit of 40 ms, readers also poll faster by default, down to every 1 ms.
func RequireWindow(t testing.TB, store Store, limit time.Duration, options probe.Options, zones ...probe.Zone) {
	t.Helper()
	if store == nil || limit < 0 {
		t.Fatalf("consistencytest: a window needs a store, and a limit that is not negative")
	}
	options.Interval = cmp.Or(options.Interval, 100*time.Millisecond)
	options.Poll = cmp.Or(options.Poll, polling.IntervalFor(limit))
	options.Settle = cmp.Or(options.Settle, max(limit, limit+2*time.Second+2*options.Interval+8*options.Poll))
	var log bytes.Buffer
	if options.Log == nil {
		options.Log = &log
	} else {
		options.Log = io.MultiWriter(&log, options.Log)
	}

	result, err := probe.Run(t.Context(), store, zones, options)
	if result == nil {
		t.Fatalf("consistencytest: the probe could not start: %s", text.Printable(err.Error()))
	}
	verdict, reason := result.Judge(limit)
	if err != nil && verdict != model.Violated {
		verdict, reason = model.Unknown, text.Printable(err.Error())
	}
	var b strings.Builder
	switch verdict {
	case model.OK:
		t.Logf("consistencytest: the window is within %v: %s", limit, reason)
		return
	case model.Violated:
		fmt.Fprintf(&b, "consistencytest: the window is not within %v: %s\n\n", limit, reason)
	default:
		fmt.Fprintf(&b, "consistencytest: the verdict is unknown: %s\n\n", reason)
	}
	_ = report.Window{Result: result}.WriteText(&b) // a strings.Builder does not fail

	files := newEvidence(t)
	logFile := files.save("log", "probe.jsonl", func(w io.Writer) error {
		_, err := log.WriteTo(w)
		return err
	})
	files.savePage(report.Window{Result: result, MaxWindow: &limit}.WriteHTML)
	files.describe(&b, logFile, "window", "--max-window", limit.String())
	t.Fatal(b.String())
}
