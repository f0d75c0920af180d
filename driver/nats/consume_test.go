package nats

import (
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/internal/testkit/bustest"
	"github.com/consistency/consistency/internal/testkit/testserver"
)

// A consumer that must ask again after each message now and then fails to.
func TestOneRequestBringsManyMessages(t *testing.T) {
	t.Parallel()
	server := testserver.NATS(t)
	watcher := dial(t, server.URL)
	requests, err := watcher.SubscribeSync("$JS.API.CONSUMER.MSG.NEXT.>")
	require.NoError(t, err)
	require.NoError(t, watcher.Flush())

	const messages = 20
	bus := open(t, server.URL, Options{})
	for i := range messages {
		bustest.Publish(t, bus, "t", strconv.Itoa(i))
	}
	bustest.Take(t, bus, "t", "a", messages)

	require.NoError(t, watcher.Flush())
	asked, _, err := requests.Pending()
	require.NoError(t, err)
	require.Positive(t, asked)
	require.Less(t, asked, messages/2)
}
