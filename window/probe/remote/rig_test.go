package remote

import (
	"context"
	"errors"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/driver/memory"
	"github.com/consistency/consistency/internal/sleep"
	"github.com/consistency/consistency/sim"
	"github.com/consistency/consistency/window/probe"
)

const lag, poll = 300 * time.Millisecond, 10 * time.Millisecond

// A rig is a bus and a store with a known lag, on a fake clock.
type rig struct {
	*testing.T
	bus     *memory.Bus
	cluster *sim.Cluster
	tasks   sync.WaitGroup
	ctx     context.Context

	mu      sync.Mutex
	notices []string
	traffic []string // all that agents sent
}

func inRig(t *testing.T, test func(*rig)) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithCancel(t.Context())
		r := &rig{T: t, bus: new(memory.Bus), cluster: newCluster(t, lag), ctx: ctx}
		defer r.tasks.Wait()
		defer cancel()
		test(r)
	})
}

func newCluster(t *testing.T, lag time.Duration) *sim.Cluster {
	cluster, err := sim.New(sim.Options{Lag: sim.ConstantLag(lag)})
	require.NoError(t, err)
	return cluster
}

func (r *rig) notice(message string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.notices = append(r.notices, message)
}

func (r *rig) noticed() string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return strings.Join(r.notices, "\n")
}

// after runs action on a goroutine of its own, once d has passed.
func (r *rig) after(d time.Duration, action func()) {
	r.tasks.Go(func() {
		if sleep.For(r.ctx, d) {
			action()
		}
	})
}

// A host is an agent's link to the bus and to its store.
type host struct {
	Bus
	rig       *rig
	store     Store
	out, back time.Duration // the delay of each leg
	leave     func()
	die       func() // as a process does: nothing serves its topics any more
	living    context.Context

	down       atomic.Bool  // the bus cannot be reached
	leaderless atomic.Bool  // the bus carries requests, but stores nothing
	stutter    atomic.Bool  // each report is stored twice
	reads      atomic.Int64 // that the store answered
	forgetful  atomic.Int64 // so many reads are yet to find nothing
	broken     atomic.Bool  // the store fails
	key        atomic.Pointer[string]
}

var errDown = errors.New("the bus is down")

// start starts an agent on h, which reads a lagging replica unless h has a store.
func (r *rig) start(h *host, options AgentOptions) *host {
	h.Bus, h.rig, options.OnNotice = r.bus, r, r.notice
	if h.store == nil {
		h.store = r.cluster.ClientAt(1)
	}
	ctx, leave := context.WithCancel(r.ctx)
	h.leave = leave
	living, die := context.WithCancel(r.ctx)
	h.living, h.die = living, func() { h.down.Store(true); die() }
	r.tasks.Go(func() { assert.NoError(r, RunAgent(ctx, h, h, options)) })
	return h
}

func (h *host) Get(ctx context.Context, key string) (string, bool, error) {
	h.key.Store(&key)
	if h.broken.Load() {
		return "", false, errors.New("password hunter2 is wrong")
	}
	h.reads.Add(1)
	if h.forgetful.Add(-1) >= 0 {
		return "", false, nil
	}
	return h.store.Get(ctx, key)
}

func (h *host) send(ctx context.Context, message []byte) error {
	h.rig.mu.Lock()
	h.rig.traffic = append(h.rig.traffic, string(message))
	h.rig.mu.Unlock()
	if !sleep.For(ctx, h.out) || h.down.Load() {
		return errDown
	}
	return nil
}

func (h *host) Request(ctx context.Context, topic string, message []byte) ([]byte, error) {
	if err := h.send(ctx, message); err != nil {
		return nil, err
	}
	defer sleep.For(ctx, h.back)
	return h.Bus.Request(ctx, topic, message)
}

func (h *host) Publish(ctx context.Context, topic string, message []byte) error {
	if err := h.send(ctx, message); err != nil {
		return err
	}
	if h.leaderless.Load() {
		return errDown
	}
	if h.stutter.Load() {
		assert.NoError(h.rig, h.Bus.Publish(ctx, topic, message))
	}
	return h.Bus.Publish(ctx, topic, message)
}

func (h *host) Serve(ctx context.Context, topic string, handle func([]byte) []byte) error {
	serving, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(h.living, cancel)()
	_ = h.Bus.Serve(serving, topic, func(message []byte) []byte {
		if h.down.Load() {
			return nil
		}
		return handle(message)
	})
	<-ctx.Done()
	return ctx.Err()
}

// options are those of a run of ten writes, a second apart, with so many agents.
func (r *rig) options(agents int) probe.Options {
	return probe.Options{Poll: poll, Agents: Agents(r.bus, agents, Options{Readers: 1, OnNotice: r.notice})}
}

func (r *rig) run(options probe.Options) *probe.Result {
	r.Helper()
	result, err := probe.Run(r.ctx, r.cluster.ClientAt(0), nil, options)
	require.NoError(r, err)
	return result
}

func missing(result *probe.Result) (names []string) {
	for _, agent := range result.Runs[0].Agents {
		if agent.Missing {
			names = append(names, agent.Name)
		}
	}
	return names
}

// requireLag checks every window against the store's lag.
func requireLag(t *testing.T, result *probe.Result, lag time.Duration) {
	t.Helper()
	require.Len(t, result.Windows, 10)
	for _, w := range result.Windows {
		require.False(t, w.Unfinished)
		require.LessOrEqual(t, w.Length, lag+result.Uncertainty)
		require.GreaterOrEqual(t, w.Length, lag-result.Uncertainty-poll)
	}
}
