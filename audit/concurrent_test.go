package audit

import (
	"context"
	"fmt"
	"maps"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency/internal/testkit/proptest"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
)

// A call is a read or a write that is at the store until the test ends it.
type call struct {
	member  int
	key     string
	started readID
	stamp   uot.Stamp // of a write
	deletes bool
	outcome chan outcome
	done    chan struct{}

	// The oracle's explicit sets of writes, as they were when the call started.
	past, written, read map[*call]bool
}

type outcome struct {
	reply uot.Reply
	err   error
}

// begin starts a call of the given kind, and returns once it is at the store.
func (w *world) begin(i int, kind uot.Kind, key string) *call {
	c := &call{member: i, key: key, deletes: kind == uot.Delete, outcome: make(chan outcome, 1), done: make(chan struct{})}
	c.started = w.clock.Add(time.Millisecond).UnixNano() // the clock's next reading
	atStore := make(chan struct{})
	get := func() (uot.Reply, error) {
		close(atStore)
		o := <-c.outcome
		return o.reply, o.err
	}
	put := func(stamp uot.Stamp) error {
		c.stamp = stamp
		_, err := get()
		return err
	}
	user := w.members[i].user
	go func() {
		defer close(c.done)
		switch kind {
		case uot.Read:
			_, _ = user.Read(context.Background(), key, get)
		case uot.Delete:
			_ = user.Delete(context.Background(), key, put)
		default:
			_ = user.Write(context.Background(), key, "", put)
		}
	}()
	<-atStore
	return c
}

func (c *call) end(o outcome) {
	c.outcome <- o
	<-c.done
}

func found(write *call) outcome { return outcome{reply: uot.Reply{Found: true, Stamp: write.stamp}} }

// An overlapScript plays calls that overlap, and judges each read by the definitions.
type overlapScript struct {
	*script
	underWay []*call
	writes   map[string][]*call // that the store may return
	known    []knowledge        // of each member
	want     map[readID]models
	reached  map[string]int
}

// A knowledge is what a member's calls that have ended amount to.
type knowledge struct{ past, written, read map[*call]bool }

func newOverlapScript(t *rapid.T, options Options, reached map[string]int) *overlapScript {
	options.Concurrent = true
	s := &overlapScript{script: newScript(t, options), writes: map[string][]*call{}, want: map[readID]models{}, reached: reached}
	for range s.members {
		s.known = append(s.known, knowledge{map[*call]bool{}, map[*call]bool{}, map[*call]bool{}})
	}
	return s
}

func (s *overlapScript) play(steps int, kinds ...uot.Kind) {
	for range steps {
		i := s.pick(len(s.members))
		switch step := s.pick(20); {
		case step < 8:
			s.startCall(i, kinds[s.pick(len(kinds))], fmt.Sprint("k", s.pick(s.keys)))
		case step < 17 && len(s.underWay) > 0:
			s.endCall(s.pick(len(s.underWay)))
		case step == 17:
			to := s.pick(len(s.members))
			s.tell(i, to)
			maps.Copy(s.known[to].past, s.known[i].past)
		case step > 17:
			s.fullRound(s.catchUp(i)...)
		}
	}
	for len(s.underWay) > 0 {
		s.endCall(0)
	}
	s.finish()
}

func (s *overlapScript) startCall(i int, kind uot.Kind, key string) {
	c := s.begin(i, kind, key)
	c.past = maps.Clone(s.known[i].past)
	c.written = maps.Clone(s.known[i].written)
	c.read = maps.Clone(s.known[i].read)
	s.underWay = append(s.underWay, c)
	if kind != uot.Read {
		s.writes[key] = append(s.writes[key], c)
	}
}

func (s *overlapScript) endCall(index int) {
	c := s.underWay[index]
	s.underWay = append(s.underWay[:index], s.underWay[index+1:]...)
	known := s.known[c.member]
	switch {
	case s.pick(12) == 0:
		c.end(outcome{err: context.DeadlineExceeded})
	case c.stamp.IsZero():
		s.endRead(c)
	default:
		c.end(outcome{})
		known.past[c] = true
		known.written[c] = true
	}
}

