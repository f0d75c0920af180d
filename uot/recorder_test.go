package uot_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency/causal"
	"github.com/consistency/consistency/internal/testkit/histories"
	"github.com/consistency/consistency/internal/testkit/proptest"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/reference"
	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/vclock"
)

// ticking returns a clock that starts at a fixed time and moves on with each look.
func ticking() func() time.Time {
	now := time.Unix(1_700_000_000, 0)
	return func() time.Time {
		now = now.Add(time.Microsecond)
		return now
	}
}

var outcomes = map[uot.Status]error{uot.Failed: uot.NotApplied(errors.New("refused")), uot.Unknown: context.DeadlineExceeded}

// replay has users do what ops says, with stamps that go through their text form.
// It returns the indexes of the reads that the online checks blame.
func replay(t rapid.TB, ops []uot.Op, user func(name string) *uot.User) map[model.Model][]int {
	stamps, blamed := map[string]string{}, map[model.Model][]int{}
	for i, op := range ops {
		stamp, err := uot.ParseStamp(stamps[op.Value])
		require.NoError(t, err)
		switch u := user(op.User); op.Kind {
		case uot.Write:
			require.Equal(t, outcomes[op.Status], u.Write(context.Background(), op.Key, op.Value, func(s uot.Stamp) error {
				stamps[op.Value] = s.String()
				return outcomes[op.Status]
			}))
		case uot.Delete:
			require.Equal(t, outcomes[op.Status], u.Delete(context.Background(), op.Key, func(s uot.Stamp) error {
				stamps[op.Value] = s.String()
				return outcomes[op.Status]
			}))
		case uot.Read:
			violations, err := u.Read(context.Background(), op.Key, func() (uot.Reply, error) {
				return uot.Reply{Value: op.Value, Found: !op.Missing, Stamp: stamp}, outcomes[op.Status]
			})
			require.Equal(t, outcomes[op.Status], err)
			for _, v := range violations {
				blamed[v.Model] = append(blamed[v.Model], i)
			}
		case uot.Send:
			stamps[op.Value] = u.Send().String()
		case uot.Receive:
			u.Receive(stamp)
		}
	}
	return blamed
}

// drawScript returns a history as a recorder can make it: with no vectors of its
// own, and with messages that do not fail.
func drawScript(t *rapid.T) []uot.Op {
	ops := histories.Shape{MaxOps: 40, MaxUsers: 4, MaxKeys: 3}.Draw(t)
	for i, op := range ops {
		if ops[i].Logical = (vclock.Clock{}); op.Kind == uot.Send || op.Kind == uot.Receive {
			ops[i].Status = uot.OK
		}
	}
	return ops
}

func TestOnlineChecksEqualTheOfflineAudit(t *testing.T) {
	tally := histories.Tally{}
	online := []model.Model{model.ReadYourWrites, model.MonotonicReads}
	proptest.Check(t, proptest.Repeat(3, func(t *rapid.T) {
		ops := drawScript(t)
		want := histories.Execution(ops)
		for _, mode := range []uot.Mode{uot.Plain, uot.Stamped, uot.OnlineOnly} {
			called := 0
			recorder := uot.NewRecorder(uot.Options{Mode: mode, Now: ticking(), OnViolation: func(uot.Violation) { called++ }})
			blamed := replay(t, ops, recorder.User)
			for _, m := range online {
				require.Equal(t, want.Violations(m), blamed[m], m)
			}
			counters := recorder.Counters()
			require.EqualValues(t, len(blamed[model.ReadYourWrites]), counters.ReadYourWrites)
			require.EqualValues(t, len(blamed[model.MonotonicReads]), counters.MonotonicReads)
			require.EqualValues(t, called, counters.ReadYourWrites+counters.MonotonicReads)
			if mode == uot.OnlineOnly {
				require.Zero(t, recorder.History().Len())
				continue
			}
			requireAuditAgrees(t, recorder, want, tally)
		}
	}))
	tally.RequireBothVerdicts(t, model.Default()...)
}

func requireAuditAgrees(t *rapid.T, recorder *uot.Recorder, want *reference.Execution, tally histories.Tally) {
	report, err := causal.Audit(context.Background(), recorder.History(), causal.Options{})
	require.NoError(t, err)
	for _, result := range report.Results {
		require.Equal(t, want.Violations(result.Model), histories.Indexes(result.Violations), result.Model)
		tally.Add(result)
	}
}

