package session

import (
	"context"
	"fmt"
	"sync"
	"time"
)

// callStore makes one call on the MarkStore, and returns within the timeout even if the MarkStore
// ignores its context. The end of ctx does not end the call, since a write's mark matters
// even if its client has gone.
func callStore[T any](ctx context.Context, timeout time.Duration, call func(context.Context) (T, error)) (T, error) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), timeout)
	defer cancel()
	type answer struct {
		value T
		err   error
	}
	answers := make(chan answer, 1)
	go func() {
		var a answer
		defer func() {
			// On this goroutine, no server would keep a panic from ending the process.
			if cause := recover(); cause != nil {
				a.err = fmt.Errorf("the store panicked: %v", cause)
			}
			answers <- a
		}()
		a.value, a.err = call(ctx)
	}()
	select {
	case a := <-answers:
		return a.value, a.err
	case <-ctx.Done():
		var none T
		return none, fmt.Errorf("no answer within %v: %w", timeout, ctx.Err())
	}
}

// userGroups is enough for one failed merge to concern few users, and bounds the memory.
const userGroups = 4096

// failedMerges remembers when this process last failed to store a mark, for each group of
// users. Their reads here are then doubtful, even if the MarkStore answers again and the
// client has returned no cookie.
type failedMerges struct {
	mu sync.RWMutex
	at map[uint64]int64
}

func (f *failedMerges) note(user uint64, now int64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.at == nil {
		f.at = map[uint64]int64{}
	}
	if earlier, ok := f.at[user%userGroups]; !ok || earlier < now {
		f.at[user%userGroups] = now
	}
}

func (f *failedMerges) latest(user uint64) (at int64, ok bool) {
	f.mu.RLock()
	defer f.mu.RUnlock()
	at, ok = f.at[user%userGroups]
	return at, ok
}
