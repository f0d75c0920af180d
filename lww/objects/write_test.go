package objects

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
)

// inBubble runs a test of waiting, where synctest.Wait tells when all is blocked.
func inBubble(t *testing.T, strategy Strategy, test func(*testing.T, *world)) {
	synctest.Test(t, func(t *testing.T) { test(t, &world{t: t, strategy: strategy, newMetadata: newMemoryMetadata}) })
}

// start begins a put, and returns once it has ended or waits.
func (s testSite) start(ctx context.Context, id, data string) <-chan error {
	result := make(chan error, 1)
	go func() {
		_, err := s.Put(ctx, id, strings.NewReader(data))
		result <- err
	}()
	synctest.Wait()
	return result
}

func TestWriteRepairBatchesTheWritesThatWait(t *testing.T) {
	inBubble(t, WriteRepair, func(t *testing.T, w *world) {
		a, release := w.open("a"), make(chan struct{})
		a.spy.onCommits(stalled(release))
		a.spy.trips.Store(0)
		var puts []<-chan error
		for i := range 1 + maxBatch + 10 {
			puts = append(puts, a.start(background, "hot", fmt.Sprint(i)))
		}
		require.Empty(t, puts[1], "writes to one object take turns")
		require.NoError(t, <-a.start(background, "cold", "x"), "and other objects do not wait")

		close(release)
		for _, put := range puts {
			require.NoError(t, <-put)
		}
		require.EqualValues(t, 2*4, a.spy.trips.Load(), "three batches, and the other object")
		require.Len(t, a.history("hot"), len(puts))
		require.Equal(t, fmt.Sprint(len(puts)-1), a.read("hot"))
		require.Empty(t, a.queues.byID)
	})
}

func TestACancelledWriterLeavesItsBatchAlone(t *testing.T) {
	inBubble(t, WriteRepair, func(t *testing.T, w *world) {
		a := w.open("a")
		first, second := make(chan struct{}), make(chan struct{})
		a.spy.onCommits(stalled(first), stalled(second))
		blocker := a.start(background, "doc", "blocker")

		alone, cancelAlone := context.WithCancel(background)
		lone := a.start(alone, "doc", "the only one in its batch")
		cancelAlone()
		require.ErrorIs(t, <-lone, context.Canceled)

		early, cancelEarly := context.WithCancel(background)
		late, cancelLate := context.WithCancel(background)
		founder := a.start(early, "doc", "leaves while the batch waits")
		quitter := a.start(late, "doc", "leaves while the batch commits")
		stayer := a.start(background, "doc", "stays")
		cancelEarly()
		require.ErrorIs(t, <-founder, context.Canceled)
		close(first)
		require.NoError(t, <-blocker)
		synctest.Wait()
		cancelLate()
		require.ErrorIs(t, <-quitter, context.Canceled)
		close(second)

		require.NoError(t, <-stayer)
		var data []string
		for _, v := range a.history("doc") {
			data = append(data, a.dataOf(v))
		}
		require.Equal(t, []string{"stays", "leaves while the batch commits", "blocker"}, data)
		require.Empty(t, a.queues.byID)
	})
}

func TestACommitEndsWhenAllItsWritersHaveLeft(t *testing.T) {
	eachStrategy(t, func(t *testing.T, strategy Strategy) {
		inBubble(t, strategy, func(t *testing.T, w *world) {
			a, b := w.open("a"), w.open("b")
			a.spy.onCommits(stalled(nil))
			ctx, cancel := context.WithCancel(background)
			hung := a.start(ctx, "doc", "hangs")
			cancel()
			require.ErrorIs(t, <-hung, context.Canceled)
			a.put("doc", "next")
			b.pull(a)
			require.Equal(t, "next", b.read("doc"))
		})
	})
}

func TestAFailedBatchFailsEveryWriter(t *testing.T) {
	inBubble(t, WriteRepair, func(t *testing.T, w *world) {
		a, release := w.open("a"), make(chan struct{})
		a.spy.onCommits(stalled(release), requestLost)
		first, second, third := a.start(background, "doc", "1"), a.start(background, "doc", "2"), a.start(background, "doc", "3")
		close(release)
		require.NoError(t, <-first)
		require.ErrorIs(t, <-second, errLost)
		require.ErrorIs(t, <-third, errLost)
		require.Len(t, a.history("doc"), 1)
	})
}

