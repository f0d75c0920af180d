package bench

import (
	"context"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"
	natsgo "github.com/nats-io/nats.go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/driver/nats"
	"github.com/consistency/consistency/driver/postgres"
	"github.com/consistency/consistency/internal/testkit/testserver"
	"github.com/consistency/consistency/sim"
	"github.com/consistency/consistency/window"
	"github.com/consistency/consistency/window/probe"
	"github.com/consistency/consistency/window/probe/remote"
)

func inMilliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }

// BenchmarkProbeAccuracy probes a PostgreSQL standby that is 300 ms behind. The
// median is to be off by no more than the poll interval plus 5 ms.
func BenchmarkProbeAccuracy(b *testing.B) {
	const delay, poll = 300 * time.Millisecond, 10 * time.Millisecond
	open := func(server *testserver.Server) *postgres.Store {
		config, err := pgxpool.ParseConfig(server.URL)
		require.NoError(b, err)
		config.ShouldPing = func(context.Context, pgxpool.ShouldPingParams) bool { return false }
		pool, err := pgxpool.NewWithConfig(context.Background(), config)
		require.NoError(b, err)
		b.Cleanup(pool.Close)
		return postgres.NewStore(pool, postgres.StoreOptions{})
	}
	primary := testserver.Postgres(b)
	writer, reader := open(primary), open(testserver.PostgresStandby(b, primary.Addr, delay))
	require.NoError(b, writer.CreateTable(b.Context()))
	for _, readers := range []int{1, 4} {
		b.Run(fmt.Sprint("readers=", readers), func(b *testing.B) {
			var windows window.Series
			for b.Loop() {
				result, err := probe.Run(b.Context(), writer, []probe.Zone{{Store: reader, Readers: readers}},
					probe.Options{Writes: 21, Interval: 500 * time.Millisecond, Poll: poll})
				require.NoError(b, err)
				windows = append(windows, result.Windows...)
			}
			stats := windows.Stats(window.Start)
			require.Zero(b, stats.Unfinished)
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(inMilliseconds(stats.P50.Duration), "median-ms")
			b.ReportMetric(inMilliseconds((stats.P50.Duration - delay).Abs()), "error-ms")
			b.ReportMetric(inMilliseconds(poll+5*time.Millisecond), "allowed-ms")
		})
	}
}

// BenchmarkAgents runs agents with four readers each, on a NATS connection each,
// for a writer that writes once a second. It counts the bytes on one agent's
// connection and on the writer's. That agent's clock is 2 s ahead, and the store
// is simulated, with 300 ms of lag.
func BenchmarkAgents(b *testing.B) {
	for _, size := range []struct {
		agents int
		poll   time.Duration // all the readers share this machine
	}{{3, 10 * time.Millisecond}, {1000, 500 * time.Millisecond}} {
		b.Run(fmt.Sprint("agents=", size.agents), func(b *testing.B) {
			for b.Loop() {
				measureAgents(b, size.agents, size.poll)
			}
		})
	}
}

func measureAgents(b *testing.B, agents int, poll time.Duration) {
	server := testserver.NATS(b)
	join := func(addr string) *nats.Bus {
		conn, err := natsgo.Connect(addr, natsgo.Timeout(time.Minute))
		require.NoError(b, err)
		b.Cleanup(conn.Close)
		bus, err := nats.NewBus(b.Context(), conn, nats.Options{})
		require.NoError(b, err)
		return bus
	}
	cluster, err := sim.New(sim.Options{Lag: sim.ConstantLag(300 * time.Millisecond)})
	require.NoError(b, err)
	agentLink, writerLink := testserver.NewProxy(b, server.Addr), testserver.NewProxy(b, server.Addr)
	ctx, stop := context.WithCancel(b.Context())
	var running sync.WaitGroup
	defer running.Wait()
	defer stop()
	for i := range agents {
		addr, options := server.Addr, remote.AgentOptions{Zone: "eu-west", Name: fmt.Sprint("eu-west@host", i)}
		if i == 0 {
			addr, options.Now = agentLink.Addr, func() time.Time { return time.Now().Add(2 * time.Second) }
		}
		bus := join(addr)
		running.Go(func() { assert.NoError(b, remote.RunAgent(ctx, bus, cluster.ClientAt(1), options)) })
	}
	time.Sleep(5 * time.Second) // a new agent looks for runs more often
	idle := meter(agentLink)
	time.Sleep(10 * time.Second)
	idle(b, "idle")

	// Traffic is counted from the second write to the last.
	var agent, writer func(*testing.B, string)
	counted := false
	result, err := probe.Run(ctx, cluster.ClientAt(0), nil, probe.Options{
		Writes: 22, Poll: poll, Agents: remote.Agents(join(writerLink.Addr), agents, remote.Options{}),
		OnProgress: func(p probe.Progress) {
			if agent == nil && p.Writes >= 2 {
				agent, writer = meter(agentLink), meter(writerLink)
			} else if p.Settling && !counted {
				counted = true
				agent(b, "agent")
				writer(b, "writer")
			}
		},
	})
	require.NoError(b, err)
	for _, agent := range result.Runs[0].Agents {
		require.False(b, agent.Missing, agent.Name)
	}
	require.Zero(b, result.LostSummaries)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(inMilliseconds(result.Windows.Stats(window.Start).P50.Duration), "median-ms")
	b.ReportMetric(inMilliseconds(result.Uncertainty), "uncertainty-ms")
}

// meter starts to count the traffic of link. Its result reports the rates so far.
func meter(link *testserver.Proxy) func(b *testing.B, name string) {
	began := time.Now()
	sentBefore, receivedBefore := link.Traffic()
	return func(b *testing.B, name string) {
		sent, received := link.Traffic()
		b.ReportMetric(float64(sent-sentBefore)/time.Since(began).Seconds(), name+"-out-B/s")
		b.ReportMetric(float64(received-receivedBefore)/time.Since(began).Seconds(), name+"-in-B/s")
	}
}
