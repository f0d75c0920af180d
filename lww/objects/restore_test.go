package objects

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/driver/memory"
	"github.com/consistency/consistency/vclock"
)

// openBackup opens a site on new metadata that has the entries.
func (w *world) openBackup(name string, backup []Entry, adjust ...func(*Options)) testSite {
	fill := func(o *Options) {
		var swaps []Swap
		for _, e := range backup {
			swaps = append(swaps, Swap{Key: e.Key, New: e.Value})
		}
		committed, err := o.Metadata.Commit(background, claim(w.t, o.Metadata), swaps)
		require.True(w.t, committed, err)
	}
	site := w.open(name, append(adjust, fill)...)
	site.opts.Restored = false
	return site
}

func asNewWriter(o *Options) { o.Restored = true }

func testNewWriter(t *testing.T, w *world) {
	a, b := w.open("a"), w.open("b")
	a.put("doc", "in the backup")
	backup := dump(t, a.spy)
	forgotten := a.put("doc", "forgotten")
	b.pull(a)

	a = w.openBackup("a", backup, asNewWriter)
	require.Equal(t, "in the backup", a.read("doc"))
	after := a.at(1).put("doc", "before it replicates")
	a = a.restart()
	a.pull(b)
	b.pull(a)
	require.Equal(t, []Version{after, forgotten}, a.frontier("doc"))
	require.Equal(t, a.history("doc"), b.history("doc"))
	require.Equal(t, 2, a.Received().Len(), "a plain restart keeps the new writer")
}

// backupWithAHole returns a backup of a site whose second write was still committing
// when its third was done. The second then lands.
func backupWithAHole(t *testing.T, a testSite) []Entry {
	a.put("first", "x")
	release := make(chan struct{})
	a.spy.onCommits(stalled(release))
	slow := a.start(background, "second", "x")
	a.put("third", "x")
	backup := dump(t, a.spy)
	close(release)
	require.NoError(t, <-slow)
	return backup
}

func TestAPeerFillsAHoleInABackup(t *testing.T) {
	eachStrategy(t, func(t *testing.T, strategy Strategy) {
		inBubble(t, strategy, func(t *testing.T, w *world) {
			a, b, c := w.open("a"), w.open("b"), w.open("c")
			backup := backupWithAHole(t, a)
			b.pull(a)

			a = w.openBackup("a", backup, asNewWriter).restart()
			require.Equal(t, []string{"first", "third"}, a.list(ListOptions{}))
			a.putBasedOn("third", "made while the hole is open")
			c.pull(a)
			require.Equal(t, "made while the hole is open", c.read("third"))

			a.pull(b)
			b.pull(a)
			for _, id := range []string{"first", "second", "third"} {
				require.NotEmpty(t, a.history(id))
				require.Equal(t, a.history(id), b.history(id))
			}
			require.Len(t, a.frontier("third"), 2)
		})
	})
}

func TestAHoleThatNoPeerCanFillIsClosed(t *testing.T) {
	inBubble(t, WriteRepair, func(t *testing.T, w *world) {
		var log errorLog
		var bus memory.Bus
		a := w.openBackup("a", backupWithAHole(t, w.open("a")), asNewWriter, log.attach)
		b := w.open("b", log.attach)
		peers := ReplicateOptions{Peers: []string{"a", "b"}}
		a.replicate(t, &bus, peers)
		pass(time.Minute)
		oldWriter, _, _ := parseVersionID(a.history("third")[0].ID)
		require.EqualValues(t, 1, a.Received().Get(oldWriter), "the hole stays while a peer may have the write")

		b.replicate(t, &bus, peers)
		pass(time.Minute)
		require.Equal(t, []string{"first", "third"}, b.list(ListOptions{}))
		require.Zero(t, a.Status().Unrecoverable)
	})
}

