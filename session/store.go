package session

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// A MarkStore keeps the marks of each user's writes on the server. To the store they are a
// map from names to values, which are short ASCII texts that show no key. Package
// driver/redis has one. A MarkStore must be safe for concurrent use.
//
// A request calls Load once, when it first uses its session. If it wrote, it calls Merge
// once, before its response's header leaves. Later writes, and those of a session from
// [Checker.Open], each call Merge as they are recorded. Marks of reads are not stored.
type MarkStore interface {
	// Load returns the user's marks, with the effect of every Merge that has returned.
	// A user without marks is no error. The checker does not change the map.
	Load(ctx context.Context, user string) (map[string]string, error)
	// Merge does three things in one atomic step. It removes each name in obsolete that
	// still has the value given there. It sets each name in marks, unless that has a
	// greater value, as Go compares strings. And it keeps the user's marks for at least
	// ttl from now, after which it should drop them.
	Merge(ctx context.Context, user string, marks, obsolete map[string]string, ttl time.Duration) error
}

// storeState is what a session knows of the MarkStore. The session's lock guards it.
type storeState struct {
	loading sync.Mutex // held during a load, and taken before the session's lock
	loaded  bool       // a load has ended, well or not
	inStore map[string]string

	// If incomplete is set, the store may lack writes of any key up to incompleteAt, or
	// could not be asked then. The next request finds that out anew, so it is no loss.
	incomplete   bool
	incompleteAt int64

	deferred bool // the middleware will save, before the response's header leaves
}

func (s *storeState) forgetStore() {
	s.loaded = false
	s.inStore = nil
	s.incomplete = false
}

// load merges the marks in the MarkStore, the first time that it is called.
func (s *session) load(ctx context.Context) {
	if s.checker.options.MarkStore != nil {
		s.loadOnce(ctx)
	}
}

func (s *session) loadOnce(ctx context.Context) {
	err := s.tryLoad(ctx)
	if err != nil {
		s.checker.storeFailed(ctx, &s.checker.counts.failedLoads, fmt.Errorf("session: loading marks: %w", err))
	}
}

func (s *session) tryLoad(ctx context.Context) error {
	c := s.checker
	s.loading.Lock()
	defer s.loading.Unlock()
	// Whoever changes these two holds both locks.
	if s.loaded || s.name == "" {
		return nil
	}
	user := s.name
	found, err := callStore(ctx, c.options.MarkStoreTimeout, func(ctx context.Context) (map[string]string, error) {
		return c.options.MarkStore.Load(ctx, user)
	})
	clock := c.clock()

	s.mu.Lock()
	defer s.mu.Unlock()
	s.loaded = true
	s.incompleteAt, s.incomplete = c.failedMerges.latest(s.user)
	if err == nil {
		s.inStore = found
		err = s.mergeStored(found, clock)
	}
	if err != nil {
		s.incomplete = true
		s.incompleteAt = clock.now
	}
	return err
}

// mergeStored merges what the MarkStore has. The user is not due a new token for that.
func (s *session) mergeStored(found map[string]string, clock instant) error {
	records, lost, err := decodeRecords(found)
	bySeed := map[uint64]*state{}
	var latest *record // of a key
	for i, r := range records {
		if r.at < clock.oldestMark {
			continue
		}
		if bySeed[r.seed] == nil {
			bySeed[r.seed] = &state{seed: r.seed}
		}
		bySeed[r.seed].addWrite(r.write)
		later := latest == nil || r.at > latest.at
		if later && !r.id.isLog() {
			latest = &records[i]
		}
	}
	// After a change of secret, a user's devices can have different seeds. They all take
	// that of the latest write, unless they have just written under their own.
	if latest != nil && !s.wrote {
		s.changeSeed(latest.seed)
	}

	changed := s.changed
	for _, stored := range bySeed {
		s.merge(stored)
	}
	for seed, stored := range lost {
		stored.expire(clock.oldestLoss)
		s.merge(&state{seed: seed, lost: *stored})
	}
	s.makeRoom()
	s.changed = changed
	return err
}

// saveUnlessDeferred saves, unless the middleware is yet to.
func (s *session) saveUnlessDeferred(ctx context.Context) {
	if s.checker.options.MarkStore == nil {
		return
	}
	s.mu.Lock()
	deferred := s.deferred
	s.mu.Unlock()
	if !deferred {
		s.save(ctx)
	}
}

