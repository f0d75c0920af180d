package bustest

import (
	"context"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/internal/sleep"
	"github.com/consistency/consistency/internal/testkit/testserver"
)

// NATSCluster is [testserver.NATSCluster], but returns once the cluster can place a
// stream on all of its nodes.
func NATSCluster(t testing.TB, size int) []*testserver.Server {
	t.Helper()
	// Rarely, a new cluster does not take in its last node, and is replaced.
	var err error
	for range 3 {
		nodes := testserver.NATSCluster(t, size)
		if err = placeStream(t, nodes); err == nil {
			return nodes
		}
		for _, node := range nodes {
			node.Kill()
		}
	}
	t.Fatalf("the cluster did not form: %v", err)
	return nil
}

func placeStream(t testing.TB, nodes []*testserver.Server) error {
	conn, err := nats.Connect(nodes[0].URL, nats.Timeout(patience))
	require.NoError(t, err)
	defer conn.Close()
	js, err := jetstream.New(conn)
	require.NoError(t, err)
	forming, cancel := context.WithTimeout(t.Context(), 20*time.Second)
	defer cancel()
	for {
		try, cancel := context.WithTimeout(forming, time.Second)
		_, err := js.CreateStream(try, jetstream.StreamConfig{Name: "ready", Replicas: len(nodes)})
		cancel()
		if err == nil || !sleep.For(forming, 100*time.Millisecond) {
			return err
		}
	}
}
