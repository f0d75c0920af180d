package audit

import (
	"context"
	"errors"
	"fmt"
	"log"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/consistency/consistency/internal/journal"
	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/uot"
)

// MemberOptions configure a [Member]. The zero value is the default.
type MemberOptions struct {
	// OnViolation is called for each violation that the member's online checks
	// find, at once, on the goroutine that read. A result has it again later.
	OnViolation func(uot.Violation)
	// OnResult is called with each result that is published while the member
	// runs, once and in order. The member takes in no message until it returns,
	// so it must not call [Member.Sync].
	OnResult func(Result)
	// OnError is told of what the member works around: a message that it skips,
	// a publication that it will repeat, an auditing read that failed. It may be
	// called concurrently. The default prints with the log package.
	OnError func(error)

	// MaxKeys, Now and MayVanish are those of the member's [uot.Options]. Members
	// that joined the same [Group] value know of each other's deletes. MayVanish
	// must name the keys that a member in another process may delete.
	MaxKeys   int
	Now       func() time.Time
	MayVanish func(key string) bool
}

// A Member is one user of the store, who takes part in the group's rounds. It is
// safe for concurrent use.
type Member struct {
	group      *Group
	options    MemberOptions
	user       *uot.User
	startClock uint64
	journal    *journal.Journal
	pauses     *pauseWatch

	started     atomic.Bool
	mustRecover atomic.Bool   // the bus may have lost messages
	wake        chan struct{} // has Run look for work
	done        chan struct{} // closed when Run returns

	mu       sync.Mutex
	rounds   *rounds
	wanted   uint64        // calls of Sync ask for this round, or a later one
	decided  uint64        // the round of the last result that OnResult has had
	judged   uint64        // how many of the member's operations the results up to that cover
	progress chan struct{} // closed, and replaced, when Sync should look again
}

// Join returns the member with the given name. It records at once, but takes
// part in rounds only during [Member.Run].
//
// A process that restarts joins under the same name. It is then a new user:
// the store need not show it what it wrote or read before.
func (g *Group) Join(name string, options MemberOptions) (*Member, error) {
	number, ok := slices.BinarySearch(g.names, name)
	if !ok {
		return nil, fmt.Errorf("audit: %s is not a member of the group", text.Quote(name))
	}
	if options.OnError == nil {
		options.OnError = func(err error) { log.Print(text.Printable(err.Error())) }
	}
	m := &Member{
		group:    g,
		options:  options,
		pauses:   newPauseWatch(g.options.SLA.deadline()),
		wake:     make(chan struct{}, 1),
		done:     make(chan struct{}),
		progress: make(chan struct{}),
	}
	m.journal = &journal.Journal{
		Members:     g.names,
		Incarnation: rand.Uint32(),
		MaxOps:      g.options.MaxRecords,
		Deletes:     &g.deletes,
		Concurrent:  g.options.Concurrent,
		Wake:        m.wake,
		Charge:      m.chargeable,
	}
	m.rounds = newRounds(g, incarnation{User: uint32(number), ID: m.journal.Incarnation})
	now := time.Now
	if options.Now != nil {
		now = options.Now
	}
	m.startClock = uint64(max(now().UnixNano(), 0))

	recorder := uot.NewRecorder(uot.Options{
		Mode:        uot.OnlineOnly,
		OnViolation: options.OnViolation,
		MaxKeys:     options.MaxKeys,
		Now:         options.Now,
		MayVanish:   options.MayVanish,
	})
	journal.Attach(recorder, m.journal)
	m.user = recorder.User(name)
	return m, nil
}

// User returns the user whose operations are audited. Make every call on the
// store through it, most simply with [uot.User.Wrap]. Values are stamped.
// The user makes one call at a time, unless the group has [Options.Concurrent].
func (m *Member) User() *uot.User { return m.user }

// Statement returns the account of all rounds so far, which includes those from
// before this member started. Its verdicts say nothing of the operations that no round
// has judged yet. To have it cover all of this member's calls, call [Member.Sync] first,
// while [Member.Run] still runs.
func (m *Member) Statement() Statement {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.rounds.statement()
}

// Sync begins a round now, and returns once that or a later one has a result
// and all that the member recorded before the call is judged. It needs
// [Member.Run] to run, and fails if that returns.
func (m *Member) Sync(ctx context.Context) error {
	recorded := m.journal.Recorded()
	var round uint64 // that the call asks for, once the member knows the current one
	for {
		// What is held behind a call under way would miss a round that began now.
		readier := m.journal.WhenReadier(recorded)
		m.mu.Lock()
		if round == 0 && m.rounds.live && readier == nil {
			round = m.rounds.round + 1
			m.wanted = round
			m.wakeUp()
		}
		progress := m.progress
		hasResult := round > 0 && m.decided >= round
		hasPassedBarrier := m.rounds.barrier.IsZero()
		done := hasResult && m.judged >= recorded && hasPassedBarrier
		m.mu.Unlock()
		if done {
			return nil
		}
		select {
		case <-progress:
		case <-readier:
		case <-m.done:
			return errors.New("audit: the member has stopped")
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// wakeUp has Run look for work.
func (m *Member) wakeUp() {
	select {
	case m.wake <- struct{}{}:
	default:
	}
}

// announce wakes the calls of Sync. The caller holds m.mu.
func (m *Member) announce() {
	close(m.progress)
	m.progress = make(chan struct{})
}
