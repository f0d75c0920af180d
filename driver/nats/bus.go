package nats

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	natsgo "github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

const (
	defaultName       = "consistency"
	defaultMaxAge     = 7 * 24 * time.Hour
	defaultMaxMessage = 64 << 20
	// headerRoom is the share of a NATS message that is kept for its headers.
	headerRoom = frameHeader + 128
	// maxPart is the largest NATS message that is sent. Larger ones would delay the
	// server's other clients, even if it allows them.
	maxPart = 1 << 20
	// maxMisses is how often a message is asked for from replicas that may be behind.
	// With retryPause, it gives them 2 s.
	maxMisses = 20
)

// Options configure a [Bus]. The zero value is the default.
type Options struct {
	// Name is the name of the stream and the first token of every subject: ASCII
	// letters, digits, "-" and "_". Buses with different names share nothing.
	// The default is "consistency".
	Name string
	// MaxAge is how long the server keeps a message, consumed or not, and the
	// position of a consumer name that is not in use. The default is 7 days. If
	// negative, there is no limit. It applies only if NewBus creates the stream.
	MaxAge time.Duration
	// MaxBytes, if positive, is how much storage the stream reserves and may use.
	// Beyond it the server drops the oldest messages, consumed or not. By default
	// there is no limit, so the stream can take the room that other streams need. It
	// applies only if NewBus creates the stream.
	MaxBytes int64
	// MaxMessage is the size of the largest message, request or reply that is
	// sent or received. The default is 64 MiB.
	MaxMessage int
	// OnSkip is told of each malformed, incomplete or oversized message that
	// Consume or Serve skips. The default prints it with the log package.
	OnSkip func(topic string, cause error)
	// OnNotice is told if a setting of the stream can lose messages, if messages may
	// have been lost, if the stream depends on one node of a cluster, and when it stops
	// answering there. Calls may be concurrent. The default prints with the log package.
	OnNotice func(message string)
}

// A Bus carries messages between processes. It is safe for concurrent use.
type Bus struct {
	conn       *natsgo.Conn
	js         jetstream.JetStream
	name       string
	maxAge     time.Duration // as the options ask; 0 is no limit
	maxBytes   int64         // likewise
	maxMessage int
	onSkip     func(topic string, cause error)
	onNotice   func(message string)

	known  atomic.Pointer[knownStream] // nil until the server has been reached
	outage atomic.Bool                 // onNotice was told of the present one

	lossMu   sync.Mutex
	nextLoss chan struct{} // see NextLoss
}

// NewBus returns a bus on conn, which remains the caller's to close. To outlast
// any outage, connect with nats.MaxReconnects(-1).
//
// If there is no stream of that name, NewBus creates one on disk, with three
// replicas if the server is in a cluster that allows them. For other settings create
// it beforehand, with limits retention and the subject NAME.stored.>. NewBus never
// changes a stream that exists. It refuses one that cannot carry a bus, and tells
// [Options.OnNotice] of each setting that can lose messages.
//
// To start while the server is down, also connect with nats.RetryOnFailedConnect(true).
// NewBus then returns at once, or after 3 s if it reaches a cluster that has no leader.
// The first call that gets an answer opens the stream, and returns any refusal.
func NewBus(ctx context.Context, conn *natsgo.Conn, options Options) (*Bus, error) {
	b := &Bus{
		conn:       conn,
		name:       cmp.Or(options.Name, defaultName),
		maxAge:     max(0, cmp.Or(options.MaxAge, defaultMaxAge)),
		maxBytes:   options.MaxBytes,
		maxMessage: cmp.Or(options.MaxMessage, defaultMaxMessage),
		onSkip:     options.OnSkip,
		onNotice:   options.OnNotice,
		nextLoss:   make(chan struct{}),
	}
	if b.onSkip == nil {
		b.onSkip = func(topic string, cause error) { log.Printf("nats: skipped on topic %q: %v", topic, cause) }
	}
	if b.onNotice == nil {
		b.onNotice = func(message string) { log.Print("nats: ", message) }
	}
	if strings.ContainsFunc(b.name, func(r rune) bool { return !plain(r) }) {
		return nil, fmt.Errorf(`nats: the bus name %q has other characters than ASCII letters, digits, "-" and "_"`, b.name)
	}
	if b.maxMessage < 0 || b.maxBytes < 0 {
		return nil, errors.New("nats: MaxMessage or MaxBytes is negative")
	}
	var err error
	if b.js, err = jetstream.New(conn); err != nil {
		return nil, fmt.Errorf("nats: %w", err)
	}
	if err := b.openStream(ctx); err != nil {
		return nil, fmt.Errorf("nats: %w", err)
	}
	return b, nil
}

