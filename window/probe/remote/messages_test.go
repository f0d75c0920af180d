package remote

import (
	"bytes"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/window"
)

const someRun, someAgent = "runrunrunrunrun2", "agentagentagent2"

func someReport(reader, zone string) report {
	r := window.NewReader(reader, window.ReaderOptions{Zone: zone})
	r.Observe(epoch, 1)
	return report{someAgent, -2 * time.Second, time.Millisecond, []window.Summary{r.Flush().Shift(0, time.Millisecond)}, true, endStopped}
}

func someMessages() [][]byte {
	return [][]byte{
		[]byte(strings.Join([]string{openTopic("GROUP"), syncTopic("RUN"), reportTopic("RUN", 3), stopTopic("AGENT")}, " ")),
		encode(offer{someRun}),
		encode(hello{Agent: someAgent, Name: "eu@host", Zone: "eu", Readers: 2}),
		encode(orders{Time: epoch, Command: commandWait, Flush: minFlush}),
		encode(orders{epoch, commandRead, 2, 10 * time.Millisecond, 2 * time.Second, 500 * time.Millisecond, 1024, 3}),
		encode(orders{Time: epoch, Command: commandStop}),
		encode(someReport(someAgent+":eu/1", "eu")),
	}
}

// Agents and writers of different releases meet on one bus.
func TestProtocolVersion1IsUnchanged(t *testing.T) {
	got := string(bytes.Join(someMessages(), []byte("\n"))) + "\n"
	want, err := os.ReadFile("testdata/protocol-v1.golden")
	require.NoError(t, err)
	require.Equal(t, string(want), got)
}

func TestTheMessagesOfARejoinAreUnchanged(t *testing.T) {
	golden, err := os.ReadFile("testdata/protocol-v1-rejoin.golden")
	require.NoError(t, err)
	topic, message, _ := strings.Cut(strings.TrimSpace(string(golden)), "\n")
	require.Equal(t, topic, rejoinTopic("GROUP", "eu", "eu@host"))

	want := hello{Agent: someAgent, Name: "eu@host", Zone: "eu", Rejoins: true}
	got, err := decode[hello]([]byte(message))
	require.NoError(t, err)
	require.Equal(t, want, got)
	require.Equal(t, message, string(encode(want)))
}

func TestOrdersThatNoWriterGivesAreRefused(t *testing.T) {
	good := string(someMessages()[4])
	for _, edit := range [][3]string{
		{`"version":1`, `"version":2`, "speaks version 1"},
		{`"read"`, `"write"`, "unknown"},
		{`"readers":2`, `"readers":100000`, "1 to 256 readers"},
		{`"poll_ns":10000000`, `"poll_ns":1`, "out of range"},
		{`"flush_ns":500000000`, `"flush_ns":0`, "out of range"},
		{`"timeout_ns":2`, `"timeout_ns":-2`, "out of range"},
		{"2011", "9011", "year 9011"},
		{"}}", "}", "end of JSON"},
	} {
		_, err := decode[orders]([]byte(strings.Replace(good, edit[0], edit[1], 1)))
		require.ErrorContains(t, err, edit[2])
	}
}

func TestAReportSpeaksOnlyForItsOwnReaders(t *testing.T) {
	require.NoError(t, readersError(someReport(someAgent+":eu/2", "eu"), "eu", 2))
	for _, reader := range []string{someAgent + ":eu/3", someAgent + ":eu/0", someAgent + ":eu/01", "eu/1", "1"} {
		require.ErrorContains(t, readersError(someReport(reader, "eu"), "eu", 2), "has no reader")
	}
	require.Error(t, readersError(someReport(someAgent+":eu/1", "us"), "eu", 2))
}

// survives checks that what decodes is sent on unchanged.
func survives[M message](t *testing.T, data []byte) (m M, ok bool) {
	m, err := decode[M](data)
	if err != nil {
		return m, false
	}
	again, err := decode[M](encode(m))
	require.NoError(t, err)
	require.Equal(t, string(encode(m)), string(encode(again)))
	return m, true
}

func FuzzDecode(f *testing.F) {
	for _, seed := range someMessages() {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		survives[hello](t, data)
		survives[orders](t, data)
		if o, ok := survives[offer](t, data); ok {
			require.Empty(t, strings.Trim(o.Run, "abcdefghijklmnopqrstuvwxyz0123456789"))
		}
		if r, ok := survives[report](t, data); ok && readersError(r, "eu", 2) == nil {
			// Were the collector to refuse it, the run would end.
			require.NoError(t, window.NewCollector(window.Options{}).AddSummary(window.Summary{}.Merge(r.Summaries...)))
		}
	})
}

func readersError(r report, zone string, readers int) error {
	_, err := r.checkReaders(zone, readers)
	return err
}
