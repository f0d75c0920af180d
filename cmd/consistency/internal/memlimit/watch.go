package memlimit

import (
	"context"
	"fmt"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"time"

	"github.com/consistency/consistency/internal/budget"
)

// The limit is on all the memory that the process occupies, and Go's runtime may use only a
// part of that. The program's own code takes some. A computation also goes on allocating
// for a moment after it is told to stop, so it is told before the limit is reached.
const (
	// programBytes is how much of the executable file a check brings into memory.
	programBytes = 28 << 20
	// marginShare leaves an eighth of the limit for what is allocated while stopping.
	marginShare = 8
	// leastBytes is enough to check a small history. The runtime gets it whatever the limit.
	leastBytes = 16 << 20
)

// The closer the process is to its limit, the more often Watch looks.
const (
	// bytesPerMillisecond is about as fast as a process can fill new memory.
	bytesPerMillisecond = 4 << 20
	shortestPause       = time.Millisecond
	longestPause        = 100 * time.Millisecond
)

// Watch returns a context that ends when the process is about to occupy more than limit
// bytes, with a cause that wraps [budget.ErrMemory]. It sets the garbage collector's
// limit, so it is for a command, not for a library. Call stop when the work is done.
func Watch(ctx context.Context, limit int64) (_ context.Context, stop func()) {
	ctx, cancel := context.WithCancelCause(ctx)
	allowed := max(limit-programBytes-limit/marginShare, leastBytes)
	previous := debug.SetMemoryLimit(allowed)
	go func() {
		if exceeds(ctx, allowed) {
			cancel(fmt.Errorf("%w: the limit is %d MiB", budget.ErrMemory, limit>>20))
		}
	}()
	return ctx, func() {
		cancel(nil)
		debug.SetMemoryLimit(previous)
	}
}

// exceeds returns true once the runtime uses more than allowed even after collecting its
// garbage, or false once ctx ends.
func exceeds(ctx context.Context, allowed int64) bool {
	for {
		room := allowed - bytesInUse()
		if room < 0 {
			runtime.GC()
			if bytesInUse() > allowed {
				return true
			}
		}
		milliseconds := min(room/bytesPerMillisecond, longestPause.Milliseconds())
		select {
		case <-ctx.Done():
			return false
		case <-time.After(max(time.Duration(milliseconds)*time.Millisecond, shortestPause)):
		}
	}
}

// bytesInUse returns what the runtime has taken from the system and cannot give back.
func bytesInUse() int64 {
	samples := []metrics.Sample{
		{Name: "/memory/classes/total:bytes"},
		{Name: "/memory/classes/heap/released:bytes"},
		{Name: "/memory/classes/heap/free:bytes"},
	}
	metrics.Read(samples)
	return int64(samples[0].Value.Uint64() - samples[1].Value.Uint64() - samples[2].Value.Uint64())
}