// Whatever the checks cannot see or have forgotten, what they report is true.
func TestLimitsAndRestartsRaiseNoFalseAlarm(t *testing.T) {
	tally := histories.Tally{}
	proptest.Check(t, proptest.Repeat(3, func(t *rapid.T) {
		ops, now := drawScript(t), func() time.Time { return time.Unix(1, 0) }
		options := uot.Options{Mode: uot.OnlineOnly, Now: now, MaxKeys: rapid.IntRange(1, 3).Draw(t, "keys"), NoMergeOnRead: rapid.Bool().Draw(t, "paper")}
		processes := map[string]*uot.Recorder{}
		blamed := replay(t, ops, func(name string) *uot.User {
			if processes[name] == nil || rapid.IntRange(0, 9).Draw(t, "restart") == 5 {
				processes[name] = uot.NewRecorder(options)
			}
			return processes[name].User(name)
		})
		for m, reads := range blamed {
			want := histories.Execution(ops).Violations(m)
			require.Subset(t, want, reads)
			tally[fmt.Sprint("missed some: ", len(reads) < len(want))]++
		}
	}))
	tally.Require(t, "missed some: true", "missed some: false")
}

func TestThePapersVectorsMissAnOverwriteThatTheAuditFinds(t *testing.T) {
	ops := []uot.Op{
		{User: "alice", Kind: uot.Write, Key: "x", Value: "a"}, {User: "bob", Kind: uot.Read, Key: "x", Value: "a"},
		{User: "bob", Kind: uot.Write, Key: "x", Value: "b"}, {User: "bob", Kind: uot.Read, Key: "x", Value: "a"},
	}
	require.Equal(t, []int{3}, replay(t, ops, uot.NewRecorder(uot.Options{}).User)[model.ReadYourWrites])

	paper := uot.NewRecorder(uot.Options{NoMergeOnRead: true, Now: ticking()})
	require.Empty(t, replay(t, ops, paper.User))
	require.Equal(t, "{bob:3}", paper.History().At(3).Logical.String())
	report, err := causal.Audit(t.Context(), paper.History(), causal.Options{})
	require.NoError(t, err)
	require.Equal(t, []int{3}, histories.Indexes(report.Results[0].Violations))
}

func TestReadsWithoutASingleSource(t *testing.T) {
	write := func(value string, status uot.Status) uot.Op {
		return uot.Op{User: "a", Kind: uot.Write, Value: value, Status: status}
	}
	read := func(value string) uot.Op { return uot.Op{User: "b", Kind: uot.Read, Value: value} }
	var told []string
	recorder := uot.NewRecorder(uot.Options{OnViolation: func(v uot.Violation) { told = append(told, v.String()) }})
	replay(t, []uot.Op{
		write("twice", uot.OK), write("twice", uot.OK), write("refused", uot.Failed), write("retried", uot.Failed), write("retried", uot.OK),
		read("twice"), read("refused"), read("invented"), read("retried"),
	}, recorder.User)
	require.Equal(t, uot.Counters{Reads: 4, Writes: 5, Failed: 2, ReadYourWrites: 2, MonotonicReads: 2, Unchecked: 1}, recorder.Counters())
	require.Contains(t, told, `monotonic-reads: b read "refused" from "", although the write of it failed`)
	require.Contains(t, told, `read-your-writes: b read "invented" from "", which nobody wrote`)
}

// A mapStore is a single copy.
type mapStore struct {
	sync.Mutex
	values map[string]string
}

func (s *mapStore) Put(_ context.Context, key, value string) error {
	s.Lock()
	defer s.Unlock()
	s.values[key] = value
	return nil
}

func (s *mapStore) Get(_ context.Context, key string) (string, bool, error) {
	s.Lock()
	defer s.Unlock()
	value, found := s.values[key]
	return value, found, nil
}

func TestValuesWithoutAStampAreUncheckedAndDamagedOnesAreErrors(t *testing.T) {
	store, recorder := &mapStore{values: map[string]string{"old": "legacy"}}, uot.NewRecorder(uot.Options{Mode: uot.Stamped})
	client := recorder.User("a").Wrap(store)
	require.NoError(t, client.Put(t.Context(), "new", "~uot~"))
	for key, want := range map[string]string{"old": "legacy", "new": "~uot~"} {
		value, found, err := client.Get(t.Context(), key)
		require.NoError(t, err)
		require.True(t, found)
		require.Equal(t, want, value)
	}
	store.values["new"] = store.values["new"][:12]
	_, _, err := client.Get(t.Context(), "new")
	require.ErrorContains(t, err, "damaged")

	require.Equal(t, uot.Counters{Reads: 3, Writes: 1, Failed: 1, Unchecked: 1}, recorder.Counters())
	report, err := causal.Audit(t.Context(), recorder.History(), causal.Options{})
	require.NoError(t, err)
	require.Equal(t, model.OK, report.Results[4].Verdict)
}

