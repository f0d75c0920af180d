package nats

import (
	"context"
	"sync"
	"testing"
	"time"

	natsgo "github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/internal/testkit/bustest"
	"github.com/consistency/consistency/internal/testkit/testserver"
)

func TestLosses(t *testing.T) {
	t.Parallel()
	together(t, map[string]func(*testing.T){
		"the disk is empty":                outlastsAnEmptyDisk,
		"a cluster's disks are empty":      aClusterGetsItsReplicasAgain,
		"the user's settings come back":    theStreamIsMadeAgainAsItWas,
		"the server is down at the start":  startsWhileTheServerIsDown,
		"the cluster is down at the start": startsWhileTheClusterHasNoLeader,
		"limits overtake a name":           limitsOvertakeAnAbsentName,
		"limits overtake a call":           limitsOvertakeARunningCall,
		"the stream goes back":             onlyAMissingMessageShowsThatTheStreamWentBack,
	})
}

func onlyAMissingMessageShowsThatTheStreamWentBack(t *testing.T) {
	ctx := t.Context()
	options, notices := noticing(Options{})
	bus := open(t, testserver.NATS(t).URL, options)
	behind := bus.known.Load() // as a node describes the stream that has yet to apply the message
	bustest.Publish(t, bus, "t", "1")
	r := &reader{bus: bus, topic: "t", durable: durableName("t", "a")}
	reading, stop := context.WithCancel(ctx)
	defer stop()
	r.handle = func([]byte) error {
		stop()
		return nil
	}
	require.ErrorIs(t, r.read(reading), context.Canceled)
	require.False(t, r.wentBack(ctx, behind))

	r.handled.Timestamp = r.handled.Timestamp.Add(-time.Second)
	require.True(t, r.wentBack(ctx, behind), "another message has its number")

	r.handled.Sequence.Stream++
	lost := bus.NextLoss()
	_, err := r.lookUp(ctx)
	require.NoError(t, err)
	require.True(t, isClosed(lost))
	require.Contains(t, <-notices, "went back to an earlier state")
}

func isClosed(channel <-chan struct{}) bool {
	select {
	case <-channel:
		return true
	default:
		return false
	}
}

func outlastsAnEmptyDisk(t *testing.T) {
	server := testserver.NATS(t)
	proxy := distant(t, server)
	options, notices := noticing(Options{})
	receiver := open(t, proxy.Addr, options)
	sender := open(t, proxy.Addr, Options{})
	lost := receiver.NextLoss()
	f := follow(t, receiver)
	bustest.Publish(t, sender, "t", "1", "2", "3")
	f.await(t, "1", "2", "3")
	require.False(t, isClosed(lost))

	server.Kill()
	server.EraseDisk()
	server.Start()
	bustest.Publish(t, sender, "t", "4", "5")
	f.await(t, "1", "2", "3", "4", "5")
	require.True(t, isClosed(lost))
	require.False(t, isClosed(receiver.NextLoss()))
	require.Len(t, notices, 1)
	require.Equal(t, "the stream consistency was made again, and the messages that it held are lost", <-notices)
}

func aClusterGetsItsReplicasAgain(t *testing.T) {
	nodes := bustest.NATSCluster(t, 3)
	bus := open(t, nodes[0].URL, Options{})
	f := follow(t, bus)
	bustest.Publish(t, bus, "t", "1")
	f.await(t, "1")
	for _, node := range nodes {
		node.Kill()
	}
	for _, node := range nodes {
		node.EraseDisk()
		node.Start()
	}
	bustest.Publish(t, bus, "t", "2")
	f.await(t, "1", "2")
	require.Equal(t, clusterReplicas, bus.known.Load().config.Replicas)
}

func theStreamIsMadeAgainAsItWas(t *testing.T) {
	bus, _ := openOn(t, testserver.NATS(t), jetstream.StreamConfig{Name: "mine", MaxBytes: 1 << 20, Description: "ours"})
	before := bus.known.Load()
	require.NoError(t, bus.js.DeleteStream(t.Context(), "mine"))
	bustest.Publish(t, bus, "t", "1")
	require.NotEqual(t, before.created, bus.known.Load().created)
	require.Equal(t, before.config, bus.known.Load().config)
}

func startsWhileTheServerIsDown(t *testing.T) {
	server := testserver.NATS(t)
	server.Stop()
	conn, err := natsgo.Connect(server.URL, natsgo.RetryOnFailedConnect(true), natsgo.MaxReconnects(-1), natsgo.ReconnectWait(10*time.Millisecond))
	require.NoError(t, err)
	t.Cleanup(conn.Close)
	options, notices := noticing(Options{})
	bus, err := NewBus(t.Context(), conn, options)
	require.NoError(t, err)
	require.Contains(t, <-notices, "the server is away")

	brief, cancel := context.WithTimeout(t.Context(), 10*time.Millisecond)
	defer cancel()
	require.ErrorIs(t, bus.Publish(brief, "t", []byte("never")), context.DeadlineExceeded)
	f := follow(t, bus)
	var publishing sync.WaitGroup
	defer publishing.Wait()
	publishing.Go(func() { assert.NoError(t, bus.Publish(t.Context(), "t", []byte("1"))) })
	server.Start()
	f.await(t, "1")
	require.Empty(t, notices)
}

func startsWhileTheClusterHasNoLeader(t *testing.T) {
	nodes := bustest.NATSCluster(t, 3)
	for _, node := range nodes {
		node.Kill()
	}
	nodes[0].Start()
	conn, err := natsgo.Connect(nodes[0].URL, natsgo.RetryOnFailedConnect(true))
	require.NoError(t, err)
	t.Cleanup(conn.Close)
	options, notices := noticing(Options{})
	bus, err := NewBus(t.Context(), conn, options)
	require.NoError(t, err)
	require.Contains(t, <-notices, "the server is away")

	nodes[1].Start()
	nodes[2].Start()
	bustest.Publish(t, bus, "t", "1")
	require.Equal(t, []string{"1"}, bustest.Take(t, bus, "t", "a", 1))
}

func limitsOvertakeAnAbsentName(t *testing.T) {
	bus, notices := openOn(t, testserver.NATS(t), jetstream.StreamConfig{Name: "short", MaxMsgs: 5})
	require.Contains(t, <-notices, "MaxMsgs")
	messages := bustest.Numbers(10)
	bustest.Publish(t, bus, "t", messages[0])
	bustest.Take(t, bus, "t", "a", 1)
	bustest.Publish(t, bus, "t", messages[1:]...)
	lost := bus.NextLoss()
	require.Equal(t, messages[5:], bustest.Take(t, bus, "t", "a", 5))
	require.True(t, isClosed(lost))
	require.Equal(t, `the stream short dropped messages that a consumer of the topic "t" had not reached`, <-notices)
}

func limitsOvertakeARunningCall(t *testing.T) {
	const kept = pullBatch + 50
	bus, _ := openOn(t, testserver.NATS(t), jetstream.StreamConfig{Name: "short", MaxMsgs: kept})
	messages := bustest.Numbers(kept + pullBatch + 20)
	bustest.Publish(t, bus, "t", messages[:kept]...)
	lost := bus.NextLoss()
	slow := beforeFirst{bus, sync.OnceFunc(func() {
		assert.Eventually(t, func() bool { return inFlight(t, bus) == pullBatch }, patience, 10*time.Millisecond)
		bustest.Publish(t, bus, "t", messages[kept:]...)
	})}
	got := bustest.Take(t, slow, "t", "a", pullBatch+kept)
	require.Equal(t, messages[len(messages)-kept:], got[pullBatch:])
	require.True(t, isClosed(lost))
}
