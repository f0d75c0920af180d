package session

import (
	"cmp"
	"context"
	"errors"
)

// A Position is a place in a log that a whole store replays in order. The zero value
// comes before every commit.
type Position struct {
	// Epoch rises when a failover starts a new history, as PostgreSQL's timeline and Raft's
	// term do. Offsets that the old primary gave out may never be reached in the new log,
	// so any position of a later epoch counts as later. It may always be 0.
	Epoch uint32
	// Offset is 0 or more, and rises with each commit of an epoch, as PostgreSQL's LSN does.
	Offset int64
}

// Compare returns -1, 0 or +1 as p is before, at or after q.
func (p Position) Compare(q Position) int {
	return cmp.Or(cmp.Compare(p.Epoch, q.Epoch), cmp.Compare(p.Offset, q.Offset))
}

var (
	// ErrDoubtful says that the session may have made a commit whose position it lacks.
	// That lasts for [Options.DoubtFor] after the commit.
	ErrDoubtful = errors.New("session: the position of a recent commit may have been lost")
	// ErrNoSession says that a context has no session of the checker.
	ErrNoSession = errors.New("session: the context has no session")
)

// A Log keeps each session's marks in the log of one replicated store. That gives
// read-your-writes to any query, joins and listings too, with no versions of keys: a
// replica may serve a query if it had replayed as far as [Log.Due] before the query took
// its snapshot. Package replicas does this for PostgreSQL.
//
// A Log is safe for concurrent use. With a context that has no session, it records nothing.
type Log struct {
	checker *Checker
	id      keyID // of epoch 0
}

// Log returns the log of the given name, which must stand for the same store in all
// services that share the secret. A log and a key may have the same name.
func (c *Checker) Log(name string) *Log { return &Log{checker: c, id: hashLog(name)} }

// Due returns how far a replica must have replayed to serve the context's session: the
// higher of its write mark and its read mark, or the zero Position if it has neither.
// The error is [ErrDoubtful] or [ErrNoSession]. After either, only the primary is safe.
func (l *Log) Due(ctx context.Context) (Position, error) {
	s := l.checker.session(ctx)
	if s == nil {
		return Position{}, ErrNoSession
	}
	s.load(ctx)
	clock := l.checker.clock()
	s.mu.Lock()
	defer s.mu.Unlock()

	var due Position
	for _, e := range s.entries {
		if e.id.withEpoch(0) != l.id {
			continue
		}
		e.expire(clock.oldestMark)
		m := e.written()
		if !l.checker.options.ReadYourWritesOnly {
			m = higher(m, e.read)
		}
		position := Position{Epoch: e.id.epoch(), Offset: m.version}
		if m.set && position.Compare(due) > 0 {
			due = position
		}
	}
	if at, lost := s.latestLoss(logBucket); lost && at >= clock.oldestLoss {
		return due, ErrDoubtful
	}
	return due, nil
}

// Wrote records that the session has made a commit, at or before the position.
func (l *Log) Wrote(ctx context.Context, position Position) {
	s := l.checker.session(ctx)
	if s == nil {
		return
	}
	written := []mark{{version: position.Offset, at: l.checker.clock().now, set: true, fresh: true}}
	s.mu.Lock()
	e := s.use(l.id.withEpoch(position.Epoch))
	s.setWrites(e, mergeWrites(e.id, e.writes, written))
	s.makeRoom()
	s.mu.Unlock()
	s.saveUnlessDeferred(ctx)
}

// WroteUnknown records that the session has made a commit, or may have, whose position
// could not be read. For [Options.DoubtFor], [Log.Due] then returns [ErrDoubtful], for
// every log.
func (l *Log) WroteUnknown(ctx context.Context) {
	s := l.checker.session(ctx)
	if s == nil {
		return
	}
	now := l.checker.clock().now
	s.mu.Lock()
	s.loseFresh(logBucket, now)
	s.mu.Unlock()
	s.saveUnlessDeferred(ctx)
}

// Read records that a query of the session saw nothing beyond the position. It is needed
// only for monotonic reads, and has no effect with [Options.ReadYourWritesOnly].
func (l *Log) Read(ctx context.Context, position Position) {
	s := l.checker.session(ctx)
	if s == nil {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.recordRead(l.id.withEpoch(position.Epoch), mark{version: position.Offset, set: true})
}
