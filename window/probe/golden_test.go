package probe

import (
	"errors"
	"flag"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/internal/polling"
	"github.com/consistency/consistency/window"
)

var update = flag.Bool("update", false, "rewrite the golden file")

// The golden log has a record of each kind. Its reads are those of Figure 1 in
// Bermbach and Tai, a second apart, and some fresh ones after.
func TestTheLogIsWrittenInVersion1(t *testing.T) {
	at := func(second int) time.Time { return time.Date(2011, 8, 29, 8, 30, second, 0, time.UTC) }
	var log strings.Builder
	j, err := newJournal(Options{Interval: 5 * time.Second, Poll: time.Second, Settle: time.Minute, Log: &log}, polling.Plan{Run: "golden"}, at(0), t.FailNow)
	require.NoError(t, err)
	readers := []*window.Reader{window.NewReader("a/1", window.ReaderOptions{Zone: "a"}), window.NewReader("b/1", window.ReaderOptions{Zone: "b"})}
	flush := func(failures ...polling.Failure) {
		j.addBatch(polling.Batch{Summaries: []window.Summary{readers[0].Flush(), readers[1].Flush()}, Failures: failures})
	}
	flush()
	for second := range 18 {
		if write := (window.Write{Version: uint64(second/5 + 1), Start: at(second), End: at(second).Add(20 * time.Millisecond)}); second == 15 {
			write.Failed = true
			j.addWrite(write, errors.New("connection reset"))
		} else if second%5 == 0 {
			j.addWrite(write, nil)
		}
		for i, reads := range []string{"AAAAAABABBCBCCCCCC", "AAAABBBBBACCCBCCCC"} {
			readers[i].Observe(at(second+1), uint64(reads[second]-'A'+1))
		}
		if second == 8 {
			flush()
		}
	}
	readers[1].Fail()
	flush(polling.Failure{Zone: "b", Message: "no answer in 2s"})
	_, err = j.finish(endRecord{Time: at(20), KeyLeft: "connection refused"})
	require.NoError(t, err)

	const path = "testdata/log-v1.jsonl"
	if *update {
		require.NoError(t, os.WriteFile(path, []byte(log.String()), 0o666))
	}
	golden, err := os.ReadFile(path)
	require.NoError(t, err)
	require.Equal(t, string(golden), log.String())
}
