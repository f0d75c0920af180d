package session

import (
	"context"
	"math"
	"slices"
	"time"
)

// NeverWritten is the version of a key before its first write. Give it to
// [Op.Read] for a read of nothing, if the key is never deleted or if its deletes
// leave a version behind.
const NeverWritten = -1

// An Op is one operation on a key, with the session's marks as they were when it
// started. An operation that failed or timed out needs no further call. An Op is
// for one goroutine at a time.
type Op struct {
	checker   *Checker
	ctx       context.Context
	session   *session // nil if the context has none
	key       string
	id        keyID
	seed      uint64 // that id was made with
	tolerance time.Duration
	before    marks

	doubtful bool
	hasRead  bool // an answer has been checked
	stale    bool // the last answer was a violation
}

// Start begins an operation of the context's session. Call it before the call on
// the store, and before opening a transaction that reads from a snapshot. If the
// context has no session, the operation records nothing and finds no violation.
//
// With [Options.MarkStore], the first operation of a session waits for its marks.
func (c *Checker) Start(ctx context.Context, key string) *Op {
	op := &Op{checker: c, ctx: ctx, key: key}
	op.start(false)
	return op
}

// StartTimestamped is [Checker.Start] for a store without versions. Each writer
// stores time.Now().UnixNano() with the value, and that serves as its version. No
// two writes of a key may have the same one, so do not round it.
//
// Writes can land in another order than their timestamps. So a read is a
// violation only if it is older than a mark by more than the tolerance, or if it
// is the session's own write from before another that it completed. The tolerance
// must exceed the clock skew between writers plus the longest time from taking a
// timestamp to the write's landing. A negative one counts as 0.
func (c *Checker) StartTimestamped(ctx context.Context, key string, tolerance time.Duration) *Op {
	op := &Op{checker: c, ctx: ctx, key: key, tolerance: tolerance}
	op.start(true)
	return op
}

// start is apart from Start so that Start is inlined, and the Op is not allocated.
func (op *Op) start(timestamped bool) {
	s := op.checker.session(op.ctx)
	if s == nil {
		return
	}
	op.session = s
	s.load(op.ctx)
	s.mu.Lock()
	op.seed = s.seed
	op.id = hashKey(s.seed, op.key, timestamped)
	if e := s.find(op.id); e != nil {
		op.before = e.marks
	}
	lostAt, lost := s.latestLoss(op.id.bucket())
	s.mu.Unlock()

	if lost {
		op.doubtful = lostAt >= op.checker.clock().oldestLoss
	}
	if len(op.before.writes) == maxTimestamped {
		// The list is full, so an earlier write may have been dropped from it. That matters
		// if it is within the tolerance, where the highest mark does not catch a read of it.
		lowest := op.before.writes[maxTimestamped-1]
		if !op.older(lowest, op.before.written()) && lowest.at >= op.checker.clock().oldestLoss {
			op.doubtful = true
		}
	}
}

// currentID returns the key's ID under the session's seed, which a merge can have changed
// since the start. It needs the session's lock.
func (op *Op) currentID() keyID {
	if op.seed == op.session.seed {
		return op.id
	}
	return hashKey(op.session.seed, op.key, op.id.timestamped())
}

// Due returns the version that the session is due: the higher of the key's marks. It
// reports false if there is no mark. Use it to choose a source before the read, or to tell
// a store how fresh its answer must be. If the session deleted the key, it is the version
// of the delete. See also [Op.Doubtful].
func (op *Op) Due() (version int64, ok bool) {
	due := op.judging()
	due.expire(op.checker.clock().oldestMark)
	latest := higher(due.lastWritten(), due.read)
	return latest.version, latest.set
}

// Doubtful reports whether the session may have written the key and lack the mark. A stale
// answer could then pass [Op.Read], so read from the primary. The doubt lasts for
// [Options.DoubtFor] after the write, and has one of these causes:
//
//   - There was no room for the mark in a cookie, a token or the [MarkStore]. Each such mark
//     makes one key in 31 doubtful.
//   - The write was a delete without a version, which does the same.
//   - The MarkStore failed. That makes all keys doubtful.
func (op *Op) Doubtful() bool { return op.doubtful }

