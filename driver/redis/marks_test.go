package redis_test

import (
	"context"
	"fmt"
	"log"
	"net/http"
	"strconv"
	"sync"
	"testing"
	"time"

	goredis "github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency/driver/redis"
	"github.com/consistency/consistency/internal/testkit/proptest"
	"github.com/consistency/consistency/internal/testkit/testserver"
	"github.com/consistency/consistency/session"
)

func openMarks(t *testing.T, addr string) *redis.MarkStore {
	client := goredis.NewClient(&goredis.Options{Addr: addr, Password: testserver.Password, DialerRetries: 1, ReadTimeout: -1})
	t.Cleanup(func() { client.Close() })
	return redis.NewMarkStore(client, "marks/")
}

func checkerWith(t *testing.T, store session.MarkStore, timeout time.Duration) *session.Checker {
	noUser := func(*http.Request) string { return "" }
	checker, err := session.NewChecker("0123456789abcdef", session.Options{User: noUser, MarkStore: store, MarkStoreTimeout: timeout})
	require.NoError(t, err)
	return checker
}

func TestMarkStore(t *testing.T) {
	server := testserver.Redis(t)
	store := openMarks(t, server.Addr)
	ctx := t.Context()

	t.Run("merges as a map does", func(t *testing.T) {
		users := 0
		outcomes := map[string]int{}
		proptest.Check(t, func(t *rapid.T) {
			users++
			user := fmt.Sprint("{user} ", users)
			want := map[string]string{}
			values := rapid.SampledFrom([]string{"9", "10", "B", "a", "aa", "\xff"})
			marks := rapid.MapOf(rapid.SampledFrom([]string{"x", "y", "z"}), values)
			for range 6 {
				raised := marks.Draw(t, "marks")
				obsolete := marks.Draw(t, "obsolete")
				require.NoError(t, store.Merge(ctx, user, raised, obsolete, time.Hour))
				for name, value := range obsolete {
					if want[name] == value {
						delete(want, name)
						outcomes["removed"]++
					}
				}
				for name, value := range raised {
					outcomes[fmt.Sprint("raised ", value > want[name])]++
					want[name] = max(want[name], value)
				}
				got, err := store.Load(ctx, user)
				require.NoError(t, err)
				require.Equal(t, want, got)
			}
		})
		for _, outcome := range []string{"removed", "raised true", "raised false"} {
			require.Greater(t, outcomes[outcome], 20, outcome)
		}
	})

	t.Run("marks expire, and never sooner than a merge asked", func(t *testing.T) {
		for _, ttl := range []time.Duration{time.Hour, 3 * time.Hour, time.Minute} {
			require.NoError(t, store.Merge(ctx, "expiring", map[string]string{"x": "1"}, nil, ttl))
		}
		seconds, err := strconv.Atoi(server.Command("ttl", "marks/expiring"))
		require.NoError(t, err)
		require.InDelta(t, 3*3600, seconds, 600)
	})

	t.Run("parallel writes in two processes are all kept", func(t *testing.T) {
		checkers := []*session.Checker{checkerWith(t, store, time.Minute), checkerWith(t, openMarks(t, server.Addr), time.Minute)}
		const writes = 100
		var done sync.WaitGroup
		for i := range int64(writes) {
			done.Go(func() {
				checker := checkers[i%2]
				request := checker.Open(ctx, "ann")
				checker.Start(request, fmt.Sprint(i)).Wrote(5)
				checker.Start(request, "shared").Wrote(i)
			})
		}
		done.Wait()
		request := checkers[0].Open(ctx, "ann")
		for i := range writes {
			assert.NotNil(t, checkers[0].Start(request, fmt.Sprint(i)).Read(4, true))
		}
		require.Equal(t, int64(writes-1), checkers[0].Start(request, "shared").Read(0, true).Due)
		require.Zero(t, checkers[0].Counters().DoubtfulReads)
	})

	t.Run("a server that does not answer causes doubt", func(t *testing.T) {
		proxy := testserver.NewProxy(t, server.Addr)
		proxy.Partition()
		checker := checkerWith(t, openMarks(t, proxy.Addr), 20*time.Millisecond)
		op := checker.Start(checker.Open(ctx, "ann"), "k")
		require.True(t, op.Doubtful())
		op.Wrote(1)
		require.Equal(t, session.Counters{Writes: 1, FailedLoads: 1, FailedMerges: 1}, checker.Counters())
	})

	t.Run("errors are told", func(t *testing.T) {
		server.Command("set", "marks/text", "no hash")
		_, err := store.Load(ctx, "text")
		require.ErrorContains(t, err, "WRONGTYPE")

		old := map[string]string{"x": "1"}
		require.NoError(t, store.Merge(ctx, "full", old, nil, time.Hour))
		server.Command("config", "set", "maxmemory", "1")
		require.ErrorContains(t, store.Merge(ctx, "full", map[string]string{"y": "1"}, old, time.Hour), "OOM")
		got, err := store.Load(ctx, "full")
		require.NoError(t, err)
		require.Equal(t, old, got, "a merge that was refused has changed nothing")
	})
}

// This example needs a server.
func ExampleNewMarkStore() {
	client := goredis.NewClient(&goredis.Options{Addr: "redis.example.com:6379", DialerRetries: 1})
	defer client.Close()
	checker, err := session.NewChecker("read this from the environment", session.Options{
		User:      func(r *http.Request) string { return r.Header.Get("X-Authenticated-User") },
		MarkStore: redis.NewMarkStore(client, "marks/"),
	})
	if err != nil {
		log.Fatal(err)
	}
	phone := checker.Open(context.Background(), "ann")
	checker.Start(phone, "orders/7").Wrote(2)
	laptop := checker.Open(context.Background(), "ann")
	fmt.Println(checker.Start(laptop, "orders/7").Due())
}