func TestManyGoroutinesAndSnapshotsInMidRun(t *testing.T) {
	store, recorder := &mapStore{values: map[string]string{}}, uot.NewRecorder(uot.Options{})
	var work sync.WaitGroup
	for worker := range 8 {
		client := recorder.User(fmt.Sprint("user", worker/2)).Wrap(store) // two share each name
		work.Go(func() {
			for i := range 100 {
				_ = client.Put(t.Context(), fmt.Sprint(i%3), fmt.Sprint(worker, "-", i))
				_, _, _ = client.Get(t.Context(), fmt.Sprint(i%2))
			}
		})
	}
	for done := false; !done; {
		history := recorder.History()
		report, err := causal.Audit(t.Context(), history, causal.Options{})
		require.NoError(t, err)
		require.Empty(t, report.Results[4].Violations)
		done = recorder.Counters().Reads == 800
	}
	work.Wait()
	require.Equal(t, uot.Counters{Reads: 800, Writes: 800}, recorder.Counters())
}

func TestAWriteUnderWayIsUnknownAndOthersWaitTheirTurn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		recorder := uot.NewRecorder(uot.Options{})
		u := recorder.User("a")
		go func() {
			_ = u.Write(t.Context(), "k", "v", func(uot.Stamp) error { time.Sleep(time.Minute); return nil })
		}()
		synctest.Wait()
		require.Equal(t, uot.Unknown, recorder.History().At(0).Status)
		require.Zero(t, u.Drain().Len())

		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		require.ErrorIs(t, u.Write(ctx, "k", "w", nil), context.DeadlineExceeded)

		u.Send()
		drained := u.Drain()
		require.Equal(t, 2, drained.Len())
		require.Equal(t, time.Minute, drained.At(0).End.Sub(drained.At(0).Start))
		require.Zero(t, recorder.History().Len())
	})
}

func TestAPanicLeavesTheWriteUnknownAndTheUserUsable(t *testing.T) {
	recorder := uot.NewRecorder(uot.Options{})
	u := recorder.User("a")
	require.Panics(t, func() { _ = u.Write(t.Context(), "k", "v", func(uot.Stamp) error { panic("driver") }) })
	violations, err := u.Read(t.Context(), "k", func() (uot.Reply, error) { return uot.Reply{}, nil })
	require.NoError(t, err)
	require.Empty(t, violations)
	require.Equal(t, uot.Unknown, recorder.History().At(0).Status)
}

func TestReadErrorsAreTimeoutsOrFailures(t *testing.T) {
	for want, errs := range map[uot.Status][]error{
		uot.Unknown: {context.Canceled, fmt.Errorf("get: %w", os.ErrDeadlineExceeded)},
		uot.Failed:  {errors.New("no route")},
	} {
		for _, err := range errs {
			recorder := uot.NewRecorder(uot.Options{})
			_, got := recorder.User("a").Read(t.Context(), "k", func() (uot.Reply, error) { return uot.Reply{}, err })
			require.Equal(t, err, got)
			require.Equal(t, want, recorder.History().At(0).Status)
		}
	}
}

func TestAClockThatStepsBackKeepsAUsersOrder(t *testing.T) {
	now := time.Unix(1000, 0)
	recorder := uot.NewRecorder(uot.Options{Now: func() time.Time { now = now.Add(-time.Second); return now }})
	replay(t, []uot.Op{{User: "a", Kind: uot.Write, Value: "1"}, {User: "a", Kind: uot.Read, Value: "1"}}, recorder.User)
	report, err := causal.Audit(t.Context(), recorder.History(), causal.Options{})
	require.NoError(t, err)
	require.Equal(t, model.OK, report.Results[4].Verdict)
}

