package memory

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/consistency/consistency/internal/sleep"
)

const (
	defaultHistory    = 4 << 20
	defaultMaxMessage = 64 << 20
	// overhead is what a message costs beyond its bytes, so that empty ones
	// count toward the history too.
	overhead = 64
	// retryPause is the wait before a message is delivered again.
	retryPause = 100 * time.Millisecond
)

// Options configure a [Bus]. The zero value is the default.
type Options struct {
	// History is how many bytes of acknowledged messages are kept for consumers
	// that have yet to start. The default is 4 MiB. If negative, none are.
	History int
	// MaxMessage is the size of the largest message, request or reply. The
	// default is 64 MiB.
	MaxMessage int
	// OnDropped, if set, is called when a new consumer name has missed the
	// first messages of its topic, with their number.
	OnDropped func(topic, consumer string, messages uint64)
}

// A Bus carries messages between the goroutines of one process. The zero value
// is ready to use, with the default options. It is safe for concurrent use.
type Bus struct {
	options Options

	mu           sync.Mutex
	logs         map[string]*topicLog
	services     map[string]*service
	history      []*topicLog // the log of each message of the history, oldest first
	historyBytes int
}

// A topicLog holds the messages of one topic, which are numbered from 0.
type topicLog struct {
	messages [][]byte
	first    uint64 // the number of messages[0]
	retired  uint64 // messages before this one have entered the history
	cursors  map[string]*cursor
	grown    chan struct{} // closed by the next change; nil if nobody waits
}

// A cursor is the position of one consumer name.
type cursor struct {
	next      uint64 // at least its log's first, until it is forgotten
	forgotten bool
	turn      chan struct{} // holds a token while a call of Consume uses the cursor
}

// NewBus returns an empty bus.
func NewBus(options Options) *Bus { return &Bus{options: options} }

// Publish stores a copy of message at the end of topic.
func (b *Bus) Publish(ctx context.Context, topic string, message []byte) error {
	if err := cmp.Or(ctx.Err(), b.checkSize(message)); err != nil {
		return err
	}
	message = bytes.Clone(message)
	b.mu.Lock()
	defer b.mu.Unlock()
	log := b.log(topic)
	log.messages = append(log.messages, message)
	log.wake()
	return nil
}

// Consume calls handle with each message of topic, in order, from where the
// name consumer left off. A message is acknowledged when handle returns nil.
// Otherwise it is delivered again after 100 ms, before any later one. Calls that
// share a name share its messages, one at a time. The handler may keep or change
// its argument.
//
// Consume blocks until ctx ends, and returns ctx's error.
func (b *Bus) Consume(ctx context.Context, topic, consumer string, handle func(message []byte) error) error {
	for ctx.Err() == nil {
		log, position, missed := b.join(topic, consumer)
		if missed > 0 && b.options.OnDropped != nil {
			b.options.OnDropped(topic, consumer, missed)
		}
		select {
		case position.turn <- struct{}{}:
			b.deliver(ctx, log, position, handle)
		case <-ctx.Done():
		}
	}
	return ctx.Err()
}

// Forget drops the position of the name consumer in topic, so that the bus no
// longer keeps messages for it. It is no error if there is none. A later or
// running call of Consume with that name starts as a new one.
func (b *Bus) Forget(ctx context.Context, topic, consumer string) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if log := b.logs[topic]; log != nil && log.cursors[consumer] != nil {
		log.cursors[consumer].forgotten = true
		delete(log.cursors, consumer)
		log.wake()
		b.retire(log)
	}
	return nil
}

// deliver offers handle the message at position, or waits for one to arrive.
// It then gives up the turn.
func (b *Bus) deliver(ctx context.Context, log *topicLog, position *cursor, handle func([]byte) error) {
	defer func() { <-position.turn }()
	message, grown := b.peek(log, position)
	switch {
	case grown != nil:
		select {
		case <-grown:
		case <-ctx.Done():
		}
	case handle(bytes.Clone(message)) == nil:
		b.acknowledge(log, position)
	default:
		sleep.For(ctx, retryPause)
	}
}

// join returns the position of consumer, and how many messages it has missed
// if it is new.
func (b *Bus) join(topic, consumer string) (log *topicLog, position *cursor, missed uint64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	log = b.log(topic)
	if log.cursors[consumer] == nil {
		log.cursors[consumer] = &cursor{next: log.first, turn: make(chan struct{}, 1)}
		missed = log.first
		b.reclaim(log)
	}
	return log, log.cursors[consumer], missed
}

// peek returns the message at position or, if there is none yet, a channel
// that is closed once it is worth looking again.
func (b *Bus) peek(log *topicLog, position *cursor) ([]byte, <-chan struct{}) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if position.forgotten {
		over := make(chan struct{})
		close(over)
		return nil, over
	}
	if i := position.next - log.first; i < uint64(len(log.messages)) {
		return log.messages[i], nil
	}
	if log.grown == nil {
		log.grown = make(chan struct{})
	}
	return nil, log.grown
}

func (b *Bus) acknowledge(log *topicLog, position *cursor) {
	b.mu.Lock()
	defer b.mu.Unlock()
	position.next++
	b.retire(log)
}

// retire moves to the history what every name has acknowledged, and drops the
// history's excess.
func (b *Bus) retire(log *topicLog) {
	if len(log.cursors) == 0 {
		return
	}
	for slowest := log.slowest(); log.retired < slowest; log.retired++ {
		b.history = append(b.history, log)
		b.historyBytes += len(log.messages[log.retired-log.first]) + overhead
	}
	for len(b.history) > 0 && b.historyBytes > cmp.Or(b.options.History, defaultHistory) {
		oldest := b.history[0]
		b.history = b.history[1:]
		b.historyBytes -= len(oldest.messages[0]) + overhead
		oldest.messages[0] = nil
		oldest.messages = oldest.messages[1:]
		oldest.first++
		if len(oldest.messages) == 0 {
			oldest.messages = nil
		}
	}
}

// reclaim takes the messages of log out of the history, as a new name needs them.
func (b *Bus) reclaim(log *topicLog) {
	if log.retired == log.first {
		return
	}
	for _, message := range log.messages[:log.retired-log.first] {
		b.historyBytes -= len(message) + overhead
	}
	log.retired = log.first
	b.history = slices.DeleteFunc(b.history, func(l *topicLog) bool { return l == log })
}

func (l *topicLog) wake() {
	if l.grown != nil {
		close(l.grown)
		l.grown = nil
	}
}

// slowest returns the least position of the log's consumers, of which it has some.
func (l *topicLog) slowest() uint64 {
	least := uint64(math.MaxUint64)
	for _, position := range l.cursors {
		least = min(least, position.next)
	}
	return least
}

// log returns the log of topic. The caller holds b.mu.
func (b *Bus) log(topic string) *topicLog {
	if b.logs == nil {
		b.logs = map[string]*topicLog{}
	}
	if b.logs[topic] == nil {
		b.logs[topic] = &topicLog{cursors: map[string]*cursor{}}
	}
	return b.logs[topic]
}

func (b *Bus) checkSize(message []byte) error {
	if limit := cmp.Or(b.options.MaxMessage, defaultMaxMessage); len(message) > limit {
		return fmt.Errorf("memory: a message of %d bytes is over the limit of %d", len(message), limit)
	}
	return nil
}
