package main

import (
	"encoding/json"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	goredis "github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/internal/testkit/testserver"
)

// probed is the part of the probe's JSON that tests of live stores look at.
type probed struct {
	probedZone
	Writes        int
	Availability  float64
	NotMonotonic  int     `json:"monotonic_read_violations"`
	LostSummaries int     `json:"lost_summaries"`
	Uncertainty   float64 `json:"uncertainty_ms"`
	Notes         []string
	Gate          struct{ Verdict, Reason string } `json:"max_window"`
	Zones         []probedZone
	Runs          []struct {
		Agents []struct {
			Zone        string
			Offset      float64 `json:"offset_ms"`
			Uncertainty float64 `json:"uncertainty_ms"`
			Missing     bool
		}
	}
	outcome
}

type probedZone struct {
	Name               string
	Errors, Unfinished int
	Window             probedWindow `json:"window_ms"`
	AfterAck           probedWindow `json:"window_after_ack_ms"`
	Gap                struct {
		Length float64 `json:"length_ms"`
	}
}

type probedWindow struct {
	Max     *float64
	AtLeast bool `json:"at_least"`
}

// probeLive runs "consistency probe --json". It may be called on any goroutine.
func probeLive(t *testing.T, args ...string) (result probed) {
	t.Helper()
	result.outcome = execute(t, "", append([]string{"probe", "--json"}, args...)...)
	assert.NoError(t, json.Unmarshal([]byte(result.stdout), &result), result.stderr)
	assert.NotContains(t, result.stdout+result.stderr, testserver.Password)
	return result
}

// requireLagOrGap checks a run with --max-window 50ms on a store that hides some
// write for at least lag milliseconds. The readers saw most of that, unless a busy
// machine starved them, which the result must then show as a gap.
func (p probed) requireLagOrGap(t *testing.T, lag float64) {
	t.Helper()
	require.NotZero(t, p.status, p.Gate.Reason)
	for _, zone := range p.Zones {
		const unreported = 180 // two polls of up to 40 ms, and 100 ms
		require.GreaterOrEqual(t, *zone.Window.Max+2*max(zone.Gap.Length, unreported)+p.Uncertainty, lag, zone.Name)
	}
}

// allAtOnce runs tests that mostly wait at the same time, however few cores there are.
func allAtOnce(t *testing.T, tests map[string]func(*testing.T)) {
	var group sync.WaitGroup
	for name, test := range tests {
		group.Go(func() { t.Run(name, test) })
	}
	group.Wait()
}

func TestProbeOnRealServers(t *testing.T) {
	t.Parallel()
	allAtOnce(t, map[string]func(*testing.T){
		"a delayed PostgreSQL standby": probeFindsAStandbysDelay,
		"a healthy Redis replica":      aHealthyRedisReplicaPasses,
		"a replica that is cut off":    probeLeavesACutOffReplicaUnfinished,
		"a replica that is killed":     probeOutlastsAKilledReplica,
		"a replica that is frozen":     aFrozenReplicaDoesNotPass,
		"an HTTP cache":                probeFindsACachesTimeToLive,
	})
}

// The standby lacks the table at first, which must count as stale.
func probeFindsAStandbysDelay(t *testing.T) {
	primary := testserver.Postgres(t)
	standby := testserver.PostgresStandby(t, primary.Addr, 600*time.Millisecond)
	got := probeLive(t, "--write", primary.URL, "--read", standby.URL, "--writes", "5", "--interval", "150ms", "--readers", "2", "--timeout", "30s",
		"--settle", "30s", "--max-window", "50ms")
	require.Zero(t, got.Errors+got.Unfinished, got.Notes)
	got.requireLagOrGap(t, 600)
	requireFailsAtOnce(t, strings.Replace(primary.URL, testserver.Password, "wrong-"+testserver.Password, 1), "password authentication failed")
	requireFailsAtOnce(t, standby.URL, "read-only replica")
}

func requireFailsAtOnce(t *testing.T, url, cause string) {
	t.Helper()
	got := execute(t, "", "probe", "--write", url, "--duration", "1h")
	require.Equal(t, 2, got.status)
	require.Empty(t, got.stdout)
	require.Contains(t, got.stderr, cause)
	require.NotContains(t, got.stderr, testserver.Password)
}

func dialTestRedis(t *testing.T, server *testserver.Server) *goredis.Client {
	client := goredis.NewClient(&goredis.Options{Addr: server.Addr, Password: testserver.Password})
	t.Cleanup(func() { client.Close() })
	return client
}

