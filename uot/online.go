package uot

import (
	"fmt"
	"strings"

	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/model"
)

// A checker runs the online checks of one user.
type checker struct {
	maxKeys, maxUsers int // 0 is no limit
	keys              keyMemory
	forgotten         uint64 // keys and spans dropped since this was last reset
	before, merged    past   // scratch space
}

// read checks a read of key, and remembers it. The zero source is the initial
// state, which every write overwrites.
func (c *checker) read(key string, source Stamp) finding {
	found := finding{cause: model.Overwritten, source: source}
	if source.IsZero() {
		if k := c.keys.find(key); k != nil {
			found.readYourWrites, found.monotonicReads = k.written, k.read
		}
		return found
	}

	k, own := c.remember(key), source.past[source.own]
	if own == k.lastGood {
		return found
	}
	found.readYourWrites = source.in(k.beforeWrite)
	found.monotonicReads = source.in(k.beforeReads)
	if !found.monotonicReads {
		c.before = source.before(c.before[:0])
		k.read, k.beforeReads, k.lastGood = true, c.merge(k.beforeReads, c.before), span{}
		if !found.readYourWrites {
			k.lastGood = own
		}
	}
	return found
}

// wrote remembers a write of key that succeeded.
func (c *checker) wrote(key string, stamp Stamp) {
	k := c.remember(key)
	k.written, k.beforeWrite, k.lastGood = true, stamp.before(k.beforeWrite[:0]), span{}
}

func (c *checker) remember(key string) *keyState {
	if k := c.keys.find(key); k != nil {
		return k
	}
	if c.maxKeys > 0 && len(c.keys.states) == c.maxKeys {
		c.keys.dropOldest()
		c.forgotten++
	}
	return c.keys.add(key)
}

// merge returns the union of p and more, in p's memory.
func (c *checker) merge(p, more past) past {
	if p.absorb(more) {
		return p
	}
	merged, dropped := union(c.merged[:0], p, more).trim(c.maxUsers)
	c.merged = merged
	c.forgotten += uint64(dropped)
	return append(p[:0], merged...)
}

// A keyState is what a user knows to be overwritten in one key.
type keyState struct {
	written, read bool // whether the user has written the key, and has read a value
	beforeWrite   past // all that comes before the user's last write of the key
	beforeReads   past // all that comes before any write of the key that it read
	lastGood      span // a source that has passed, and will again until one of those changes

	key          string
	older, newer *keyState
}

// A keyMemory keeps keys in the order of their last use. Its zero value is empty.
type keyMemory struct {
	states map[string]*keyState
	ring   *keyState // holds no key: ring.older is the newest, and ring.newer the oldest
}

// find returns the state of key, or nil, and counts as a use.
func (m *keyMemory) find(key string) *keyState {
	k := m.states[key]
	if k != nil {
		k.unlink()
		m.link(k)
	}
	return k
}

func (m *keyMemory) add(key string) *keyState {
	if m.states == nil {
		m.states, m.ring = make(map[string]*keyState), new(keyState)
		m.ring.older, m.ring.newer = m.ring, m.ring
	}
	k := &keyState{key: strings.Clone(key)}
	m.states[k.key] = k
	m.link(k)
	return k
}

func (m *keyMemory) dropOldest() {
	oldest := m.ring.newer
	oldest.unlink()
	delete(m.states, oldest.key)
}

func (m *keyMemory) link(k *keyState) {
	k.older, k.newer = m.ring.older, m.ring
	k.older.newer, k.newer.older = k, k
}

func (k *keyState) unlink() { k.older.newer, k.newer.older = k.newer, k.older }

// A finding is the outcome of the online checks for one read.
type finding struct {
	readYourWrites, monotonicReads bool // violated
	cause                          model.Cause
	source                         Stamp
}

// sourceless is the finding for a value that no write produced.
func sourceless(tried bool) finding {
	found := finding{readYourWrites: true, monotonicReads: true, cause: model.Unwritten}
	if tried {
		found.cause = model.FailedWrite
	}
	return found
}

func (f finding) count(c *Counters) finding {
	if f.readYourWrites {
		c.ReadYourWrites++
	}
	if f.monotonicReads {
		c.MonotonicReads++
	}
	return f
}

func (f finding) violations(read *Op) []Violation {
	var all []Violation
	if f.readYourWrites {
		all = append(all, Violation{model.ReadYourWrites, f.cause, *read, f.source})
	}
	if f.monotonicReads {
		all = append(all, Violation{model.MonotonicReads, f.cause, *read, f.source})
	}
	return all
}

// A Violation is a read that failed an online check. It is plain data.
type Violation struct {
	Model model.Model // ReadYourWrites or MonotonicReads
	Cause model.Cause // Overwritten, or in mode Plain also Unwritten or FailedWrite
	// Read is the read as a table has it. In mode OnlineOnly it has no end time
	// and no vectors.
	Read Op
	// Source is the stamp of the write that was read, if there is one.
	Source Stamp
}

// String tells the violation in one sentence.
func (v Violation) String() string {
	got, why := text.Quote(v.Read.Value), "a newer value"
	if v.Read.Missing {
		got, why = "nothing", "a value"
	}
	switch {
	case v.Cause == model.Unwritten:
		why = "which nobody wrote"
	case v.Cause == model.FailedWrite:
		why = "although the write of it failed"
	case v.Model == model.ReadYourWrites:
		why = "after writing " + why
	default:
		why = "after reading " + why
	}
	return fmt.Sprintf("%s: %s read %s from %s, %s", v.Model, text.Printable(v.Read.User), got, text.Quote(v.Read.Key), why)
}

// Counters say how much was recorded and found. They only rise. They are plain
// data.
type Counters struct {
	Reads, Writes uint64 // all that were recorded, whatever their status
	Failed        uint64 // reads and writes that did not happen
	Unknown       uint64 // reads and writes that timed out

	ReadYourWrites uint64 // reads that violate read-your-writes
	MonotonicReads uint64 // reads that violate monotonic reads

	// Unchecked counts reads with no single source: a value without a stamp, or
	// in mode Plain one that was written twice.
	Unchecked uint64
	// Forgotten counts what the checks dropped to bound their memory. While it is
	// 0, they have missed nothing. It counts keys past MaxKeys; stretches of
	// operations from before all but 32 timeouts and restarts; and in mode
	// OnlineOnly, users past the 256 that were heard from last.
	Forgotten uint64
}

func (c *Counters) countStatus(s Status) {
	switch s {
	case Failed:
		c.Failed++
	case Unknown:
		c.Unknown++
	}
}

func (c *Counters) add(more Counters) {
	c.Reads += more.Reads
	c.Writes += more.Writes
	c.Failed += more.Failed
	c.Unknown += more.Unknown
	c.ReadYourWrites += more.ReadYourWrites
	c.MonotonicReads += more.MonotonicReads
	c.Unchecked += more.Unchecked
	c.Forgotten += more.Forgotten
}
