package nats

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/internal/testkit/bustest"
	"github.com/consistency/consistency/internal/testkit/testserver"
)

func TestConsumeGetsPastObstacles(t *testing.T) {
	t.Parallel()
	together(t, map[string]func(*testing.T){
		"a message is larger than a batch": aMessageLargerThanABatchIsSkipped,
		"requests are not permitted":       aUserWithoutRequestsOutlastsARestart,
	})
}

// No bus sends so large a message in one piece, but another program can.
func aMessageLargerThanABatchIsSkipped(t *testing.T) {
	skipped := make(chan error, 10)
	server := testserver.NATS(t, "max_payload: 8MB")
	bus := open(t, server.URL, Options{OnSkip: func(_ string, cause error) { skipped <- cause }})
	bustest.Publish(t, bus, "t", "1")
	_, err := bus.js.Publish(t.Context(), bus.topicSubject("t"), make([]byte, pullBytes+1))
	require.NoError(t, err)
	bustest.Publish(t, bus, "t", "2", "3")

	follow(t, bus).await(t, "1", "2", "3")
	require.ErrorIs(t, <-skipped, errMalformed)
}

// A member of an audit only publishes and consumes, so its user may lack the subjects of requests.
func aUserWithoutRequestsOutlastsARestart(t *testing.T) {
	server := testserver.NATS(t, `authorization { users = [{user: ann, password: pw, permissions: {
		publish: {deny: ["consistency.request.>"]}, subscribe: {deny: ["consistency.request.>"]}}}] }`)
	bus := open(t, "nats://ann:pw@"+server.Addr, Options{})
	f := follow(t, bus)
	bustest.Publish(t, bus, "t", "1")
	f.await(t, "1")

	server.Stop()
	server.Start()
	bustest.Publish(t, bus, "t", "2")
	f.await(t, "1", "2")
}