// Publish stores message at the end of topic, and returns once the server has
// acknowledged it. While the server is away it keeps trying, until ctx ends.
// If the stream is gone, it makes the stream again.
// After an error the message may or may not have been stored.
func (b *Bus) Publish(ctx context.Context, topic string, message []byte) error {
	payload, err := b.pack(ctx, message)
	if err == nil {
		_, err = b.store(ctx, b.topicSubject(topic), payload)
	}
	return describe(ctx, "publish to", topic, err)
}

// pack stores the leading parts of message, if it has any, and returns the
// payload that stands for it.
func (b *Bus) pack(ctx context.Context, message []byte) ([]byte, error) {
	if len(message) > b.maxMessage {
		return nil, fmt.Errorf("a message of %d bytes is over the limit of %d", len(message), b.maxMessage)
	}
	stream, err := b.stream(ctx)
	if err != nil {
		return nil, err
	}
	limit := min(int(b.conn.MaxPayload()), maxPart)
	if size := int(stream.config.MaxMsgSize); size > 0 {
		limit = min(limit, size)
	}
	if limit <= headerRoom {
		return nil, fmt.Errorf("the server's limit of %d bytes for a message is too small", limit)
	}
	return split(message, limit-headerRoom, func(part []byte) (uint64, error) {
		return b.store(ctx, b.partSubject(), part)
	})
}

// unpack returns the message that payload stands for.
func (b *Bus) unpack(ctx context.Context, payload []byte) ([]byte, error) {
	return join(payload, b.maxMessage, func(sequence uint64) ([]byte, error) { return b.load(ctx, sequence) })
}

// load returns the part of a message that has the given number in the stream.
func (b *Bus) load(ctx context.Context, sequence uint64) (part []byte, err error) {
	stream, err := b.stream(ctx)
	if err != nil {
		return nil, err
	}
	misses := 0
	err = b.retry(ctx, "."+b.name, func(ctx context.Context) error {
		stored, err := stream.handle.GetMsg(ctx, sequence)
		switch {
		case err == nil:
			part = stored.Data
			return nil
		case errors.Is(err, jetstream.ErrMsgNotFound):
			misses++
			if stream.config.AllowDirect && misses <= maxMisses {
				return err // a direct get may be answered by a replica that is behind
			}
		case !b.isStreamGone(ctx, err):
			return err
		}
		return malformed("its part %d is not in the stream", sequence)
	})
	return part, err
}

// isStreamGone reports whether a get failed with err because there is no stream. A
// direct get has no answer then, as it has none during an election.
func (b *Bus) isStreamGone(ctx context.Context, err error) bool {
	if errors.Is(err, natsgo.ErrNoResponders) || errors.Is(err, context.DeadlineExceeded) {
		asking, cancel := context.WithTimeout(context.WithoutCancel(ctx), firstTry)
		defer cancel()
		_, err = b.js.Stream(asking, b.name)
	}
	return errors.Is(err, jetstream.ErrStreamNotFound)
}

// store appends one NATS message to the stream. The id lets the server discard
// the repeat of a try whose acknowledgement was lost.
func (b *Bus) store(ctx context.Context, subject string, payload []byte) (sequence uint64, err error) {
	id := jetstream.WithMsgID(rand.Text())
	failed := false
	err = b.retry(ctx, `"`+subject+`"`, func(ctx context.Context) error {
		if failed {
			// The stream may be gone, and is then made again.
			if _, err := b.findStream(ctx); err != nil {
				return err
			}
		}
		ack, err := b.js.Publish(ctx, subject, payload, id)
		if err != nil {
			failed = true
			return err
		}
		sequence = ack.Sequence
		return nil
	})
	return sequence, err
}