func TestStampsStaySmallThroughTimeoutsRestartsAndNewUsers(t *testing.T) {
	recorder := uot.NewRecorder(uot.Options{Mode: uot.OnlineOnly, MaxKeys: 10, Now: ticking()})
	u := recorder.User("steady")
	for i := range 1500 {
		for _, status := range []uot.Status{uot.OK, uot.Unknown} {
			_ = u.Write(t.Context(), fmt.Sprint(i), "v", func(uot.Stamp) error { return outcomes[status] })
		}
		visitor := recorder.User(fmt.Sprint("visitor", i%600))
		u.Receive(visitor.Send())
		visitor.Close()
	}
	data, err := u.Send().MarshalBinary()
	require.NoError(t, err)
	require.Less(t, len(data), 8000)
	require.Greater(t, recorder.Counters().Forgotten, uint64(1490))
	require.EqualValues(t, 1500, recorder.Counters().Unknown)

	// What is recent is still checked.
	blamed := replay(t, []uot.Op{{Kind: uot.Write, Value: "1"}, {Kind: uot.Write, Value: "2"}, {Kind: uot.Read, Value: "1"}}, func(string) *uot.User { return u })
	require.Equal(t, []int{2}, blamed[model.ReadYourWrites])
}

func TestTheKeyUsedLongestAgoIsForgotten(t *testing.T) {
	recorder := uot.NewRecorder(uot.Options{MaxKeys: 2})
	write := func(key string) uot.Op { return uot.Op{User: "a", Kind: uot.Write, Key: key, Value: key} }
	miss := func(key string) uot.Op { return uot.Op{User: "a", Kind: uot.Read, Key: key, Missing: true} }
	blamed := replay(t, []uot.Op{write("x"), write("y"), miss("x"), write("z"), miss("x"), miss("y"), miss("z")}, recorder.User)
	require.Equal(t, []int{2, 4, 6}, blamed[model.ReadYourWrites])
	require.EqualValues(t, 1, recorder.Counters().Forgotten)
}

func TestAWriteFailedOnlyIfEveryTryDid(t *testing.T) {
	refused := outcomes[uot.Failed]
	for want, errs := range map[uot.Status][]error{
		uot.Failed:  {fmt.Errorf("put: %w", refused), errors.Join(refused, refused), uot.NotApplied(errors.Join(os.ErrClosed, os.ErrExist))},
		uot.Unknown: {errors.Join(context.DeadlineExceeded, refused), fmt.Errorf("put: %w", errors.Join(refused, os.ErrClosed))},
	} {
		for _, err := range errs {
			recorder := uot.NewRecorder(uot.Options{})
			require.Error(t, recorder.User("a").Write(t.Context(), "k", "v", func(uot.Stamp) error { return err }))
			require.Equal(t, want, recorder.History().At(0).Status, err)
		}
	}
}

func TestManyTimeoutsHideNeitherRecentWritesNorLongRuns(t *testing.T) {
	var ops []uot.Op
	write := func(key string, times int, status uot.Status) {
		for range times {
			ops = append(ops, uot.Op{User: "alice", Kind: uot.Write, Key: key, Value: fmt.Sprint(len(ops)), Status: status})
		}
	}
	write("ancient", 20, uot.OK)
	for range 40 {
		write("other", 1, uot.Unknown)
		write("other", 5, uot.OK)
	}
	write("other", 1, uot.Unknown)
	write("recent", 1, uot.OK)
	write("other", 1, uot.Unknown)
	write("recent", 1, uot.OK)
	write("ancient", 1, uot.OK)
	n := len(ops)
	for _, i := range []int{n - 2, n - 4, n - 1, 0} {
		ops = append(ops, uot.Op{User: "bob", Kind: uot.Read, Key: ops[i].Key, Value: ops[i].Value})
	}
	blamed := replay(t, ops, uot.NewRecorder(uot.Options{Mode: uot.OnlineOnly, Now: ticking()}).User)
	require.Equal(t, []int{n + 1, n + 3}, blamed[model.MonotonicReads])
}

func TestAUserThatGoesOnAfterCloseStillCounts(t *testing.T) {
	for _, mode := range []uot.Mode{uot.Plain, uot.OnlineOnly} {
		recorder := uot.NewRecorder(uot.Options{Mode: mode})
		u := recorder.User("a")
		script := []uot.Op{{Kind: uot.Write, Value: "1"}, {Kind: uot.Read, Missing: true}}
		for range 2 {
			replay(t, script, func(string) *uot.User { return u })
			u.Close()
		}
		want := uot.Counters{Reads: 2, Writes: 2, ReadYourWrites: 2, Forgotten: 1}
		if mode == uot.OnlineOnly {
			want.ForgottenUsers = 1
		}
		require.Equal(t, want, recorder.Counters())
	}
}