func aHealthyRedisReplicaPasses(t *testing.T) {
	primary := testserver.Redis(t)
	replica := testserver.RedisReplica(t, primary.Addr)
	got := probeLive(t, "--write", primary.URL, "--read", replica.URL, "--interval", "50ms", "--max-window", "20s", "--timeout", "30s")
	require.Zero(t, got.status+got.Errors+got.Unfinished+got.NotMonotonic, got.Notes)
	require.ErrorIs(t, dialTestRedis(t, primary).RandomKey(t.Context()).Err(), goredis.Nil, "the probe's key is left")
	requireFailsAtOnce(t, strings.Replace(primary.URL, testserver.Password, "wrong-"+testserver.Password, 1), "WRONGPASS")
	requireFailsAtOnce(t, strings.Replace(primary.URL, primary.Addr, testserver.FreeAddr(t), 1), "refused")
}

func probeLeavesACutOffReplicaUnfinished(t *testing.T) {
	primary := testserver.Redis(t)
	link := testserver.NewProxy(t, primary.Addr)
	replica := testserver.RedisReplica(t, link.Addr)
	link.Partition()
	got := probeLive(t, "--write", primary.URL, "--read", replica.URL, "--writes", "3", "--interval", "50ms", "--settle", "2s", "--max-window", "200ms", "--timeout", "30s")
	require.Equal(t, 1, got.status)
	require.Equal(t, 3, got.Unfinished)
	require.Zero(t, got.Errors)
	require.True(t, got.Window.AtLeast)
	require.Positive(t, *got.Window.Max)
}

// disturbRedisReplica probes a replica, and calls action once the run is under way.
func disturbRedisReplica(t *testing.T, action func(replica *testserver.Server, version func() int), args ...string) probed {
	primary := testserver.Redis(t)
	replica := testserver.RedisReplica(t, primary.Addr)
	client := dialTestRedis(t, primary)
	result := make(chan probed, 1)
	go func() {
		result <- probeLive(t, append(args, "--write", primary.URL, "--read", replica.URL, "--interval", "100ms", "--timeout", "30s")...)
	}()
	version := func() int { // of the probe's key, which is the only one
		_, digits, _ := strings.Cut(client.Get(t.Context(), client.RandomKey(t.Context()).Val()).Val(), "-")
		n, _ := strconv.Atoi(digits)
		return n
	}
	require.Eventually(t, func() bool { return version() > 0 }, time.Minute, 5*time.Millisecond)
	action(replica, version)
	return <-result
}

func probeOutlastsAKilledReplica(t *testing.T) {
	got := disturbRedisReplica(t, func(replica *testserver.Server, _ func() int) { replica.Kill() }, "--writes", "20", "--settle", "200ms", "--max-window", "1m")
	require.Equal(t, 20, got.Writes)
	require.Less(t, got.Availability, 1.0)
	require.Positive(t, got.Unfinished)
	require.Equal(t, "unknown", got.Gate.Verdict)
}

// No call fails, and the reads that waited may well return the latest version.
func aFrozenReplicaDoesNotPass(t *testing.T) {
	got := disturbRedisReplica(t, func(replica *testserver.Server, version func() int) {
		replica.Freeze()
		defer replica.Thaw()
		from := version()
		require.Eventually(t, func() bool { return version() >= from+16 }, time.Minute, 20*time.Millisecond)
	}, "--writes", "40", "--max-window", "100ms")
	require.Zero(t, got.Errors)
	require.Greater(t, got.Zones[0].Gap.Length, 1000.0)
	require.Contains(t, got.Notes[0], "got no answer for")
	if *got.AfterAck.Max > 100 { // the thawed replica answered some reads before it caught up
		require.Equal(t, 1, got.status)
	} else {
		require.Equal(t, 3, got.status)
		require.Contains(t, got.Gate.Reason, "got no answer for")
	}
}

// A write is hidden for what is left of the cached answer's time to live. Writes
// that come faster than that meet every remainder, up to nearly all of it.
func probeFindsACachesTimeToLive(t *testing.T) {
	const ttl = 600
	origin := new(testserver.Origin)
	writes, reads := httptest.NewServer(origin), httptest.NewServer(origin.Cache(ttl*time.Millisecond))
	defer writes.Close()
	defer reads.Close()
	got := probeLive(t, "--write", writes.URL, "--read", reads.URL, "--writes", "24", "--interval", "35ms", "--timeout", "30s", "--settle", "30s", "--max-window", "50ms")
	require.Zero(t, got.Errors+got.Unfinished)
	require.LessOrEqual(t, *got.AfterAck.Max, float64(ttl))
	require.NotZero(t, got.status, got.Gate.Reason)
	require.Zero(t, origin.Len(), "the probe's key is left")
	requireFailsAtOnce(t, reads.URL, "405 Method Not Allowed")
}
