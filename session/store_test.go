package session

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// A memoryStore does what the documentation of MarkStore says, but never drops a user.
type memoryStore struct {
	mu            sync.Mutex
	users         map[string]map[string]string
	loads, merges int
	before        func() error // is called first in each call, if set
}

func newMemoryStore() *memoryStore { return &memoryStore{users: map[string]map[string]string{}} }

func (m *memoryStore) fault() error {
	if m.before == nil {
		return nil
	}
	return m.before()
}

func (m *memoryStore) Load(ctx context.Context, user string) (map[string]string, error) {
	if err := errors.Join(m.fault(), ctx.Err()); err != nil {
		return nil, err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.loads++
	return maps.Clone(m.users[user]), nil
}

func (m *memoryStore) Merge(ctx context.Context, user string, marks, obsolete map[string]string, _ time.Duration) error {
	if err := errors.Join(m.fault(), ctx.Err()); err != nil {
		return err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.merges++
	if m.users[user] == nil {
		m.users[user] = map[string]string{}
	}
	held := m.users[user]
	for name, value := range obsolete {
		if held[name] == value {
			delete(held, name)
		}
	}
	for name, value := range marks {
		held[name] = max(held[name], value)
	}
	return nil
}

// newStoreRig has a timeout that no load on the machine reaches.
func newStoreRig(t require.TestingT, store MarkStore) *rig {
	return newRig(t, Options{User: userInHeader, MarkStore: store, MarkStoreTimeout: time.Hour})
}

// device returns a new browser of the user "ann".
func device(process *rig) *browser {
	b := newBrowser(process)
	b.user = "ann"
	return b
}

func TestAStoreTakesOneRoundTripForAReadAndOneMoreForAWrite(t *testing.T) {
	store := newMemoryStore()
	r := newStoreRig(t, store)
	b := device(r)
	b.do(func(context.Context) {})
	newBrowser(r).write("a visitor's", 1)
	require.Equal(t, []int{0, 0}, []int{store.loads, store.merges})

	b.do(func(ctx context.Context) {
		for i := range 5 {
			r.Start(ctx, fmt.Sprint(i)).Read(1, true)
			_, _ = r.Log("db").Due(ctx)
			r.Log("db").Read(ctx, Position{Offset: 1})
		}
	})
	require.Equal(t, []int{1, 0}, []int{store.loads, store.merges})

	b.do(func(ctx context.Context) {
		for i := range 5 {
			r.Start(ctx, fmt.Sprint(i)).Wrote(2)
			r.Log("db").Wrote(ctx, Position{Offset: 2})
		}
	})
	require.Equal(t, []int{2, 1}, []int{store.loads, store.merges})
	require.Len(t, b.cookies, 1, "no slot is needed")
}

func TestAStoreCoversParallelWritesAndOtherDevices(t *testing.T) {
	store := newMemoryStore()
	processes := []*rig{newStoreRig(t, store), newStoreRig(t, store)}
	const writes = 100
	var started, done sync.WaitGroup
	started.Add(writes)
	for i := range writes {
		done.Go(func() {
			r := processes[i%2]
			device(r).send(func(ctx context.Context) {
				own := r.Start(ctx, fmt.Sprint(i))
				shared := r.Start(ctx, "shared")
				started.Done()
				started.Wait()
				own.Wrote(5)
				shared.Wrote(int64(i + 1))
				r.Log("db").Wrote(ctx, Position{Offset: int64(i + 1)})
			})
		})
	}
	done.Wait()

	other := device(processes[0])
	other.write("one more", 1) // the cookie has no room for all, which is no loss
	for i := range writes {
		require.Equal(t, int64(5), other.due(fmt.Sprint(i)))
		require.False(t, other.doubts(fmt.Sprint(i)))
	}
	require.Equal(t, int64(writes), other.due("shared"))
	due, err := other.position("db")
	require.NoError(t, err)
	require.Equal(t, Position{Offset: writes}, due)
	other.user = "bob"
	require.Zero(t, other.due("shared"))
}

// headerWatch calls a function when the header leaves.
type headerWatch struct {
	http.ResponseWriter
	leaves func()
}

func (w headerWatch) WriteHeader(int) { w.leaves() }

func TestAMarkIsStoredBeforeTheUserCanLearnOfItsWrite(t *testing.T) {
	r := newStoreRig(t, newMemoryStore())
	gone, cancel := context.WithCancel(t.Context())
	cancel()
	request := httptest.NewRequestWithContext(gone, http.MethodGet, "/", nil)
	request.Header.Set("User", "ann")
	var atHeader int64
	watch := headerWatch{httptest.NewRecorder(), func() { atHeader = device(r).due("k") }}
	r.Middleware(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		w.Header().Set("Cache-Control", "public")
		r.Start(request.Context(), "k").Wrote(1)
		w.WriteHeader(http.StatusOK)
		r.Start(request.Context(), "k").Wrote(2)
		require.Equal(t, int64(2), device(r).due("k"), "after the header, a mark is stored at once")
	})).ServeHTTP(watch, request)
	require.Equal(t, int64(1), atHeader)

	ctx := r.Open(t.Context(), "ann")
	r.Start(ctx, "k").Wrote(3)
	require.Equal(t, int64(3), device(r).due("k"), "and so it is without the middleware")
}

