package uot

import (
	"context"
	"sync"
	"time"

	"github.com/consistency/consistency/internal/refusal"
)

// A User is one sequential client of a store: a worker, a session, a process.
//
// It is safe for concurrent use, but does one thing at a time: a call waits for
// the one before it, store call included. Give each goroutine that should run
// in parallel a User of its own, and do not call a User from within its own
// put or get function.
type User struct {
	recorder *Recorder
	turn     chan struct{} // full during an operation

	// These belong to whoever has the turn.
	run      span // the user's own operations since its last timeout
	runWrote bool // whether a write among them succeeded
	heard    past // all else that is in the user's causal past
	checker  checker
	lastTime time.Time
	gone     bool     // whether the recorder has forgotten the user
	tap      *userTap // nil unless the user is a member of an audit group

	mu       sync.Mutex
	table    *Table
	writing  *Op // the write that is under way, if tables are kept
	counters Counters
}

func newUser(r *Recorder, s session) *User {
	u := &User{recorder: r, turn: make(chan struct{}, 1), run: span{session: s, first: 1}, table: new(Table)}
	u.checker.maxKeys = r.options.MaxKeys
	if r.options.Mode == OnlineOnly {
		u.checker.maxUsers = maxOnlineUsers
	}
	return u
}

// Name returns the user's name.
func (u *User) Name() string { return u.run.user }

// Counters returns what the user has counted so far.
func (u *User) Counters() Counters {
	u.mu.Lock()
	defer u.mu.Unlock()
	return u.counters
}

// Drain returns the operations that the user has finished since the last call,
// and forgets them. The online checks go on as before. An audit needs all the
// drained tables: without a write's, a read of it looks like an invented value.
func (u *User) Drain() *Table {
	u.mu.Lock()
	defer u.mu.Unlock()
	drained := u.table
	u.table = new(Table)
	return drained
}

// Close frees what the online checks remember for a user that is done. In mode
// OnlineOnly the recorder forgets the user too, and keeps only its counts. If the
// user goes on all the same, the keys that it knew count as Forgotten.
func (u *User) Close() {
	u.turn <- struct{}{}
	defer u.endTurn()
	u.checker.forgotten += uint64(len(u.checker.keys.states))
	u.checker.keys = keyMemory{}
	r := u.recorder
	r.mu.Lock()
	defer r.mu.Unlock()
	if !u.keepsTable() && !u.gone {
		u.gone = true
		r.closed.add(u.Counters())
		delete(r.users, u.Name())
	}
}

// Write records a write of value to key, which put carries out, and returns
// put's error. Unless the mode is Plain, put stores the stamp with the value.
//
// An error leaves the write's status [Unknown], since it may still land. It is
// [Failed] only if the error says so: see [NotApplied]. If ctx ends before it
// is this call's turn, nothing is called or recorded.
func (u *User) Write(ctx context.Context, key, value string, put func(Stamp) error) error {
	if err := u.awaitTurn(ctx); err != nil {
		return NotApplied(err)
	}
	defer u.endTurn()

	op := Op{User: u.Name(), Kind: Write, Key: key, Value: value, Status: Unknown, Start: u.tick()}
	stamp := u.stamp()
	if u.recorder.options.Mode == Plain {
		u.recorder.sources.add(keyValue{key, value}, stamp)
	} else if u.keepsTable() {
		op.Value = stamp.ID()
	}
	if u.keepsTable() {
		pending := op
		pending.Logical, pending.Physical = stamp.Vectors()
		u.mu.Lock()
		u.writing = &pending
		u.mu.Unlock()
	}
	defer u.finishWrite(&op, stamp) // also if put panics

	err := put(stamp)
	if err == nil {
		op.Status = OK
	} else if refusal.Is(err) {
		op.Status = Failed
	}
	return err
}

func (u *User) finishWrite(op *Op, stamp Stamp) {
	switch op.Status {
	case OK:
		u.checker.wrote(op.Key, stamp)
		u.runWrote = true
	case Failed:
		if u.recorder.options.Mode == Plain {
			u.recorder.sources.fail(keyValue{op.Key, op.Value}, stamp)
		}
	}
	u.record(op, Counters{Writes: 1})
	if op.Status == Unknown {
		// Start a new run after the write, which leaves it out of the past of all
		// that follows. The old run matters only if it has a write to be read.
		if u.runWrote {
			before := u.run
			before.last--
			u.heard = u.checker.merge(u.heard, past{before})
		}
		u.run.first, u.runWrote = u.run.last+1, false
	}
}

// A Reply is what a store answered to a read. It is plain data.
type Reply struct {
	Value string
	Found bool
	// Stamp is the stamp that was stored with the value. Mode Plain ignores it.
	// In the other modes, a value without one cannot be checked: the read counts
	// as Unchecked, and has status Unknown in the table, so audits leave it out.
	Stamp Stamp
}

