package isolation

import (
	"iter"
	"slices"
	"sort"

	"github.com/consistency/consistency/internal/graph"
	"github.com/consistency/consistency/internal/realtime"
	"github.com/consistency/consistency/internal/table"
)

// At the strong levels a transaction reads one state, so a schedule says what each read must
// return: the latest version of its key that is committed when the reader starts. So the search of
// search.go can choose the sources of reads in doubt as it goes, by replaying the history.
//
// Before a transaction starts, each of its doubts is compared with that version. Mostly the values
// are equal, and nothing need be chosen. If they differ, the search guesses a source: the version
// with the right value that is nearest in the likely order. That adds the read's wr and rw edges,
// and the schedule moves transactions until they hold. For example:
//
//	A: write x=1        B: write x=2        C: read x=1        D: write x=1
//
// After A and B, x is 2, so C cannot start. If the search guesses A's write, the rw edge puts C
// before B. If it guesses D's, the wr edge puts D before C. When a cycle refutes the guess, that
// source is banned, and the next nearest is tried. When all are banned, the guesses that the bans
// rest on are refuted in turn.
//
// Only near candidates are tried. So a schedule that is complete shows that the level holds, and
// a failure shows nothing.

// A sourceChoices has what a search has chosen about the reads in doubt.
type sourceChoices struct {
	sourceOf []*choice   // by doubt: the guess of its source, or nil
	bans     [][]*choice // by doubt
	readers  [][]*choice // by version: the guesses that it is a source
	// refused is the doubt for which the schedule last refused to start a transaction, or none.
	refused doubtID

	inLikelyOrder []versionID  // those that transactions wrote
	byKey         graph.Groups // places in inLikelyOrder
}

func (x *execution) newSourceChoices() *sourceChoices {
	c := &sourceChoices{
		sourceOf: make([]*choice, len(x.doubts)),
		bans:     make([][]*choice, len(x.doubts)),
		readers:  make([][]*choice, len(x.versions)),
		refused:  none,
	}
	for _, t := range x.likely {
		c.inLikelyOrder = slices.AppendSeq(c.inLikelyOrder, x.versionsOf(t))
	}
	c.byKey = graph.GroupBy(len(c.inLikelyOrder), len(x.keys), func(i int32) keyID { return x.versions[c.inLikelyOrder[i]].key })
	return c
}

// fits reports whether a version has the value that a read in doubt returned.
func (x *execution) fits(v versionID, d *doubt) bool {
	if x.versions[v].txn == none {
		return x.pools[d.pool].nothing
	}
	return x.poolOf[x.versions[v].last] == d.pool
}

// admits reports whether a node may be placed next: it is no start, or the state explains the
// transaction's doubts.
func (o *versionOrder) admits(n node) bool {
	t := o.txnAt(n)
	if o.sources == nil || t == none || n != o.start(t) {
		return true
	}
	for id := range o.doubtsOf(t) {
		if !o.stateExplains(&o.doubts[id]) {
			o.sources.refused = id
			return false
		}
	}
	return true
}

func (o *versionOrder) stateExplains(d *doubt) bool {
	if own := o.ownWrites.of(d.row); own != none {
		return o.poolOf[own] == d.pool
	}
	v := o.latest[o.row(d.row).Key]
	if writer := o.versions[v].txn; writer != none && !o.isPlaced(writer) {
		v = o.previous[v] // its writer has started, but has not yet committed
	}
	return o.fits(v, d)
}

// appendOfSources appends the edges into a node of t that the guessed sources add, whatever the
// order of the versions. The other rw edges come from appendPair.
func (o *versionOrder) appendOfSources(steps []step, t txnID, n node, since int32) []step {
	for id := range o.doubtsOf(t) {
		c := o.sources.sourceOf[id]
		if c == nil || n != o.start(t) {
			continue
		}
		if writer := o.versions[c.source].txn; writer != none && !o.placedBefore(writer, since) {
			steps = append(steps, step{edge{from: writer, to: n, kind: wr}, c})
		}
	}
	for v := range o.versionsOf(t) {
		if initial := o.versions[v].key; len(o.sources.readers[initial]) > 0 {
			steps = o.appendOfPair(steps, n, since, initial, v, nil)
		}
	}
	return steps
}

// appendPair is appendOrder, with the rw edges of the reads whose source is guessed to be the
// earlier version.
func (o *versionOrder) appendPair(edges []edge, earlier, later versionID) []edge {
	edges = o.appendOrder(edges, earlier, later)
	if o.sources == nil {
		return edges
	}
	writer := o.versions[later].txn
	for _, c := range o.sources.readers[earlier] {
		if reader := o.txnOf[o.doubts[c.doubt].row]; reader != writer {
			edges = append(edges, edge{from: o.start(reader), to: writer, kind: guessedRW, read: c.doubt, earlier: earlier, later: later})
		}
	}
	return edges
}