func TestAStoreThatFailsCausesDoubtAndLittleWaiting(t *testing.T) {
	for want, fault := range map[string]func() error{
		"refused":                  func() error { return errors.New("refused") },
		"no answer within 100ms":   func() error { time.Sleep(time.Minute); return nil },
		"the store panicked: oops": func() error { panic("oops") },
	} {
		synctest.Test(t, func(t *testing.T) {
			store := newMemoryStore()
			store.before = fault
			onError := func(_ context.Context, err error) { assert.ErrorContains(t, err, want) }
			r := newRig(t, Options{User: userInHeader, MarkStore: store, OnError: onError})
			b := device(r)
			start := time.Now()
			b.do(func(ctx context.Context) {
				require.True(t, r.Start(ctx, "any").Doubtful())
				_, err := r.Log("db").Due(ctx)
				require.ErrorIs(t, err, ErrDoubtful)
				next := newRig(t, Options{})
				require.True(t, next.Start(next.Open(ctx, "ann", r.Token(ctx)), "any").Doubtful(), "the next service is told")
				r.Start(ctx, "k").Wrote(5)
			})
			require.LessOrEqual(t, time.Since(start), 200*time.Millisecond)
			require.Equal(t, Counters{Writes: 1, FailedLoads: 1, FailedMerges: 1}, r.Counters())
			time.Sleep(time.Hour) // for the slow calls to end
			synctest.Wait()

			store.before = nil
			require.True(t, device(r).doubts("k"), "this process knows what it failed to store")
			require.False(t, newBrowser(r).doubts("k"))
			b.process = newStoreRig(t, store)
			require.False(t, b.doubts("any"))
			delete(b.cookies, "consistency")
			require.Equal(t, int64(5), b.due("k"), "a slot stands in for the store")
			b.write("next", 1)
			require.Equal(t, int64(5), device(b.process).due("k"), "the next write stores it")
			r.advance(time.Minute + time.Millisecond)
			require.False(t, device(r).doubts("k"))
		})
	}
}

func TestARecordThatIsNoMarkCausesDoubt(t *testing.T) {
	store := newMemoryStore()
	r := newStoreRig(t, store)
	device(r).write("k", 5)
	good := maps.Clone(store.users["ann"])
	for name, value := range map[string]string{
		"email": "ann@example.com", "w1:0:0": "1:2", "w1:0:0:0": "1:2:3", "w1:0:2": "1:4:3", "w1:ffffffffffffffff:0": "1:2:3",
		"l1:0:20": "1", "l1:0:1": "x", "w2:0:0": "1:2:3",
	} {
		store.users["ann"] = maps.Clone(good)
		store.users["ann"][name] = value
		failed := r.Counters().FailedLoads
		require.True(t, device(r).doubts("any"), name)
		require.Equal(t, failed+1, r.Counters().FailedLoads)
		require.Equal(t, int64(5), device(r).due("k"))
		device(r).write("other", 1)
		require.Equal(t, value, store.users["ann"][name], "it is left alone")
	}
}

func TestAUsersRecordsAreBounded(t *testing.T) {
	store := newMemoryStore()
	r := newStoreRig(t, store)
	const writes = maxWrittenKeys + 100
	for batch := range writes / 36 {
		device(r).send(func(ctx context.Context) {
			for i := range 36 {
				r.advance(time.Millisecond)
				r.Start(ctx, fmt.Sprint("w", 36*batch+i)).Wrote(5)
			}
		})
		require.LessOrEqual(t, len(store.users["ann"]), maxWrittenKeys+keyBuckets)
	}
	ctx := r.Open(t.Context(), "ann")
	require.Equal(t, maxWrittenKeys, keptWrites(r, ctx, writes))
	for i := range writes - maxWrittenKeys {
		require.True(t, r.Start(ctx, fmt.Sprint("w", i)).Doubtful())
	}

	r.advance(2 * time.Hour)
	for i := range int64(20) {
		device(r).send(func(ctx context.Context) { r.StartTimestamped(ctx, "k", 10).Wrote(1000 * i) })
	}
	records, _, err := decodeRecords(store.users["ann"])
	require.NoError(t, err)
	require.Len(t, records, 1, "what has expired or is superseded is removed")
}

func TestDevicesAgreeAgainAfterAChangeOfSecret(t *testing.T) {
	store := newMemoryStore()
	before := newStoreRig(t, store)
	options := Options{User: userInHeader, MarkStore: store, MarkStoreTimeout: time.Hour, OtherSecrets: []string{testSecret}}
	during := newRigWithSecret(t, "the secret of next year", options)
	phone := device(before)
	phone.do(func(ctx context.Context) { before.Start(ctx, "news").Read(1, true) })
	laptop := device(during)
	laptop.write("a", 1)

	phone.process = during
	require.Equal(t, int64(1), phone.due("a"))
	phone.write("b", 2)
	require.Equal(t, int64(2), laptop.due("b"))
	require.False(t, laptop.doubts("b"))
}

func TestOneStoredSessionInManyGoroutines(t *testing.T) {
	store := newMemoryStore()
	r := newStoreRig(t, store)
	ctx := r.Open(t.Context(), "ann")
	var done sync.WaitGroup
	for i := range 10 {
		done.Go(func() {
			r.Start(ctx, fmt.Sprint(i)).Wrote(5)
			assert.Equal(t, int64(5), device(r).due(fmt.Sprint(i)))
			r.Merge(ctx, r.Token(ctx))
		})
	}
	done.Wait()
	require.Equal(t, 1+10, store.loads)
}