// Read records a read of key, which get carries out, and checks it. It returns
// the violations, at most one for each model, and get's error.
//
// A read with an error is recorded as [Unknown] if it timed out or was
// cancelled, and otherwise as [Failed]. If ctx ends before it is this call's
// turn, nothing is called or recorded.
func (u *User) Read(ctx context.Context, key string, get func() (Reply, error)) ([]Violation, error) {
	violations, err := u.read(ctx, key, get)
	if report := u.recorder.options.OnViolation; report != nil {
		for _, v := range violations {
			report(v)
		}
	}
	return violations, err
}

func (u *User) read(ctx context.Context, key string, get func() (Reply, error)) ([]Violation, error) {
	if err := u.awaitTurn(ctx); err != nil {
		return nil, err
	}
	defer u.endTurn()

	op := Op{User: u.Name(), Kind: Read, Key: key, Start: u.tick()}
	counted := Counters{Reads: 1}
	reply, err := get()
	if err != nil {
		op.Missing, op.Status = true, readStatus(err)
		u.record(&op, counted)
		return nil, err
	}

	found := u.judge(&op, reply, &counted)
	u.record(&op, counted)
	return found.violations(&op), nil
}

// judge finds the source of a read, checks the read, and learns from it.
func (u *User) judge(op *Op, reply Reply, counted *Counters) finding {
	source := reply.Stamp
	switch {
	case !reply.Found:
		op.Missing, source = true, Stamp{}
	case u.recorder.options.Mode == Plain:
		op.Value = reply.Value
		var writes int
		var tried bool
		if source, writes, tried = u.recorder.sources.find(keyValue{op.Key, reply.Value}); writes == 0 {
			return sourceless(tried).count(counted)
		}
	case source.IsZero():
		op.Status = Unknown // so that no audit looks for its write
	}
	if reply.Found && source.IsZero() {
		counted.Unchecked++
		return finding{}
	}

	u.tap.setSource(source)
	found := u.checker.read(op.Key, source)
	if reply.Found && !u.recorder.options.NoMergeOnRead {
		u.learn(source)
	}
	// The id is made only where somebody will see it.
	if mode := u.recorder.options.Mode; mode == Stamped || mode == OnlineOnly && (found.readYourWrites || found.monotonicReads) {
		op.Value = source.ID()
	}
	return found.count(counted)
}

// Send records that the user tells others something outside the store. The
// message carries the stamp, and whoever gets it calls [User.Receive].
func (u *User) Send() Stamp {
	u.turn <- struct{}{}
	defer u.endTurn()
	op := Op{User: u.Name(), Kind: Send, Start: u.tick()}
	stamp := u.stamp()
	op.Value = stamp.ID()
	u.record(&op, Counters{})
	return stamp
}

// Receive records that the user got the message with the given stamp. From now
// on, all that the sender had done is in the user's causal past. The zero
// Stamp is ignored.
func (u *User) Receive(stamp Stamp) {
	if stamp.IsZero() {
		return
	}
	u.turn <- struct{}{}
	defer u.endTurn()
	op := Op{User: u.Name(), Kind: Receive, Value: stamp.ID(), Start: u.tick()}
	u.learn(stamp)
	u.record(&op, Counters{})
}

func (u *User) awaitTurn(ctx context.Context) error {
	select {
	case u.turn <- struct{}{}:
		return nil
	default:
	}
	select {
	case u.turn <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (u *User) endTurn() { <-u.turn }

func (u *User) keepsTable() bool { return u.recorder.options.Mode != OnlineOnly }

// now reads the clock, which never goes back for one user.
func (u *User) now() time.Time {
	if t := u.recorder.options.Now().Round(0); t.After(u.lastTime) {
		u.lastTime = t
	}
	return u.lastTime
}

// tick begins an operation and returns its start.
func (u *User) tick() time.Time {
	start := u.now()
	u.run.last++
	u.run.clock = uint64(max(start.UnixNano(), 0))
	return start
}

// stamp returns the stamp of the current operation.
func (u *User) stamp() Stamp {
	s := Stamp{past: union(make(past, 0, len(u.heard)+1), u.heard, past{u.run})}
	for i := range s.past {
		if s.past[i].session == u.run.session {
			s.own = i
		}
	}
	return s
}

// learn adds an operation and its past to the user's.
func (u *User) learn(from Stamp) {
	if from.in(u.heard) {
		return
	}
	u.heard = u.checker.merge(u.heard, from.past)
	if u.keepsTable() {
		// Count on from where an earlier life stopped, so that the user's own entry
		// in its logical vector still rises with each operation.
		for _, s := range from.past {
			if s.user == u.Name() && s.last >= u.run.last && s.last < maxOperation/2 {
				u.run.last = s.last + 1
			}
		}
	}
}

// record ends an operation.
func (u *User) record(op *Op, counted Counters) {
	if u.keepsTable() {
		op.End = u.now()
		op.Logical, op.Physical = u.stamp().Vectors()
	}
	if counted.Unchecked == 0 {
		counted.countStatus(op.Status)
	}
	counted.Forgotten, u.checker.forgotten = u.checker.forgotten, 0
	u.tap.tell(u, op, counted)

	if r := u.recorder; u.gone {
		r.mu.Lock()
		r.closed.add(counted)
		r.mu.Unlock()
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	u.counters.add(counted)
	if u.keepsTable() {
		u.table.add(op)
		u.writing = nil
	}
}