// Read checks and records what the store returned, which must be committed. It
// returns nil unless that is a violation. After one, read again from the primary,
// and call Read with that answer too, which counts as a repair. The function [Read]
// does all that.
//
// If the read found nothing, the version is that of the delete, or
// [NeverWritten]. If it is not known, pass 0. The read then counts as unchecked,
// since a delete that the session has not heard of would explain it. See
// [Op.ExpectsValue].
func (op *Op) Read(version int64, found bool) *Violation {
	c := op.checker
	c.counts.reads.Add(1)
	if op.doubtful && !op.hasRead {
		c.counts.doubtfulReads.Add(1)
	}
	op.hasRead = true
	if op.session == nil || unversionedNothing(version, found) {
		c.counts.unchecked.Add(1)
		op.countOutcome(false)
		return nil
	}

	got := mark{version: version, set: true, deleted: !found}
	violation := op.judge(got)
	op.countOutcome(violation != nil)
	if found || version != NeverWritten {
		op.session.mu.Lock()
		op.session.recordRead(op.currentID(), got)
		op.session.mu.Unlock()
	}
	if violation != nil && c.options.OnViolation != nil {
		c.options.OnViolation(op.ctx, *violation)
	}
	return violation
}

// unversionedNothing reports whether an answer is nothing, with no word of since when.
func unversionedNothing(version int64, found bool) bool { return !found && version == 0 }

// countOutcome counts an operation's first stale answer, and the good one that follows it.
func (op *Op) countOutcome(stale bool) {
	switch {
	case stale == op.stale:
	case stale:
		op.checker.counts.staleReads.Add(1)
	default:
		op.checker.counts.repairs.Add(1)
	}
	op.stale = stale
}

// ExpectsValue reports whether the latest that the session knew of the key was a
// value. If so, a read of nothing with no version is suspect, though no proven
// violation: read again from the primary.
//
// If only this session deletes the key, have such a read judged by passing
// [NeverWritten] to [Op.Read] whenever ExpectsValue is true. The alarm is false if the
// session missed its own delete: one that timed out, overlapped this request, or whose
// token was lost.
func (op *Op) ExpectsValue() bool {
	latest := higher(op.before.written(), op.before.read)
	return latest.set && !latest.deleted
}

// Wrote records that the store has committed a write with the given version. Call it
// before writing the response, since cookies leave with the header.
func (op *Op) Wrote(version int64) {
	op.recordWrite(mark{version: version, set: true}, true)
}

// Deleted records that the store has committed a delete with the given version or
// timestamp, which must be above that of the deleted value. If the store's deletes
// have no versions, pass 0. The delete then gets one more than the highest version
// of a value that the session knew when it started. The deleted value may have been
// newer than that, so reads of the key are also doubtful for a while.
func (op *Op) Deleted(version int64) {
	if version != 0 {
		op.recordWrite(mark{version: version, set: true, deleted: true}, true)
		return
	}
	known := higher(op.before.written(), op.before.read)
	// A delete that follows a delete adds nothing: the next value may have the
	// very version that the first one was given.
	if !known.deleted && known.version < math.MaxInt64 {
		known.version++
	}
	op.recordWrite(mark{version: known.version, set: known.set, deleted: true}, false)
}

// recordWrite records a write. If it is not exact, its true version may be higher.
func (op *Op) recordWrite(written mark, exact bool) {
	op.checker.counts.writes.Add(1)
	s := op.session
	if s == nil {
		return
	}
	written.at = op.checker.clock().now
	written.fresh = true

	s.mu.Lock()
	id := op.currentID()
	if written.set {
		e := s.use(id)
		if id.timestamped() {
			s.setWrites(e, op.timestampedWrites(e.writes, written))
		} else {
			s.setWrites(e, mergeWrites(id, e.writes, []mark{written}))
		}
		s.makeRoom()
	}
	if !exact {
		s.loseFresh(id.bucket(), written.at)
	}
	s.mu.Unlock()
	s.saveUnlessDeferred(op.ctx)
}

// timestampedWrites returns a key's write marks after one more write with a timestamp.
func (op *Op) timestampedWrites(current []mark, written mark) []mark {
	writes := []mark{written}
	// The writes that had completed when this one started have landed before it.
	for _, earlier := range op.before.writes {
		if !earlier.overwritten && compareMarks(earlier, written) != 0 {
			earlier.overwritten = true
			earlier.fresh = true
			earlier.stored = false
		}
		writes = append(writes, earlier)
	}
	writes = union(current, writes)
	highest := writes[0]
	// A read of a write that is older than the tolerance is caught by the highest alone.
	writes = slices.DeleteFunc(writes, func(m mark) bool { return op.older(m, highest) })
	if len(writes) > maxTimestamped {
		op.checker.counts.evictedMarks.Add(uint64(len(writes) - maxTimestamped))
		writes = writes[:maxTimestamped]
	}
	return writes
}
