package uot

import (
	"slices"
	"time"

	"github.com/consistency/consistency/internal/past"
	"github.com/consistency/consistency/model"
)

// A write is a write of any kind, as the online checks remember it. The zero
// value stands for the initial state as a source, and otherwise for no write.
type write struct {
	stamp past.Stamp
	kind  Kind
	value string // in mode Plain
}

// op returns w as a table has it, or the zero Op if w is no write.
func (w write) op(key string, mode Mode) Op {
	if w.stamp.IsZero() {
		return Op{}
	}
	start := time.Unix(0, int64(w.stamp.Dot().Clock))
	op := Op{User: w.stamp.Dot().User, Kind: w.kind, Key: key, Value: w.value, Missing: w.kind == Delete, Start: start}
	if mode != Plain && w.kind != Delete {
		op.Value = Stamp{w.stamp}.ID()
	}
	return op
}

// maxFrontier is how many concurrent writes of a key a user remembers by name.
const maxFrontier = 8

// A keyState is what one user has written to one key and read from it.
type keyState struct {
	written write // the user's last write that succeeded
	// frontier has the writes that the user has read, and that no other write that
	// it has read overwrites. The most recent is last.
	frontier []write
	// beforeDropped has the operations that happen before the writes that were
	// dropped from a full frontier.
	beforeDropped past.Vector[string]
	// These many of the key's first deletes are known to have failed, or to be
	// overwritten by the user's own write, and by a write that it read.
	deletesBeforeWrite, deletesBeforeReads int
}

// readOverwriter reports whether the user has read a write that overwrites
// source, and returns that write unless it was dropped from the frontier.
func (k *keyState) readOverwriter(source past.Stamp) (write, bool) {
	for i := range k.frontier {
		if k.frontier[i].stamp.Overwrites(source) {
			return k.frontier[i], true
		}
	}
	return write{}, len(k.beforeDropped) > 0 && source.In(k.beforeDropped)
}

// A finding is the outcome of the online checks for one read.
type finding struct {
	readYourWrites, monotonicReads bool // whether each is violated
	cause                          model.Cause
	source                         past.Stamp
	written, read                  write // what overwrites the source, for each of the two models
	mayBeDeleted                   bool  // the read found nothing, and its key has a delete
}

// A checker runs the online checks of one user.
type checker struct {
	maxKeys, maxUsers int // 0 is no limit
	keys              lru[keyState]
	forgotten         uint64 // keys and intervals dropped since this was last reset
}

// wrote remembers a write of key that succeeded.
func (c *checker) wrote(key string, w write) { c.state(key).written = w }

// read checks a read of key that returned source, and remembers it.
func (c *checker) read(key string, source write) finding {
	k := c.state(key)
	found := finding{cause: model.Overwritten, source: source.stamp, written: k.written}
	found.readYourWrites = k.written.stamp.Overwrites(source.stamp)
	found.read, found.monotonicReads = k.readOverwriter(source.stamp)
	if !found.monotonicReads {
		c.advanceFrontier(k, source)
	}
	return found
}

// readNothing checks a read that found nothing. Its source is the initial state
// or one of the deletes, so it violates a model only if all those are overwritten.
// A delete that failed has the zero Stamp.
func (c *checker) readNothing(key string, deletes []past.Stamp) finding {
	k := c.keys.get(key)
	if k == nil {
		return finding{mayBeDeleted: len(deletes) > 0}
	}
	for k.deletesBeforeWrite < len(deletes) {
		if d := deletes[k.deletesBeforeWrite]; !d.IsZero() && !k.written.stamp.Overwrites(d) {
			break
		}
		k.deletesBeforeWrite++
	}
	for k.deletesBeforeReads < len(deletes) {
		d := deletes[k.deletesBeforeReads]
		if _, overwritten := k.readOverwriter(d); !d.IsZero() && !overwritten {
			break
		}
		k.deletesBeforeReads++
	}

	found := finding{cause: model.Overwritten, written: k.written, mayBeDeleted: len(deletes) > 0}
	found.readYourWrites = !k.written.stamp.IsZero() && k.deletesBeforeWrite == len(deletes)
	foundDeleted := false
	for _, w := range k.frontier {
		if w.kind == Delete { // perhaps another process's, and so not among the deletes
			foundDeleted, found.mayBeDeleted = true, true
			found.readYourWrites = found.readYourWrites && k.written.stamp.Overwrites(w.stamp)
		}
	}
	if len(k.frontier) == 0 || foundDeleted {
		return found
	}
	switch possible := deletes[k.deletesBeforeReads:]; len(possible) {
	case 0:
		found.read, found.monotonicReads = k.frontier[len(k.frontier)-1], true
	case 1: // any other source would violate monotonic reads
		c.advanceFrontier(k, write{stamp: possible[0], kind: Delete})
	}
	return found
}

// advanceFrontier remembers a read of source, which no write in k's frontier
// overwrites.
func (c *checker) advanceFrontier(k *keyState, source write) {
	if n := len(k.frontier); n > 0 && k.frontier[n-1].stamp.Is(source.stamp) {
		return
	}
	k.frontier = slices.DeleteFunc(k.frontier, func(w write) bool { return w.stamp.In(source.stamp.Vector) })
	if len(k.frontier) == maxFrontier {
		k.beforeDropped = c.merge(k.beforeDropped, k.frontier[0].stamp.Before())
		k.frontier = slices.Delete(k.frontier, 0, 1)
	}
	k.frontier = append(k.frontier, source)
}

// state returns the state of key, and adds it if it is new.
func (c *checker) state(key string) *keyState {
	if k := c.keys.get(key); k != nil {
		return k
	}
	if c.maxKeys > 0 && c.keys.len() == c.maxKeys {
		c.keys.remove(c.keys.oldest())
		c.forgotten++
	}
	return c.keys.add(key)
}

// merge returns the union of v and more, within the limits, in v's memory.
func (c *checker) merge(v, more past.Vector[string]) past.Vector[string] {
	merged, dropped := v.Merge(more).Trim(c.maxUsers)
	c.forgotten += uint64(dropped)
	return merged
}