func (s *overlapScript) endRead(c *call) {
	sources := append([]*call{nil}, s.writes[c.key]...)
	back := 0
	if s.pick(10) < 2*s.stale {
		back = s.pick(1 + s.pick(len(sources)))
	}
	source := sources[len(sources)-1-back]
	if source == nil || source.deletes {
		c.end(outcome{})
	} else {
		c.end(found(source))
	}
	s.reads++

	overwrittenIn := func(writes map[*call]bool) bool {
		for w := range writes {
			if w.key == c.key && (source == nil || w.past[source]) {
				return true
			}
		}
		return false
	}
	for m, writes := range map[models]map[*call]bool{readYourWrites: c.written, monotonicReads: c.read, causal: c.past} {
		if overwrittenIn(writes) {
			s.want[c.started] |= m
		}
	}
	known := s.known[c.member]
	if s.want[c.started] == 0 && overwrittenIn(known.past) {
		s.reached["passed only because calls overlap"]++
	}
	if source != nil {
		known.read[source] = true
		known.past[source] = true
		maps.Copy(known.past, source.past)
	}
}

func TestConcurrentCallsAreJudgedByWhatHadEndedAtTheirStart(t *testing.T) {
	reached := map[string]int{}
	proptest.Check(t, func(t *rapid.T) {
		s := newOverlapScript(t, Options{}, reached)
		s.play(rapid.IntRange(40, 200).Draw(t, "steps"), uot.Read, uot.Write)

		got := map[readID][]model.Model{}
		for id, v := range s.violations() {
			got[id] = v.Models
			reached[fmt.Sprint(v.Models)]++
		}
		want := map[readID][]model.Model{}
		for id, violated := range s.want {
			want[id] = violated.list()
		}
		require.Equal(t, want, got)
		totals := s.totals()
		require.Equal(t, s.reads, totals.Reads)
		require.Equal(t, Tally{Violations: uint64(len(want))}, totals.Causal)
		reached[totals.Verdict(model.Causal).String()]++
		reached["collected"] += int(bit(s.kept(0) < int(s.members[0].user.Counters().Writes)/2))
	})
	for _, what := range []string{
		"ok", "violated", "collected", "passed only because calls overlap", "[causal]", "[read-your-writes causal]", "[monotonic-reads causal]",
	} {
		require.Positive(t, reached[what], what)
	}
}

// With deletes that leave no tombstone, and at a small cap, some reads cannot be judged.
func TestConcurrentCallsAreNeverMisjudged(t *testing.T) {
	var unknown, violations uint64
	proptest.Check(t, func(t *rapid.T) {
		s := newOverlapScript(t, Options{MaxRecords: rapid.SampledFrom([]int{0, 8, 24}).Draw(t, "cap")}, map[string]int{})
		kinds := []uot.Kind{uot.Read, uot.Read, uot.Write}
		hasDeletes := rapid.Bool().Draw(t, "deletes")
		if hasDeletes {
			kinds = append(kinds, uot.Delete)
		}
		s.play(150, kinds...)
		for id, v := range s.violations() {
			require.NotZero(t, s.want[id], "a false alarm: %v", v)
		}
		for id, violated := range s.want {
			if !hasDeletes { // a delete can explain a read that the oracle knows to be stale
				require.Zero(t, violated&s.passed[id], "a violation passed")
			}
		}
		require.GreaterOrEqual(t, s.totals().Reads+s.totals().Lost, s.reads)
		unknown += s.totals().Causal.Unknown
		violations += s.totals().Causal.Violations
	})
	require.Positive(t, unknown)
	require.Positive(t, violations)
}

func TestManyWritesUnderWayLeaveNoReadUnknown(t *testing.T) {
	w := newWorld(t, 3, Options{Concurrent: true})
	old := w.write(ann, "k", uot.OK)
	var slow []*call
	for i := range 3 * 40 {
		slow = append(slow, w.begin(i%3, uot.Write, "k"))
		w.read((i+1)%3, "j", w.write(i%3, "j", uot.OK))
	}
	w.read(ann, "k", old)
	for _, c := range slow {
		c.end(outcome{})
	}
	require.Equal(t, model.OK, w.fullRound().Counts.Verdict(model.Causal))
	w.read(ann, "k", old)
	require.Equal(t, Tally{Violations: 1}, w.fullRound().Counts.Causal)
}