// save gives the MarkStore the writes that it lacks, if the request wrote. It reports whether
// the MarkStore has all of the request's writes.
func (s *session) save(ctx context.Context) bool {
	c := s.checker
	s.mu.Lock()
	due := c.options.MarkStore != nil && s.name != "" && s.wrote
	s.mu.Unlock()
	if !due {
		return false
	}
	s.load(ctx)
	clock := c.clock()
	s.mu.Lock()
	user := s.name
	change := s.planChange(clock)
	s.mu.Unlock()
	if user == "" {
		return false // another goroutine has logged the user out
	}
	if len(change.marks) == 0 {
		return true
	}

	_, err := callStore(ctx, c.options.MarkStoreTimeout, func(ctx context.Context) (struct{}, error) {
		return struct{}{}, c.options.MarkStore.Merge(ctx, user, change.marks, change.obsolete, c.options.MaxAge)
	})
	if err != nil {
		c.failedMerges.note(hashName(user), clock.now)
		c.storeFailed(ctx, &c.counts.failedMerges, fmt.Errorf("session: storing marks: %w", err))
		return false
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.name == user {
		s.noteStored(change)
	}
	return true
}

// A storeChange is the arguments of one call of MarkStore.Merge.
type storeChange struct {
	marks, obsolete map[string]string
	writes          []write // those in marks
}

// planChange lists the session's writes that the MarkStore lacks, and the records that it need
// not keep. If the user has more than maxWrittenKeys records, the oldest become losses.
func (s *session) planChange(clock instant) storeChange {
	change := storeChange{marks: map[string]string{}, obsolete: map[string]string{}}
	for w := range s.writes() {
		if !w.stored && w.at >= clock.oldestMark {
			name, value := encodeWrite(s.seed, w)
			change.marks[name] = value
			change.writes = append(change.writes, w)
		}
	}
	change.addLosses(s.seed, &s.freshLost, s.inStore)

	records, _, _ := decodeRecords(s.inStore) // the load has reported any error
	var kept []record
	for _, r := range records {
		_, replaced := change.marks[r.name]
		sameSeed := r.seed == s.seed || r.id.isLog()
		switch {
		case r.at < clock.oldestMark:
			change.obsolete[r.name] = s.inStore[r.name]
		case replaced:
		case sameSeed && r.id.timestamped() && s.supersedes(r.write):
			change.obsolete[r.name] = s.inStore[r.name]
		default:
			kept = append(kept, r)
		}
	}
	room := max(0, maxWrittenKeys-len(change.writes))
	if len(kept) > room {
		slices.SortFunc(kept, func(a, b record) int { return compareWrites(a.write, b.write) })
		for _, r := range kept[room:] {
			var lost losses
			lost.addWrite(r.write)
			change.addLosses(r.seed, &lost, s.inStore)
			change.obsolete[r.name] = s.inStore[r.name]
		}
	}
	return change
}

// addLosses adds the losses that are later than those in the store.
func (c *storeChange) addLosses(seed uint64, lost *losses, inStore map[string]string) {
	for b := range lost.buckets.all() {
		name, value := encodeLoss(seed, b, lost.at[b])
		if value > inStore[name] {
			c.marks[name] = max(c.marks[name], value)
		}
	}
}

// noteStored notes that the MarkStore has taken a change.
func (s *session) noteStored(change storeChange) {
	inStore := make(map[string]string, len(s.inStore)+len(change.marks))
	maps.Copy(inStore, s.inStore)
	for name := range change.obsolete {
		delete(inStore, name)
	}
	for name, value := range change.marks {
		inStore[name] = max(inStore[name], value)
	}
	s.inStore = inStore

	for _, w := range change.writes {
		if e := s.find(w.id); e != nil {
			e.writes = slices.Clone(e.writes)
			for i, m := range e.writes {
				e.writes[i].stored = m.stored || sameFact(m, w.mark)
			}
		}
	}
}

func (c *Checker) storeFailed(ctx context.Context, count *atomic.Uint64, err error) {
	count.Add(1)
	if c.options.OnError != nil {
		c.options.OnError(ctx, err)
	}
}
