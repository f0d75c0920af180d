package main

import (
	"encoding/json"
	"fmt"
	"math"
	"net/http/httptest"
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
}

type probedWindow struct {
	P50, Max *float64
	AtLeast  bool `json:"at_least"`
}

// probeLive runs "consistency probe --json". It may be called on any goroutine.
func probeLive(t *testing.T, args ...string) (result probed) {
	t.Helper()
	result.outcome = execute(t, "", append([]string{"probe", "--json"}, args...)...)
	assert.NoError(t, json.Unmarshal([]byte(result.stdout), &result), result.stderr)
	assert.NotContains(t, result.stdout+result.stderr, testserver.Password)
	return result
}

// near returns an error unless the median is within tolerance of want.
func (w probedWindow) near(want, tolerance float64) error {
	if w.P50 == nil || w.AtLeast {
		return fmt.Errorf("the median is not known: %+v", w)
	} else if math.Abs(*w.P50-want) > tolerance {
		return fmt.Errorf("the median is %.1f ms, not within %.1f ms of %v ms", *w.P50, tolerance, want)
	}
	return nil
}

// measureUntilRight fails the test unless one of a few measurements is right. A
// busy machine can starve the readers in one of them, but a fault spoils all.
func measureUntilRight(t *testing.T, measure func() error) {
	t.Helper()
	var err error
	for range 5 {
		if err = measure(); err == nil {
			return
		}
		t.Log(err)
	}
	t.Fatal(err)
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
		"a healthy Redis replica":      probeFindsNoLagOnRedis,
		"a replica that is cut off":    probeLeavesACutOffReplicaUnfinished,
		"a replica that is killed":     probeOutlastsAKilledReplica,
		"an HTTP cache":                probeFindsACachesTimeToLive,
	})
}

// The standby lacks the table at first, which must count as stale.
func probeFindsAStandbysDelay(t *testing.T) {
	primary := testserver.Postgres(t)
	standby := testserver.PostgresStandby(t, primary.Addr, 300*time.Millisecond)
	measureUntilRight(t, func() error {
		got := probeLive(t, "--write", primary.URL, "--read", standby.URL, "--writes", "5", "--interval", "150ms", "--readers", "2", "--timeout", "30s")
		require.Zero(t, got.Errors, got.Notes)
		return got.Window.near(300, 60)
	})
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

func probeFindsNoLagOnRedis(t *testing.T) {
	primary := testserver.Redis(t)
	replica := testserver.RedisReplica(t, primary.Addr)
	measureUntilRight(t, func() error {
		got := probeLive(t, "--write", primary.URL, "--read", replica.URL, "--interval", "50ms", "--max-window", "20s", "--timeout", "30s")
		require.Zero(t, got.status+got.Errors, got.Notes)
		return got.AfterAck.near(0, 10)
	})
	require.ErrorIs(t, dialTestRedis(t, primary).RandomKey(t.Context()).Err(), goredis.Nil, "the probe's key is left")
	requireFailsAtOnce(t, strings.Replace(primary.URL, testserver.Password, "wrong-"+testserver.Password, 1), "WRONGPASS")
	requireFailsAtOnce(t, strings.Replace(primary.URL, primary.Addr, testserver.FreeAddr(t), 1), "refused")
}

func probeLeavesACutOffReplicaUnfinished(t *testing.T) {
	primary := testserver.Redis(t)
	link := testserver.NewProxy(t, primary.Addr)
	replica := testserver.RedisReplica(t, link.Addr)
	link.Partition()
	got := probeLive(t, "--write", primary.URL, "--read", replica.URL, "--writes", "3", "--interval", "50ms", "--settle", "1s", "--max-window", "1s", "--timeout", "30s")
	require.Equal(t, 1, got.status)
	require.Equal(t, 3, got.Unfinished)
	require.Zero(t, got.Errors)
	require.True(t, got.Window.AtLeast)
	require.Positive(t, *got.Window.Max)
}

func probeOutlastsAKilledReplica(t *testing.T) {
	primary := testserver.Redis(t)
	replica := testserver.RedisReplica(t, primary.Addr)
	client := dialTestRedis(t, primary)
	result := make(chan probed, 1)
	go func() {
		result <- probeLive(t, "--write", primary.URL, "--read", replica.URL, "--writes", "20", "--interval", "100ms", "--settle", "200ms", "--timeout", "30s")
	}()
	// The run is under way once its key, which is the only one, is past version 0.
	require.Eventually(t, func() bool {
		value := client.Get(t.Context(), client.RandomKey(t.Context()).Val()).Val()
		return value != "" && !strings.HasSuffix(value, "-0")
	}, time.Minute, 5*time.Millisecond)
	replica.Kill()
	got := <-result
	require.Equal(t, 20, got.Writes)
	require.Less(t, got.Availability, 0.9)
	require.Positive(t, got.Unfinished)
}

// A write is hidden for what is left of the cached answer's time to live. Writes
// that come faster than that meet every remainder, up to nearly all of it.
func probeFindsACachesTimeToLive(t *testing.T) {
	const ttl = 400
	origin := new(testserver.Origin)
	writes, reads := httptest.NewServer(origin), httptest.NewServer(origin.Cache(ttl*time.Millisecond))
	defer writes.Close()
	defer reads.Close()
	measureUntilRight(t, func() error {
		got := probeLive(t, "--write", writes.URL, "--read", reads.URL, "--writes", "24", "--interval", "35ms", "--timeout", "30s")
		require.Zero(t, got.Errors+got.Unfinished)
		require.LessOrEqual(t, *got.AfterAck.Max, float64(ttl))
		if *got.Window.Max < ttl-80 {
			return fmt.Errorf("the longest window is %.1f ms", *got.Window.Max)
		}
		return nil
	})
	require.Zero(t, origin.Len(), "the probe's key is left")
	requireFailsAtOnce(t, reads.URL, "405 Method Not Allowed")
}
