package uot

import (
	"cmp"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"time"
)

// A Mode says how a recorder finds the source of a read, and what it keeps.
type Mode int

// The modes.
const (
	// Plain is for tests. One recorder sees every write, no value is written
	// twice to a key, and values are stored as they are. Tables are kept.
	Plain Mode = iota
	// Stamped is for many processes, and any values. A [Stamp] travels with each
	// value. Tables are kept, with the stamp's ID in place of the value.
	Stamped
	// OnlineOnly is Stamped without the tables. Its memory does not grow with the
	// number of operations, so a service can run it for ever.
	OnlineOnly
)

// Options configure a [Recorder]. The zero value suits a test. It is plain data.
type Options struct {
	Mode Mode
	// OnViolation, if set, is called for each violation that the online checks
	// find, on the goroutine that read. It may be called concurrently.
	OnViolation func(Violation)
	// MaxKeys is how many keys the online checks remember for each user. Past it
	// they forget the key that was used longest ago, which can hide a violation
	// but never invents one. A key takes about 100 bytes for each user of the
	// store. Zero means 4,096, or no limit in mode Plain.
	MaxKeys int
	// NoMergeOnRead merges vectors on messages only, as "Consistency as a
	// Service" does. The online checks then miss that a user overwrote a value
	// that it had read. An offline audit finds the same either way.
	NoMergeOnRead bool
	// Now is the clock. The default reads the wall clock once and goes on with
	// the monotonic clock, so that it never steps.
	Now func() time.Time
}

const defaultMaxKeys = 4096

// A Recorder records the operations of the users in one process. It is safe for
// concurrent use.
type Recorder struct {
	options Options
	sources sources    // in mode Plain
	stamps  stampCache // in the other modes

	mu          sync.Mutex // before any User.mu
	users       map[string]*User
	closed      Counters // of the users that are gone
	annotations []Annotation
}

// NewRecorder returns a recorder with no users.
func NewRecorder(options Options) *Recorder {
	if options.MaxKeys <= 0 && options.Mode != Plain {
		options.MaxKeys = defaultMaxKeys
	}
	if options.Now == nil {
		start := time.Now()
		options.Now = func() time.Time { return start.Add(time.Since(start)) }
	}
	return &Recorder{options: options, users: make(map[string]*User)}
}

// User returns the user with the given name, and adds it if it is new. It
// panics if name is empty.
//
// The online checks stay right when a restarted process uses a name again. For
// an offline audit, the tables of two processes must not share a name.
func (r *Recorder) User(name string) *User {
	if name == "" {
		panic("uot: a user needs a name")
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.users[name] == nil {
		r.users[name] = newUser(r, session{name, rand.Uint32()})
	}
	return r.users[name]
}

// Annotate notes in the history that something happens now, such as a fault
// that a test injects. In mode OnlineOnly it does nothing.
func (r *Recorder) Annotate(text string) {
	if r.options.Mode == OnlineOnly {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.annotations = append(r.annotations, Annotation{Time: r.options.Now(), Text: text})
}

// Counters returns the sum of all users' counters.
func (r *Recorder) Counters() Counters {
	r.mu.Lock()
	defer r.mu.Unlock()
	sum := r.closed
	for _, u := range r.users {
		sum.add(u.Counters())
	}
	return sum
}

// History returns a copy of all users' tables, as they are at one instant, in
// the order of the start times. A write that is still under way is in it with
// status [Unknown]. Users wait while the copy is made.
//
// An audit takes a value whose write it does not have for an invented one. So
// start with empty keys, or add the tables of all who wrote to them.
func (r *Recorder) History() *Table {
	r.mu.Lock()
	defer r.mu.Unlock()
	type place struct {
		user  *User
		index int
		start int64
	}
	var places []place
	for _, name := range slices.Sorted(maps.Keys(r.users)) {
		u := r.users[name]
		u.mu.Lock()
		defer u.mu.Unlock()
		for i := range u.table.Len() {
			places = append(places, place{u, i, u.table.rows().Row(i).Start})
		}
		if u.writing != nil {
			places = append(places, place{u, -1, u.writing.Start.UnixNano()})
		}
	}
	slices.SortStableFunc(places, func(a, b place) int { return cmp.Compare(a.start, b.start) })

	history := new(Table)
	for _, p := range places {
		if p.index < 0 {
			history.add(p.user.writing)
		} else {
			op := p.user.table.At(p.index)
			history.add(&op)
		}
	}
	for _, a := range r.annotations {
		history.Annotate(a)
	}
	return history
}

// sources finds the write of a value, in mode Plain.
type sources struct {
	mu     sync.Mutex
	writes map[keyValue][]Stamp // those that have not failed
}

type keyValue struct{ key, value string }

func (s *sources) add(written keyValue, stamp Stamp) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.writes == nil {
		s.writes = make(map[keyValue][]Stamp)
	}
	s.writes[written] = append(s.writes[written], stamp)
}

func (s *sources) fail(written keyValue, stamp Stamp) {
	s.mu.Lock()
	defer s.mu.Unlock()
	id := stamp.ID()
	s.writes[written] = slices.DeleteFunc(s.writes[written], func(other Stamp) bool { return other.ID() == id })
}

// find returns the one write of a value, if there is just one; how many there
// are that have not failed; and whether any was tried.
func (s *sources) find(read keyValue) (source Stamp, writes int, tried bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	stamps, tried := s.writes[read]
	if len(stamps) == 1 {
		source = stamps[0]
	}
	return source, len(stamps), tried
}
