package consistencytest

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/consistency/consistency/internal/text"
)

// A Workload is a mix of reads and writes by concurrent users, in which each
// value is unique. The zero value takes a few tenths of a second on a nearby
// store. It is plain data.
type Workload struct {
	// Users is how many run at once, at most 1,000. The default is 4, or one for
	// each store if there are more.
	Users int
	// Keys is how many keys they share. The default is 3.
	Keys int
	// Operations is how many each user makes, and Duration for how long. With
	// both, the first to be reached ends the run. With neither, Operations is 100.
	// A run should last several times as long as the store's lag.
	Operations int
	Duration   time.Duration
	// WriteShare is the part of the operations that are writes, above 0 and below
	// 1. The default is 0.3.
	WriteShare float64
	// Pause is the mean time that a user waits between operations. The default is
	// 1 ms, and 1 ns is as good as none.
	Pause time.Duration
	// Seed decides what each user does, and its pauses. How the users interleave
	// is up to the scheduler and the store.
	Seed uint64
}

const (
	maxUsers = 1000
	// maxHangs is after how many timeouts in a row a user gives up, unless the
	// workload has a Duration to end it.
	maxHangs = 3
)

func (w Workload) withDefaults(stores int) (Workload, error) {
	w.Users, w.Keys = cmp.Or(w.Users, max(4, stores)), cmp.Or(w.Keys, 3)
	w.WriteShare, w.Pause = cmp.Or(w.WriteShare, 0.3), cmp.Or(w.Pause, time.Millisecond)
	if w.Operations == 0 && w.Duration == 0 {
		w.Operations = 100
	}
	switch {
	case stores == 0:
		return w, errors.New("a workload needs a store")
	case w.Users < 0 || w.Keys < 0 || w.Operations < 0 || w.Duration < 0 || w.Pause < 0:
		return w, errors.New("no field of a workload may be negative")
	case w.Users > maxUsers:
		return w, fmt.Errorf("a workload has at most %s users", text.Count(maxUsers))
	case w.Users < stores:
		return w, fmt.Errorf("%s cannot use %s", text.Plural(w.Users, "user"), text.Plural(stores, "store"))
	case !(w.WriteShare > 0 && w.WriteShare < 1):
		return w, fmt.Errorf("the share of writes is %v, and must be above 0 and below 1", w.WriteShare)
	}
	return w, nil
}

// Run runs a workload to its end, and records it. The users are "user1", "user2"
// and so on, and take the stores in turn. The keys are "key1", "key2" and so on.
//
// Run may be called again, say after a fault is injected, and the same users
// carry on with the same keys. If the workload has no Duration, a user gives up
// after three timeouts in a row, and then nothing that is required passes.
func (r *Recording) Run(workload Workload, stores ...Store) {
	r.t.Helper()
	workload, err := workload.withDefaults(len(stores))
	if err != nil {
		r.t.Fatalf("consistencytest: %v", err)
	}
	r.mu.Lock()
	round := r.workloads
	r.workloads++
	r.mu.Unlock()

	users := make([]*User, workload.Users)
	for i := range users {
		users[i] = r.User(fmt.Sprint("user", i+1), stores[i%len(stores)])
	}
	var running sync.WaitGroup
	for i, user := range users {
		random := rand.New(rand.NewPCG(workload.Seed, uint64(round*maxUsers+i)))
		running.Go(func() {
			if why := workload.play(user, random); why != "" {
				r.mu.Lock()
				defer r.mu.Unlock()
				r.cutShort = why
			}
		})
	}
	running.Wait()
}

// play makes one user's operations, and says why if it could not make them all.
func (w Workload) play(u *User, random *rand.Rand) (cutShort string) {
	ctx, start, hangs := u.recording.t.Context(), time.Now(), 0
	key := ""
	for done := 0; w.Operations == 0 || done < w.Operations; done++ {
		switch {
		case w.Duration > 0 && time.Since(start) >= w.Duration:
			return ""
		case w.Duration == 0 && hangs == maxHangs:
			return fmt.Sprintf("%s gave up after %d timeouts in a row", u.user.Name(), maxHangs)
		case ctx.Err() != nil:
			return "the test ended before its workload did"
		}
		// Staying on a key half the time gives the reads that are most often stale:
		// those right after a write, however many keys there are.
		if key == "" || random.IntN(2) == 0 {
			key = fmt.Sprint("key", random.IntN(w.Keys)+1)
		}
		var err error
		if random.Float64() < w.WriteShare {
			err = u.Put(ctx, key, u.recording.nextValue(u.user.Name()))
		} else {
			_, _, err = u.Get(ctx, key)
		}
		if hangs++; !errors.Is(err, errHung) {
			hangs = 0
		}
		time.Sleep(w.Pause/2 + time.Duration(random.Int64N(int64(w.Pause))) + 1)
	}
	return ""
}

// nextValue returns a value that was not written before, and names its author.
func (r *Recording) nextValue(user string) string {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.values[user]++
	return fmt.Sprintf("%s-%d", user, r.values[user])
}
