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

	"github.com/consistency/consistency/internal/testserver"
	"github.com/consistency/consistency/uot"
)

// An onlineRig is 16 users of a store of 100 keys in memory.
type onlineRig struct {
	recorder *uot.Recorder
	users    []*uot.User
	keys     []string
	stamps   []uot.Stamp
	stored   []string
	random   *rand.Rand
}

func newOnlineRig() *onlineRig {
	r := &onlineRig{
		recorder: uot.NewRecorder(uot.Options{Mode: uot.OnlineOnly}), random: rand.New(rand.NewPCG(1, 1)),
		stamps: make([]uot.Stamp, 100), stored: make([]string, 100),
	}
	for i := range 16 {
		r.users = append(r.users, r.recorder.User(fmt.Sprint("user-", i)))
	}
	for i := range r.stamps {
		r.keys = append(r.keys, fmt.Sprint("key-", i))
	}
	return r
}

// round writes each key once, and then times reads of random keys by random users.
func (r *onlineRig) round(b *testing.B, reads int, decode bool) time.Duration {
	ctx := context.Background()
	for k, key := range r.keys {
		require.NoError(b, r.users[r.random.IntN(len(r.users))].Write(ctx, key, "v", func(s uot.Stamp) error {
			r.stamps[k], r.stored[k] = s, s.Attach("v")
			return nil
		}))
	}
	start := time.Now()
	for range reads {
		k := r.random.IntN(len(r.keys))
		_, _ = r.users[r.random.IntN(len(r.users))].Read(ctx, r.keys[k], func() (reply uot.Reply, err error) {
			if reply = (uot.Reply{Value: "v", Found: true, Stamp: r.stamps[k]}); decode {
				reply.Stamp, reply.Value, err = uot.Detach(r.stored[k])
			}
			return reply, err
		})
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
// GET on loopback. With one read for each write, nearly every read brings a
// stamp that its user has not seen, which is the worst case.
func BenchmarkOnlineRead(b *testing.B) {
	options, err := redis.ParseURL(testserver.Redis(b).URL)
	require.NoError(b, err)
	client := redis.NewClient(options)
	defer client.Close()
	require.NoError(b, client.Set(b.Context(), "key", "v", 0).Err())

	for _, decode := range []bool{false, true} {
		for _, readsPerWrite := range []int{1, 100} {
			b.Run(fmt.Sprintf("decode=%v/reads-per-write=%d", decode, readsPerWrite), func(b *testing.B) {
				rig := newOnlineRig()
				for range 100 {
					rig.round(b, 1000, decode)
				}
				before, reads := liveHeap(), 100*readsPerWrite
				var ours, theirs time.Duration
				for b.Loop() {
					for range 10_000 / reads {
						ours += rig.round(b, reads, decode)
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