func TestACallThatHangsHoldsTheOthersBackOnlyForAWhile(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, 1, Options{Concurrent: true, SLA: SLA{NetworkDelay: time.Second}})
		hung := w.begin(ann, uot.Read, "k")
		w.read(ann, "j", w.write(ann, "j", uot.OK))
		require.Zero(t, w.fullRound().Counts.Operations)
		time.Sleep(defaultPatience / 2)
		require.Equal(t, Counts{Operations: 3, Reads: 1, Breaches: 1, Late: 1}, w.fullRound().Counts)
		hung.end(outcome{})
		require.Equal(t, Tally{Unknown: 1}, w.fullRound().Counts.Causal, "its answer is not passed over")
	})
}

func TestALastTableHasWhatEndedBehindACallUnderWay(t *testing.T) {
	w := newWorld(t, 2, Options{Concurrent: true})
	hung := w.begin(bob, uot.Write, "j")
	defer hung.end(outcome{})
	w.write(bob, "k", uot.OK)
	w.read(bob, "k", uot.Stamp{})
	w.read(ann, "j", hung.stamp)
	w.stop(bob)
	require.Equal(t, Tally{Violations: 1}, w.fullRound(ann).Counts.Causal)
}

func TestTransactionsAmongConcurrentCallsRaiseNoAlarm(t *testing.T) {
	w := newWorld(t, 1, Options{Concurrent: true})
	u := w.members[ann].user
	old := w.write(ann, "k", uot.OK)
	u.Begin()
	u.Begin() // by another goroutine
	require.NoError(t, u.Commit(t.Context(), func() error { return nil }))
	w.write(ann, "k", uot.OK)
	u.Abort()
	w.read(ann, "k", old)
	require.Equal(t, Tally{Unknown: 1}, w.fullRound().Counts.Causal)
}

// Rounds judge registers. They count the calls on other data, and hold them to the deadline.
func TestSetsListingsAndCountersAreCarriedAndNeverPass(t *testing.T) {
	for _, concurrent := range []bool{false, true} {
		w := newWorld(t, 1, Options{Concurrent: concurrent, SLA: SLA{NetworkDelay: time.Second}})
		u := w.members[ann].user
		ctx := t.Context()
		slowly := func() error {
			w.clock = w.clock.Add(time.Minute)
			return nil
		}
		require.NoError(t, u.Add(ctx, "s", "a", slowly))
		require.NoError(t, u.Remove(ctx, "s", "b", func() error { return nil }))
		require.Error(t, u.Increment(ctx, "c", 1, func() error { return context.DeadlineExceeded }))
		w.read(ann, "k", w.write(ann, "k", uot.OK))
		result := w.fullRound()
		require.Equal(t, Counts{Operations: 5, Reads: 1, Breaches: 1, Late: 1}, result.Counts)
		require.Contains(t, result.Breaches[0].String(), `ann wrote "s": took 1m`)

		_, _ = u.ReadSet(ctx, "s", func() ([]string, error) { return nil, nil })
		_, _ = u.List(ctx, "k", func() ([]string, error) { return nil, nil })
		_, _ = u.ReadCounter(ctx, "c", func() (int64, error) { return 7, nil })
		_, _ = u.List(ctx, "k", func() ([]string, error) { return nil, context.DeadlineExceeded })
		unknown := Tally{Unknown: 3}
		require.Equal(t, Counts{Operations: 4, Reads: 3, ReadYourWrites: unknown, MonotonicReads: unknown, Causal: unknown}, w.fullRound().Counts)

		_, _ = u.ReadSet(ctx, "s", func() ([]string, error) { return []string{"a"}, slowly() })
		require.Contains(t, w.fullRound().Breaches[0].String(), `ann read a value without a member's stamp from "s": took 1m`)
	}
}
