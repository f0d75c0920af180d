package audit

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/consistency/consistency/internal/text"
)

const (
	// lastTableTimeout is how long a member that stops waits for the bus to take each message
	// of its last table. It outlasts an election in a NATS cluster, and is half of the time that
	// Kubernetes gives a process to stop.
	lastTableTimeout = 15 * time.Second
	// forgetTimeout is how long it then waits to remove its consumer, which would expire anyway.
	forgetTimeout = 2 * time.Second
)

// Run takes part in the rounds until ctx ends or the bus fails for good. It then
// publishes its last table, with all that no result has covered, for the others to
// judge, and returns the cause. It can be called once.
//
// End ctx after the member's last call on the store, and let Run return before the process
// exits. That takes up to 17 seconds if the bus does not answer. A member that ends without
// its last table counts in [Counts.UnfinishedMembers].
func (m *Member) Run(ctx context.Context) error {
	if m.started.Swap(true) {
		return errors.New("audit: Run was called twice")
	}
	defer close(m.done)
	consumer := m.user.Name() + "/" + rand.Text()

	running, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	var tasks sync.WaitGroup
	if bus, ok := m.group.options.Bus.(lossReporter); ok {
		firstLoss := bus.NextLoss()
		tasks.Go(func() { m.watchLosses(running, bus, firstLoss) })
	}
	if m.group.options.SLA.deadline() > 0 {
		tasks.Go(func() { m.pauses.run(running) })
	}
	tasks.Go(func() {
		err := m.group.options.Bus.Consume(running, m.group.topic(), consumer, func(message []byte) error {
			m.take(message)
			return nil
		})
		stop(fmt.Errorf("audit: the bus stopped delivering: %w", err))
	})
	m.work(running)
	cause := cmp.Or(ctx.Err(), context.Cause(running))

	stopping := context.WithoutCancel(ctx)
	m.publishLastTable(stopping)
	tasks.Wait()
	m.forget(stopping, consumer)
	return cause
}

// publishLastTable tells the others that the incarnation ends. It repeats what is sent and not
// yet judged, since nobody will be left to do so if the bus has lost that.
func (m *Member) publishLastTable(ctx context.Context) {
	m.journal.Abandon(0)
	m.journal.Resend()
	if err := m.publishTable(ctx, table{last: true}); err != nil {
		m.options.OnError(fmt.Errorf("audit: the last table may be lost: %w", err))
	}
}

// A forgetter is a bus that can drop a consumer's position.
type forgetter interface {
	Forget(ctx context.Context, topic, consumer string) error
}

// forget tells the bus that the consumer will not return, if the bus can be told.
func (m *Member) forget(ctx context.Context, consumer string) {
	bus, ok := m.group.options.Bus.(forgetter)
	if !ok {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, forgetTimeout)
	defer cancel()
	if err := bus.Forget(ctx, m.group.topic(), consumer); err != nil {
		m.options.OnError(fmt.Errorf("audit: the bus keeps the consumer %s: %w", text.Quote(consumer), err))
	}
}

// take takes in a message from the bus.
func (m *Member) take(message []byte) {
	defer m.wakeUp()
	t, decided, err := m.group.decode(message)
	switch {
	case err != nil:
		m.skip(message, err)
	case t != nil:
		m.takeTable(t)
	default:
		m.takeDecision(decided)
	}
}

// skip reports a message that cannot be read.
func (m *Member) skip(message []byte, cause error) {
	m.mu.Lock()
	isOld := !m.rounds.live
	m.mu.Unlock()
	if isOld && errors.Is(cause, errOtherSettings) {
		return // it only shows that the settings were changed
	}
	m.options.OnError(fmt.Errorf("audit: skipped a message of %s: %w", text.Plural(len(message), "byte"), cause))
}

func (m *Member) takeTable(t *table) {
	m.mu.Lock()
	defer m.mu.Unlock()
	wasLive := m.rounds.live
	m.rounds.takeTable(t, time.Now())
	if m.rounds.live != wasLive {
		m.announce()
	}
}

func (m *Member) takeDecision(decided *decision) {
	var judged uint64 // how many of the member's own operations the results cover
	m.mu.Lock()
	live := m.rounds.live
	result, counts := m.rounds.takeDecision(decided)
	for _, p := range decided.cut {
		if counts && p.incarnation == m.rounds.me {
			judged = m.journal.Settle(p.judged)
			if p.resend {
				m.journal.Resend()
			}
		}
	}
	m.mu.Unlock()
	if !counts || !live {
		return
	}

	// Sync returns only after OnResult has had the result, which is called without the lock.
	if m.options.OnResult != nil {
		m.options.OnResult(result)
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.decided = max(m.decided, decided.round)
	m.judged = max(m.judged, judged)
	m.announce()
}
