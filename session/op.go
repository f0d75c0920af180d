package session

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/consistency/consistency/model"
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
	tolerance time.Duration
	before    marks
}

// Start begins an operation of the context's session. Call it before the call on
// the store, and before opening a transaction that reads from a snapshot. If the
// context has no session, the operation records nothing and finds no violation.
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
	s.mu.Lock()
	op.session, op.id = s, hashKey(s.seed, op.key, timestamped)
	e := s.find(op.id)
	if e != nil {
		op.before = e.marks
	}
	s.mu.Unlock()
}

// Read checks and records what the store returned, which must be committed. It
// returns nil unless that is a violation. After one, read again from the primary,
// and call Read with that answer too.
//
// If the read found nothing, the version is that of the delete, or
// [NeverWritten]. If it is not known, pass 0. The read then counts as unchecked,
// since a delete that the session has not heard of would explain it. See
// [Op.ExpectsValue].
func (op *Op) Read(version int64, found bool) *Violation {
	c, s := op.checker, op.session
	c.counts.reads.Add(1)
	if s == nil || !found && version == 0 {
		c.counts.unchecked.Add(1)
		return nil
	}
	got := mark{version: version, set: true, deleted: !found}
	var violation *Violation
	written, read := op.missed(got)
	if written.set || read.set {
		violation = op.violation(got)
	}
	if found || version != NeverWritten {
		op.recordRead(got)
	}
	if violation != nil && c.options.OnViolation != nil {
		c.options.OnViolation(op.ctx, *violation)
	}
	return violation
}

// missed returns the write mark and the read mark that a read fell short of.
func (op *Op) missed(got mark) (written, read mark) {
	due := &op.before
	if op.older(got, due.read) {
		read = due.read
	}
	if op.older(got, due.written()) {
		return due.written(), read
	}
	isGot := func(m mark) bool { return m.overwritten && compareMarks(m, got) == 0 }
	if slices.ContainsFunc(due.writes, isGot) {
		latest := slices.IndexFunc(due.writes, func(m mark) bool { return !m.overwritten })
		written = due.writes[max(latest, 0)]
	}
	return written, read
}

// older reports whether a is older than b by more than the tolerance.
func (op *Op) older(a, b mark) bool {
	return b.set && a.version < b.version && uint64(b.version-a.version) > uint64(max(op.tolerance, 0))
}

// violation judges a read again by the marks that have not expired, and counts
// it. Expiry is checked only here, to spare other reads a look at the clock.
func (op *Op) violation(got mark) *Violation {
	c, s := op.checker, op.session
	now, oldest := c.clock()
	s.mu.Lock()
	s.expire(oldest, &c.counts)
	s.mu.Unlock()

	op.before.expire(oldest)
	written, read := op.missed(got)
	due := higher(written, read)
	if !due.set {
		return nil
	}
	v := &Violation{Key: op.key, Version: got.version, Missing: got.deleted, Due: due.version}
	v.Age = time.Duration(max(now-due.at, 0)) * time.Millisecond
	if written.set {
		v.Models = append(v.Models, model.ReadYourWrites)
		c.counts.readYourWrites.Add(1)
	}
	if read.set {
		v.Models = append(v.Models, model.MonotonicReads)
		c.counts.monotonicReads.Add(1)
	}
	return v
}

func (op *Op) recordRead(got mark) {
	s := op.session
	s.mu.Lock()
	defer s.mu.Unlock()
	e := s.use(op.id)
	if !e.read.set || compareMarks(got, e.read) > 0 {
		e.read, s.changed = got, true
		e.read.at, _ = op.checker.clock()
	}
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

// Wrote records that the store has committed a write with the given version.
func (op *Op) Wrote(version int64) {
	op.recordWrite(mark{version: version, set: true})
}

// Deleted records that the store has committed a delete with the given version or
// timestamp, which must be above that of the deleted value. If the store's deletes
// have no versions, pass 0. The delete then gets one more than the highest version
// of a value that the session knew when it started.
func (op *Op) Deleted(version int64) {
	m := mark{version: version, set: true}
	if version == 0 {
		// A delete that follows a delete adds nothing: the next value may have the
		// very version that the first one was given.
		m = higher(op.before.written(), op.before.read)
		if !m.deleted && m.version < math.MaxInt64 {
			m.version++
		}
	}
	op.recordWrite(mark{version: m.version, set: m.set, deleted: true})
}

func (op *Op) recordWrite(write mark) {
	c, s := op.checker, op.session
	c.counts.writes.Add(1)
	if s == nil || !write.set {
		return
	}
	write.at, _ = c.clock()
	writes := []mark{write}
	if op.id.timestamped() {
		// The writes that had completed when this one started have landed before it.
		for _, earlier := range op.before.writes {
			earlier.overwritten = earlier.overwritten || compareMarks(earlier, write) != 0
			writes = append(writes, earlier)
		}
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	e := s.use(op.id)
	writes = union(e.writes, writes)
	highest := writes[0]
	// A read of a write that is older than the tolerance is caught by the highest alone.
	writes = slices.DeleteFunc(writes, func(m mark) bool { return op.older(m, highest) })
	s.setMarks(e, e.read, writes)
}

// A Violation is a read that returned something older than its session was due.
type Violation struct {
	Key     string
	Models  []model.Model // [model.ReadYourWrites], [model.MonotonicReads] or both
	Version int64         // the version that came
	Missing bool          // the read found nothing
	Due     int64         // the version that was due: the higher of the marks that were missed
	// Age is for how long that had been due. If another process set the mark, it
	// includes the skew between the clocks.
	Age time.Duration
}

// String tells the violation in one sentence.
func (v Violation) String() string {
	got := fmt.Sprintf("version %d", v.Version)
	switch {
	case v.Missing && v.Version == NeverWritten:
		got = "nothing"
	case v.Missing:
		got = "nothing as of " + got
	}
	var names []string
	for _, m := range v.Models {
		names = append(names, string(m))
	}
	return fmt.Sprintf("a read of key %q returned %s when version %d had been due for %v, which breaks %s",
		v.Key, got, v.Due, v.Age, strings.Join(names, " and "))
}