func TestANewWriterPublishesFromItsFirstWrite(t *testing.T) {
	inBubble(t, ReadRepair, func(t *testing.T, w *world) {
		var log errorLog
		var bus memory.Bus
		a, b := w.open("a", log.attach), w.open("b", log.attach)
		b.replicate(t, &bus, ReplicateOptions{})
		stop := a.replicate(t, &bus, ReplicateOptions{})
		for range logPage + 1 {
			a.delete("doc")
		}
		pass(time.Millisecond)
		_ = stop()
		for range logPage + 1 {
			a.delete("never published")
		}

		a = w.openBackup("a", dump(t, a.spy), asNewWriter, log.attach)
		a.replicate(t, &bus, ReplicateOptions{})
		a.put("doc", "x")
		pass(3 * time.Second)
		require.Equal(t, a.Received(), b.Received())
		published, err := a.get(background, publishedPrefix+"objects")
		require.NoError(t, err)
		require.Equal(t, "1", published)
		require.NoError(t, log.take())
	})
}

// reuseACounter returns a site that was restored without a new writer and took a put,
// and a peer that has another write under the same ID.
func reuseACounter(w *world, adjust ...func(*Options)) (a, b testSite) {
	a = w.open("a", adjust...)
	b = w.open("b", adjust...)
	restore := a.backUp()
	a.put("doc", "forgotten")
	b.pull(a)
	restore()
	a = a.restart()
	a.put("doc", "under the same counter")
	require.Equal(w.t, a.Received(), b.Received())
	return a, b
}

func TestApplyFindsAReusedCounterWithTheNextWrite(t *testing.T) {
	inMemory(t, func(t *testing.T, w *world) {
		a, b := reuseACounter(w)
		a.put("next", "x")
		message, err := a.Updates(background, b.Received())
		require.NoError(t, err)
		require.ErrorIs(t, b.Apply(background, message), ErrRolledBack)
		require.Equal(t, "x", b.read("next"), "the rest of the message is stored")
		require.EqualValues(t, 1, b.Status().ReusedCounters)
	})
}

func TestPeersFindAReusedCounterBehindEqualVectors(t *testing.T) {
	inBubble(t, WriteRepair, func(t *testing.T, w *world) {
		var log errorLog
		bus := &faultyBus{publish: func(func([]byte) error, []byte) error { return nil }}
		a, b := reuseACounter(w, log.attach)
		stop := a.replicate(t, bus, ReplicateOptions{Peers: []string{"b"}})
		b.replicate(t, bus, ReplicateOptions{})
		require.ErrorContains(t, log.take(), "found a reused counter: a site's metadata was rolled back: two different writes are called a@")
		require.EqualValues(t, 1, b.Status().ReusedCounters)
		pass(time.Minute)
		require.ErrorIs(t, stop(), ErrRolledBack, "the restored site learns of it too")
	})
}

func TestTheBusShowsAReusedCounterWhoseMessageWasLost(t *testing.T) {
	inBubble(t, WriteRepair, func(t *testing.T, w *world) {
		var log errorLog
		publications := 0
		bus := &faultyBus{publish: func(forward func([]byte) error, message []byte) error {
			if publications++; publications == 1 {
				return nil
			}
			return forward(message)
		}}
		a, b := reuseACounter(w, log.attach)
		a.replicate(t, bus, ReplicateOptions{Peers: []string{"a"}})
		b.replicate(t, bus, ReplicateOptions{Peers: []string{"b"}})
		require.NoError(t, log.take())
		a.put("next", "x")
		pass(time.Millisecond)
		require.ErrorIs(t, log.take(), ErrRolledBack)
	})
}

