package bench

import (
	"context"
	"fmt"
	"math/rand/v2"
	"runtime"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/consistencytest"
	"github.com/consistency/consistency/internal/testkit/testserver"
	"github.com/consistency/consistency/uot"
)

// An onlineRig is 16 users of a store of 100 keys in memory.
type onlineRig struct {
	recorder *uot.Recorder
	users    []*uot.User
	clients  []uot.Store
	keys     []string
	stamps   []uot.Stamp
	stored   []string
	key      int // that of the call in hand
	random   *rand.Rand
}

func newOnlineRig() *onlineRig {
	r := &onlineRig{
		recorder: uot.NewRecorder(uot.Options{Mode: uot.OnlineOnly}), random: rand.New(rand.NewPCG(1, 1)),
		stamps: make([]uot.Stamp, 100), stored: make([]string, 100),
	}
	store := consistencytest.Funcs(nil, func(context.Context, string) (string, bool, error) { return r.stored[r.key], true, nil })
	for i := range 16 {
		user := r.recorder.User(fmt.Sprint("user-", i))
		r.users, r.clients = append(r.users, user), append(r.clients, user.Wrap(store))
	}
	for i := range r.stamps {
		r.keys = append(r.keys, fmt.Sprint("key-", i))
	}
	return r
}

// round writes each key once, and then times reads of random keys by random users.
func (r *onlineRig) round(b *testing.B, reads int, wrapped bool) time.Duration {
	ctx := context.Background()
	for k, key := range r.keys {
		require.NoError(b, r.users[r.random.IntN(len(r.users))].Write(ctx, key, "v", func(s uot.Stamp) error {
			r.stamps[k], r.stored[k] = s, s.Attach("v")
			return nil
		}))
	}
	get := func() (uot.Reply, error) { return uot.Reply{Value: "v", Found: true, Stamp: r.stamps[r.key]}, nil }
	start := time.Now()
	for range reads {
		user := r.random.IntN(len(r.users))
		if r.key = r.random.IntN(len(r.keys)); wrapped {
			_, _, _ = r.clients[user].Get(ctx, r.keys[r.key])
		} else {
			_, _ = r.users[user].Read(ctx, r.keys[r.key], get)
		}
	}
	return time.Since(start)
}

func liveHeap() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

// BenchmarkOnlineRead times the recording and checking of a read beside a Redis
// GET on loopback. Wrapped, that includes taking the stamp off the value and
// parsing it. With one read for each write, nearly every read brings a
// stamp that its user has not seen, which is the worst case.
func BenchmarkOnlineRead(b *testing.B) {
	options, err := redis.ParseURL(testserver.Redis(b).URL)
	require.NoError(b, err)
	client := redis.NewClient(options)
	defer client.Close()
	require.NoError(b, client.Set(b.Context(), "key", "v", 0).Err())

	for _, wrapped := range []bool{false, true} {
		for _, readsPerWrite := range []int{1, 10, 100} {
			b.Run(fmt.Sprintf("wrapped=%v/reads-per-write=%d", wrapped, readsPerWrite), func(b *testing.B) {
				rig := newOnlineRig()
				for range 100 {
					rig.round(b, 1000, wrapped)
				}
				before, reads := liveHeap(), 100*readsPerWrite
				var ours, theirs time.Duration
				for b.Loop() {
					for range 10_000 / reads {
						ours += rig.round(b, reads, wrapped)
					}
					start := time.Now()
					for range 200 {
						require.NoError(b, client.Get(b.Context(), "key").Err())
					}
					theirs += time.Since(start)
				}
				read, get := float64(ours)/10_000/float64(b.N), float64(theirs)/200/float64(b.N)
				b.ReportMetric(read, "ns/op")
				b.ReportMetric(get, "ns/GET")
				b.ReportMetric(100*read/get, "%-of-GET")
				b.ReportMetric((liveHeap()-before)/1024, "KiB-heap-growth")
				counters := rig.recorder.Counters()
				require.Equal(b, uot.Counters{Reads: counters.Reads, Writes: counters.Writes}, counters)
			})
		}
	}
}
