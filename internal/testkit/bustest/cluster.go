package bustest

import (
	"context"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/internal/testkit/testserver"
)

// NATSCluster is [testserver.NATSCluster], but returns once the cluster can place a
// stream on all of its nodes.
func NATSCluster(t testing.TB, size int) []*testserver.Server {
	t.Helper()
	nodes := testserver.NATSCluster(t, size)
	conn, err := nats.Connect(nodes[0].URL, nats.Timeout(patience))
	require.NoError(t, err)
	defer conn.Close()
	js, err := jetstream.New(conn)
	require.NoError(t, err)
	require.EventuallyWithT(t, func(c *assert.CollectT) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		_, err := js.CreateStream(ctx, jetstream.StreamConfig{Name: "ready", Replicas: size})
		assert.NoError(c, err)
	}, 2*patience, 100*time.Millisecond)
	return nodes
}
