package objects

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/driver/memory"
	"github.com/consistency/consistency/vclock"
)

// The golden file has a version that keeps another, stripes in the metadata, a restored
// log with a hole, a message with an overlap, and the answer to a question for the status.
const format2Golden = "testdata/write-repair-2.golden"

func TestFormat2IsFrozen(t *testing.T) {
	inBubble(t, WriteRepair, func(t *testing.T, w *world) {
		const writer = "paris@00000000000000aa"
		var log errorLog
		paris := w.openWriter(writer, log.attach, func(o *Options) { o.Stripes = nil })
		paris.at(1_700_000_000).put("doc", "red")
		paris.at(1_700_000_001).putBasedOn("doc", "green")
		updates, err := paris.Updates(background, vclock.Clock{}.With(writer, 1))
		require.NoError(t, err)

		var bus memory.Bus
		stop := paris.replicate(t, &bus, ReplicateOptions{})
		synctest.Wait()
		status, err := bus.Request(background, "objects/status/paris", nil)
		require.NoError(t, err)
		_ = stop()

		paris.spy.onCommits(requestLost)
		_, err = paris.Delete(background, "hole")
		require.ErrorIs(t, err, errLost)
		paris.delete("restored")
		paris.opts.Restored = true
		paris = paris.restart()

		var got strings.Builder
		for _, e := range dump(t, paris.spy) {
			fmt.Fprintf(&got, "metadata %+q %+q\n", e.Key, strings.ReplaceAll(e.Value, paris.sequence.writer, "paris@00000000000000cc"))
		}
		fmt.Fprintf(&got, "message %q %+q\nmessage %q %+q\n", "updates", updates, "status", status)
		want, err := os.ReadFile(format2Golden)
		require.NoError(t, err)
		require.Equal(t, string(want), got.String())
	})
}

func TestFormat2IsRead(t *testing.T) {
	w := &world{t: t, newMetadata: newMemoryMetadata}
	paris := w.openBackup("paris", linesOf(t, format2Golden, "metadata"), func(o *Options) { o.Stripes = nil })
	frontier := paris.frontier("doc")
	require.Len(t, frontier, 2)
	require.Equal(t, "green", paris.dataOf(frontier[0]))
	require.Equal(t, "red", paris.dataOf(frontier[1]))
	require.Len(t, paris.history("restored"), 1)

	messages := linesOf(t, format2Golden, "message")
	lima := w.open("lima")
	lima.receive([]byte(messages[0].Value))
	require.Equal(t, frontier, lima.frontier("doc"))
	status, err := decodeRequest([]byte(messages[1].Value))
	require.NoError(t, err)
	require.Equal(t, lima.Received(), status.received)
	require.Equal(t, paris.Received(), status.received, "the restored version does not count as received")
}
