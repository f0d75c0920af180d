package session

import (
	"fmt"
	"strings"
	"time"

	"github.com/consistency/consistency/model"
)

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

// judging returns the marks that the operation's reads are judged by.
func (op *Op) judging() marks {
	if op.checker.options.ReadYourWritesOnly {
		return marks{writes: op.before.writes}
	}
	return op.before
}

// judge returns and counts the violation that a read is, if it is one.
func (op *Op) judge(got mark) *Violation {
	if op.before.allReachedBy(got.version) {
		return nil // as for nearly every read
	}
	written, read := op.missed(got)
	if !written.set && !read.set {
		return nil
	}

	// Expiry is checked only here, to spare other reads a look at the clock.
	c := op.checker
	clock := c.clock()
	op.session.mu.Lock()
	c.counts.expiredMarks.Add(op.session.expire(clock))
	op.session.mu.Unlock()
	op.before.expire(clock.oldestMark)
	written, read = op.missed(got)
	due := higher(written, read)
	if !due.set {
		return nil
	}

	v := &Violation{Key: op.key, Version: got.version, Missing: got.deleted, Due: due.version}
	v.Age = time.Duration(max(clock.now-due.at, 0)) * time.Millisecond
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

// missed returns the write mark and the read mark that a read fell short of.
func (op *Op) missed(got mark) (written, read mark) {
	due := op.judging()
	if op.older(got, due.read) {
		read = due.read
	}
	if op.older(got, due.written()) {
		return due.written(), read
	}
	for _, own := range due.writes {
		if own.overwritten && compareMarks(own, got) == 0 {
			return due.lastWritten(), read
		}
	}
	return mark{}, read
}

// older reports whether a is older than b by more than the tolerance.
func (op *Op) older(a, b mark) bool {
	return b.set && a.version < b.version && uint64(b.version-a.version) > uint64(max(op.tolerance, 0))
}