func TestReadRepairPutsNeverWait(t *testing.T) {
	inBubble(t, ReadRepair, func(t *testing.T, w *world) {
		a, b, release := w.open("a"), w.open("b"), make(chan struct{})
		a.spy.onCommits(stalled(release))
		slow := a.start(background, "doc", "slow")
		require.NoError(t, <-a.start(background, "doc", "fast"))
		require.Equal(t, "fast", a.read("doc"))
		require.Zero(t, b.pull(a), "a commit that is under way is not taken for a gap")

		close(release)
		require.NoError(t, <-slow)
		b.pull(a)
		require.Len(t, b.history("doc"), 2)
		require.Equal(t, a.history("doc"), b.history("doc"))
	})
}

// A commit that had failed lands between the next one's read and its write.
func TestALateCommitIsNotOverwritten(t *testing.T) {
	w := &world{t: t, strategy: WriteRepair, newMetadata: newMemoryMetadata}
	a, b := w.open("a"), w.open("b")
	message := b.sends(func() { b.at(9).put("doc", "from b") })
	var late func() (bool, error)
	a.spy.onCommits(nil, delayed(&late), func(_ context.Context, land func() (bool, error)) (bool, error) {
		committed, err := late()
		require.True(t, committed, err)
		return land()
	})
	require.ErrorIs(t, a.Apply(background, message), errLost)
	a.at(1).put("doc", "from a")

	result, _, err := a.Get(background, "doc")
	require.NoError(t, err)
	require.Equal(t, "from b", a.dataOf(result.Latest))
	require.Len(t, result.Lost, 1)
}

// The commit of an Apply can be visible although Apply has not heard of it.
func TestAWriteSupersedesWhatItsAuthorRead(t *testing.T) {
	inMemory(t, func(t *testing.T, w *world) {
		for name, read := range map[string]func(testSite, Version){
			"get":     func(s testSite, _ Version) { s.read("doc") },
			"list":    func(s testSite, _ Version) { s.list(ListOptions{}) },
			"history": func(s testSite, _ Version) { s.history("doc") },
			"version": func(s testSite, v Version) { _, _, _ = s.GetVersion(background, "doc", v.ID) },
		} {
			a, b := w.open("a"), w.open("b")
			var theirs Version
			message := b.sends(func() { theirs = b.at(9).put("doc", "from b") })
			a.spy.onCommits(nil, replyLost)
			require.ErrorIs(t, a.Apply(background, message), errLost)
			read(a, theirs)
			a.at(1).put("doc", "from a")
			require.Equal(t, "from a", a.read("doc"), name)
		}
	})
}

func TestAWriteSupersedesWhatItsSiteAppliedUnread(t *testing.T) {
	inMemory(t, func(t *testing.T, w *world) {
		for _, restart := range []bool{false, true} {
			a, b := w.open("a"), w.open("b")
			a.receive(b.sends(func() { b.at(9).put("doc", "from b") }))
			if restart {
				a = a.restart()
			}
			a.at(1).put("doc", "from a")
			require.Equal(t, "from a", a.read("doc"))
		}
	})
}

func TestACommitThatKeepsConflictingEnds(t *testing.T) {
	inMemory(t, func(t *testing.T, w *world) {
		a := w.open("a")
		_, err := a.spy.Commit(background, a.epoch, []Swap{{Key: logKey(a.sequence.writer, 1), New: "junk"}})
		require.NoError(t, err)
		_, err = a.Put(background, "doc", strings.NewReader("x"))
		require.ErrorIs(t, err, errConflict)
		_, err = a.Updates(background, w.open("b").Received())
		require.ErrorIs(t, err, ErrCorrupt)
	})
}

// Without a turn, the updates of a busy object would lose every race to commit.
func TestUpdatesTakeTurnsWithLocalWrites(t *testing.T) {
	inBubble(t, WriteRepair, func(t *testing.T, w *world) {
		a, b, release := w.open("a"), w.open("b"), make(chan struct{})
		message := b.sends(func() { b.put("doc", "from b") })
		a.spy.onCommits(stalled(release))
		put := a.start(background, "doc", "from a")

		impatient, cancel := context.WithTimeout(background, time.Second)
		defer cancel()
		require.ErrorIs(t, a.Apply(impatient, message), context.DeadlineExceeded)
		applied := make(chan error, 1)
		go func() { applied <- a.Apply(background, message) }()
		synctest.Wait()
		require.Empty(t, applied)

		close(release)
		require.NoError(t, <-put)
		require.NoError(t, <-applied)
		require.Len(t, a.history("doc"), 2)
		require.Empty(t, a.queues.byID)
	})
}
