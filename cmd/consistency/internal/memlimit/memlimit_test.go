package memlimit_test

import (
	"context"
	"runtime"
	"testing"
	"testing/fstest"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/cmd/consistency/internal/memlimit"
)

func TestDefaultIsTwoThirdsOfTheLeast(t *testing.T) {
	root := fstest.MapFS{}
	require.EqualValues(t, 4<<30, memlimit.Default(root))
	root["proc/meminfo"] = &fstest.MapFile{Data: []byte("MemTotal: 9000 kB\nMemAvailable:    3072 kB\n")}
	root["sys/fs/cgroup/memory.max"] = &fstest.MapFile{Data: []byte("max\n")}
	require.EqualValues(t, 2<<20, memlimit.Default(root))
	root["sys/fs/cgroup/memory.max"].Data = []byte("3000\n")
	require.EqualValues(t, 2000, memlimit.Default(root))
}

func TestParse(t *testing.T) {
	for size, want := range map[string]int64{"512MiB": 512 << 20, "1.5g": 3 << 29, "4 GB": 4 << 30, "2097152": 2 << 20} {
		got, err := memlimit.Parse(size)
		require.NoError(t, err)
		require.Equal(t, want, got)
	}
	for _, size := range []string{"", "G", "4", "-1G", "NaN", "Inf", "1e30", "4MM"} {
		_, err := memlimit.Parse(size)
		require.Error(t, err, size)
	}
}

func TestWatchEndsTheContextBeforeTheProcessReachesTheLimit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, stop := memlimit.Watch(t.Context(), 96<<20)
		defer stop()
		time.Sleep(time.Second)
		require.NoError(t, ctx.Err())

		held := make([]byte, 72<<20) // which passes the limit only together with the program's code
		time.Sleep(time.Second)
		runtime.KeepAlive(held)
		require.EqualError(t, context.Cause(ctx), "out of memory: the limit is 96 MiB")
	})
}
