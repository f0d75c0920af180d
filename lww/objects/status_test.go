package objects

import (
	"context"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/driver/memory"
)

var threeSites = ReplicateOptions{Peers: []string{"a", "b", "c"}}

// A droppingBus loses what is published while it is told to.
func droppingBus(dropping *atomic.Bool) *faultyBus {
	return &faultyBus{publish: func(forward func([]byte) error, message []byte) error {
		if dropping.Load() {
			return nil
		}
		return forward(message)
	}}
}

// started runs a call that may wait, and returns once it has ended or waits.
func started(call func() error) <-chan error {
	result := make(chan error, 1)
	go func() { result <- call() }()
	synctest.Wait()
	return result
}

func TestLagAndWaitingFollowASiteThatIsBehind(t *testing.T) {
	inBubble(t, ReadRepair, func(t *testing.T, w *world) {
		var log errorLog
		var bus memory.Bus
		a, b, c := w.open("a", log.attach), w.open("b", log.attach), w.open("c", log.attach)
		require.Empty(t, b.Status().Peers)
		for _, site := range []testSite{a, c, b} {
			site.replicate(t, &bus, threeSites)
		}
		began := time.Now()
		require.Equal(t, Status{Peers: []Lag{{"a", 0, began}, {"c", 0, began}}}, b.Status())

		release := make(chan struct{})
		b.spy.onCommits(stalled(release))
		a.put("doc", "1")
		last := a.put("doc", "2")
		caughtUp := started(func() error { return b.WaitCaughtUp(background) })
		arrived := started(func() error { return b.WaitForVersion(background, last.ID) })
		pass(2 * maxPendingAnswers * statusInterval)
		require.Equal(t, Status{Peers: []Lag{{"a", 2, began}, {"c", 2, began}}}, b.Status())
		require.Empty(t, caughtUp)
		require.Empty(t, arrived)

		close(release)
		require.NoError(t, <-caughtUp)
		require.NoError(t, <-arrived)
		require.Equal(t, "2", b.read("doc"))
		now := time.Now()
		require.Equal(t, Status{Peers: []Lag{{"a", 0, now}, {"c", 0, now}}}, b.Status())
	})
}

func TestCatchingUpIncludesAWriteBehindASlowCommit(t *testing.T) {
	inBubble(t, ReadRepair, func(t *testing.T, w *world) {
		var bus memory.Bus
		a, b := w.open("a"), w.open("b")
		a.replicate(t, &bus, ReplicateOptions{})
		b.replicate(t, &bus, ReplicateOptions{Peers: []string{"a"}})
		release := make(chan struct{})
		a.spy.onCommits(stalled(release))
		a.start(background, "slow", "x")
		acknowledged := a.put("doc", "x")
		require.NoError(t, a.WaitForVersion(background, acknowledged.ID))

		caughtUp := started(func() error { return b.WaitCaughtUp(background) })
		pass(10 * time.Second)
		require.Empty(t, caughtUp)
		close(release)
		require.NoError(t, <-caughtUp)
		require.Equal(t, "x", b.read("doc"))
	})
}

func TestAWaitSaysWhatItLacks(t *testing.T) {
	inBubble(t, WriteRepair, func(t *testing.T, w *world) {
		var log errorLog
		var bus memory.Bus
		wait := func(s testSite) error {
			ctx, cancel := context.WithTimeout(background, time.Minute)
			defer cancel()
			return s.WaitCaughtUp(ctx)
		}
		a, b, alone := w.open("a", log.attach), w.open("b", log.attach), w.open("alone")
		require.ErrorContains(t, wait(a), "name the Peers")
		a.replicate(t, &bus, threeSites)
		b.replicate(t, &bus, threeSites)
		require.ErrorIs(t, wait(a), context.DeadlineExceeded)
		require.ErrorContains(t, wait(a), "may still be behind c")
		require.Zero(t, a.Status().Peers[1].CaughtUpAt)

		alone.replicate(t, &bus, ReplicateOptions{Peers: []string{"alone"}})
		require.NoError(t, wait(alone))
		require.ErrorContains(t, a.WaitForVersion(background, "junk"), "is not the id of a version")
	})
}