func testReadOnly(t *testing.T, w *world) {
	service, b := w.open("a"), w.open("b")
	service.put("doc", "before")
	tool := service
	tool.opts.ReadOnly = true
	tool.opts.Strategy = (w.strategy + 1) % 3
	tool = tool.restart()
	require.Equal(t, "before", tool.read("doc"))

	own := service.put("doc", "the service goes on")
	foreign := b.put("other", "x")
	arrived := make(chan error, 1)
	go func() { arrived <- tool.WaitForVersion(t.Context(), foreign.ID) }()
	service.pull(b)
	require.NoError(t, <-arrived)
	require.NoError(t, tool.WaitForVersion(t.Context(), own.ID))
	require.Equal(t, "the service goes on", tool.read("doc"))
	require.Equal(t, []string{"doc", "other"}, tool.list(ListOptions{}))

	before := dump(t, service.spy)
	_, putErr := tool.Put(background, "doc", strings.NewReader("x"))
	_, conditionalErr := tool.PutIfLatest(background, "doc", strings.NewReader("x"), own.ID)
	_, deleteErr := tool.Delete(background, "doc")
	_, updatesErr := tool.Updates(background, vclock.Clock{})
	applyErr := tool.Apply(background, b.sends(func() { b.delete("doc") }))
	replicateErr := tool.Replicate(background, new(memory.Bus), ReplicateOptions{})
	for _, err := range []error{putErr, conditionalErr, deleteErr, updatesErr, applyErr, replicateErr, tool.WaitCaughtUp(background)} {
		require.ErrorIs(t, err, ErrReadOnly)
	}
	require.Equal(t, before, dump(t, service.spy))
}

func TestReadOnlyNeedsMetadataInUse(t *testing.T) {
	_, err := Open(background, "a", Options{ReadOnly: true})
	require.ErrorContains(t, err, "the metadata is empty")
	_, err = Open(background, "a", Options{ReadOnly: true, Restored: true})
	require.ErrorContains(t, err, "exclude each other")
}

func testDefaultStripesLast(t *testing.T, w *world) {
	a := w.open("a", func(o *Options) { o.Stripes = nil })
	large := strings.Repeat("x", stripeSize) + "\x00\xff"
	a.put("doc", large)
	a.put("copy", large)
	a = a.restart()
	require.True(t, a.read("doc") == large && a.read("copy") == large)
}

func TestReplicatingWithDefaultStripesIsReported(t *testing.T) {
	inBubble(t, WriteRepair, func(t *testing.T, w *world) {
		var log errorLog
		w.open("a", log.attach, func(o *Options) { o.Stripes = nil }).replicate(t, new(memory.Bus), ReplicateOptions{})
		require.ErrorContains(t, log.take(), "no other site can read the data")
	})
}

// Each start puts the same object before it has caught up, so all versions are concurrent.
func TestPeersAcceptPutsAfterAnyNumberOfStarts(t *testing.T) {
	t.Parallel()
	const starts = 1030
	w := &world{t: t, strategy: WriteRepair, newMetadata: newMemoryMetadata}
	var updates []update
	for range starts {
		restarted := w.open("a")
		decoded, err := decodeUpdates(restarted.sends(func() { restarted.put("doc", "x") }))
		require.NoError(t, err)
		updates = append(updates, decoded...)
	}
	peer, last := w.open("b"), w.open("a")
	message, _ := encodeUpdates(updates)
	peer.receive(message)
	require.Len(t, peer.frontier("doc"), starts)

	last.pull(peer)
	v := last.put("doc", "acknowledged")
	peer.pull(last)
	require.Equal(t, []Version{v}, peer.frontier("doc"))
}

func TestAPutThatNoPeerCouldReceiveIsRefused(t *testing.T) {
	a := (&world{t: t, newMetadata: newMemoryMetadata}).open("a")
	writers := map[string]uint64{}
	for i := range 12_000 {
		writers[fmt.Sprintf("%064d@%016x", i, i)] = 1
	}
	a.sequence.observe(vclock.FromMap(writers))
	_, err := a.Delete(background, "doc")
	require.ErrorContains(t, err, "does not fit in a message")
	require.Empty(t, a.history("doc"))
}