// chooseSource adds the guess of a source, and cuts the schedule back to before the version that
// follows it, whose writer must now wait for the reader.
func (o *versionOrder) chooseSource(c *choice) {
	o.sources.sourceOf[c.doubt] = c
	o.sources.readers[c.source] = append(o.sources.readers[c.source], c)
	source := &o.versions[c.source]
	if source.txn != none && !o.isPlaced(o.start(source.txn)) {
		return
	}
	for o.latest[source.key] != c.source {
		o.cutBefore(o.start(o.versions[o.latest[source.key]].txn))
	}
}

// explainRefused makes the search's move for the doubt that the state did not explain. It reports
// whether there is one.
func (s *searcher) explainRefused() bool {
	id := s.sources.refused
	bans := s.sources.bans[id]
	if s.ownWrites.of(s.doubts[id].row) != none {
		return false // only another outcome of its own writes that timed out could explain it
	}
	for v := range s.nearCandidates(&s.doubts[id]) {
		if !slices.ContainsFunc(bans, func(ban *choice) bool { return ban.source == v }) {
			s.guess(&choice{kind: sourceChoice, doubt: id, source: v})
			return true
		}
	}
	var refuted []int
	for _, ban := range bans {
		refuted = append(refuted, ban.guesses...)
	}
	if len(refuted) == 0 {
		return false
	}
	slices.Sort(refuted)
	s.takeBackLatest(slices.Compact(refuted), nil)
	return true
}

// maxNear is how many versions of a key are looked at, around the reader. A source that is
// further away is far less likely than an anomaly.
const maxNear = 48

// nearCandidates yields the versions that a doubt may have read, the nearest first.
func (o *versionOrder) nearCandidates(d *doubt) iter.Seq[versionID] {
	reader := o.txnOf[d.row]
	key := o.row(d.row).Key
	places := o.sources.byKey.Of(key)
	versionAt := func(i int) versionID {
		if i < 0 {
			return key // the initial version
		}
		return o.sources.inLikelyOrder[places[i]]
	}
	writtenAt := func(i int) int32 { return o.preference[o.versions[versionAt(i)].txn] }
	snapshot := o.likelySnapshot(reader)

	return func(yield func(versionID) bool) {
		// Two fingers move outwards, from the version that is likely to be in the snapshot.
		newer := sort.Search(len(places), func(i int) bool { return writtenAt(i) >= snapshot })
		older := newer - 1
		first := older
		overwrittenFrom := realtime.Always // the latest start of a version that precedes the reader
		for range maxNear {
			takeOlder := older >= -1
			if takeOlder && older < first && newer < len(places) {
				takeOlder = snapshot-writtenAt(older+1) <= writtenAt(newer)-snapshot
			}
			var v versionID
			switch {
			case takeOlder:
				v = versionAt(older)
				older--
			case newer < len(places):
				v = versionAt(newer)
				newer++
			default:
				return
			}
			writer := o.versions[v].txn
			if o.times && !o.mayBeSeenInTime(writer, reader, &overwrittenFrom) {
				continue
			}
			if writer != reader && o.fits(v, d) && !yield(v) {
				return
			}
		}
	}
}

// mayBeSeenInTime reports whether real time lets a reader see a writer's version, or for none the
// initial one. It is called for a key's versions from newer to older, and keeps in overwrittenFrom
// the latest start of a writer that precedes the reader: what precedes that is overwritten.
func (o *versionOrder) mayBeSeenInTime(writer, reader txnID, overwrittenFrom *int64) bool {
	if writer == none {
		return *overwrittenFrom == realtime.Always
	}
	if o.deadline(writer) < o.startTime(reader) {
		*overwrittenFrom = max(*overwrittenFrom, o.startTime(writer))
	}
	return o.deadline(writer) >= *overwrittenFrom && o.deadline(reader) >= o.startTime(writer)
}

func (ix *index) startTime(t txnID) int64 { return ix.row(ix.txns[t].First).Start }

// deadline returns the time after which every transaction that starts comes after t.
func (g *dependencyGraph) deadline(t txnID) int64 {
	if g.outcome(t) != table.OK {
		return realtime.Never
	}
	return realtime.Deadline(g.row(g.txns[t].Last).End, g.skew)
}

// likelySnapshot returns the place in the likely order at which a transaction probably read. One
// that has a start of its own, or writes nothing, probably read soon after it began.
func (o *versionOrder) likelySnapshot(t txnID) int32 {
	end := o.preference[t]
	writes := o.firstVersion[t] < o.firstVersion[t+1]
	readsAtCommit := o.start(t) == t && writes
	if readsAtCommit || o.untimed != "" {
		return end
	}
	return int32(sort.Search(int(end), func(i int) bool {
		ended, _ := o.likelyTime(o.likely[i])
		return ended >= o.startTime(t)
	}))
}