func TestEachWaitForAVersionEndsWithItsOwnVersion(t *testing.T) {
	inBubble(t, WriteRepair, func(t *testing.T, w *world) {
		a, b := w.open("a"), w.open("b")
		var messages [][]byte
		for range 3 {
			messages = append(messages, a.sends(func() { a.put("doc", "x") }))
		}
		wait := func(ctx context.Context, counter uint64) <-chan error {
			return started(func() error { return b.WaitForVersion(ctx, versionID(a.sequence.writer, counter)) })
		}
		impatient, cancel := context.WithCancel(background)
		third, first, abandoned := wait(background, 3), wait(background, 1), wait(impatient, 2)
		cancel()
		require.ErrorIs(t, <-abandoned, context.Canceled)
		b.receive(messages[0])
		require.NoError(t, <-first)
		synctest.Wait()
		require.Empty(t, third)
		require.Len(t, b.sequence.arrivals[a.sequence.writer], 1)

		b.restart().receive(messages...)
		_, err := b.Delete(background, "doc")
		require.ErrorIs(t, err, ErrReplaced)
		require.NoError(t, <-third, "a process that was replaced sees what its successor receives")
		require.Empty(t, b.sequence.arrivals)
	})
}

func TestAReplacedProcessDoesNotAnswerForItsSite(t *testing.T) {
	inBubble(t, WriteRepair, func(t *testing.T, w *world) {
		var log errorLog
		var bus memory.Bus
		old, b := w.open("a"), w.open("b", log.attach)
		stop := old.replicate(t, &bus, ReplicateOptions{})
		old.restart().put("doc", "x")
		b.replicate(t, &bus, ReplicateOptions{Peers: []string{"a"}})
		pass(2 * time.Second)
		require.Zero(t, b.Status().Peers[0].CaughtUpAt)
		require.ErrorIs(t, stop(), ErrReplaced)
	})
}

func TestLostMessagesAreFetchedLongBeforeTheNextRound(t *testing.T) {
	inBubble(t, WriteRepair, func(t *testing.T, w *world) {
		var dropping atomic.Bool
		dropping.Store(true)
		bus := droppingBus(&dropping)
		a, b := w.open("a"), w.open("b")
		a.replicate(t, bus, ReplicateOptions{})
		b.replicate(t, bus, ReplicateOptions{Peers: []string{"a"}})
		a.put("doc", "x")
		pass(2 * statusInterval)
		require.Equal(t, "x", b.read("doc"))
		require.Zero(t, b.Status().Unrecoverable)
	})
}

func TestWritesThatNoSiteHasAreCounted(t *testing.T) {
	inBubble(t, WriteRepair, func(t *testing.T, w *world) {
		var log errorLog
		var dropping atomic.Bool
		bus := droppingBus(&dropping)
		a, b, c := w.open("a", log.attach), w.open("b", log.attach), w.open("c", log.attach)
		stopA := a.replicate(t, bus, threeSites)
		stopB := b.replicate(t, bus, threeSites)
		c.replicate(t, bus, threeSites)
		for _, drop := range []bool{false, true, true, false} {
			dropping.Store(drop)
			a.put("doc", "x")
			pass(time.Millisecond)
		}
		_ = stopA()
		pass(time.Minute)
		require.Zero(t, b.Status().Unrecoverable, "the site that is down may return with them")
		_ = log.take()

		_ = stopB()
		b = b.restart()
		b.replicate(t, bus, threeSites)
		w.open("a", log.attach).replicate(t, bus, threeSites)
		pass(time.Minute)
		require.EqualValues(t, 3, b.Status().Unrecoverable, "two are gone, and one depends on them")
		require.EqualValues(t, 3, c.Status().Unrecoverable)
		require.ErrorContains(t, log.take(), "no site can supply 3 writes")
		pass(time.Minute)
		require.NoError(t, log.take(), "it is reported once")

		b.pull(a) // its disk turns up after all
		pass(3 * time.Second)
		require.Zero(t, b.Status().Unrecoverable)
		require.Len(t, c.history("doc"), 4)
	})
}

func TestAPeerThatIsLeftOutOfALaterReplicateIsNotWaitedFor(t *testing.T) {
	inBubble(t, WriteRepair, func(t *testing.T, w *world) {
		var log errorLog
		var bus memory.Bus
		a, b := w.open("a", log.attach), w.open("b", log.attach)
		b.replicate(t, &bus, ReplicateOptions{})
		stop := a.replicate(t, &bus, threeSites)
		require.ErrorIs(t, stop(), context.Canceled)
		require.Len(t, a.Status().Peers, 2, "the lag still shows while replication is stopped")

		a.replicate(t, &bus, ReplicateOptions{Peers: []string{"b"}})
		ctx, cancel := context.WithTimeout(background, time.Minute)
		defer cancel()
		require.NoError(t, a.WaitCaughtUp(ctx))
		require.Len(t, a.Status().Peers, 1)
	})
}
