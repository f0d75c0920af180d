package nats

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log"
	"net/http"
	"strings"
	"sync/atomic"
	"time"

	natsgo "github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/consistency/consistency/internal/sleep"
)

const (
	defaultName       = "consistency"
	defaultMaxAge     = 7 * 24 * time.Hour
	defaultMaxMessage = 64 << 20
	// headerRoom is the share of a NATS message that is kept for its headers.
	headerRoom = frameHeader + 128
	// retryPause is the wait before anything is tried or delivered again.
	retryPause = 100 * time.Millisecond
	// The time allowed for one try doubles from the first of these to the second.
	firstTry, longestTry = time.Second, 30 * time.Second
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
	// OnNotice is told if the stream can lose messages or depends on one node of a
	// cluster, and when it stops answering there. Calls may be concurrent. The default
	// prints with the log package.
	OnNotice func(message string)
}

// A Bus carries messages between processes. It is safe for concurrent use.
type Bus struct {
	conn       *natsgo.Conn
	js         jetstream.JetStream
	stream     jetstream.Stream
	config     jetstream.StreamConfig // as the server had it when the bus was made
	name       string
	maxMessage int
	onSkip     func(topic string, cause error)
	onNotice   func(message string)
	node       string      // of a cluster, if the stream cannot outlast its loss
	outage     atomic.Bool // onNotice was told of the present one
}

// NewBus returns a bus on conn, which remains the caller's to close. To outlast
// any outage, connect with nats.MaxReconnects(-1).
//
// If there is no stream of that name, NewBus creates one on disk, with three
// replicas if the server is in a cluster that allows them. For other settings create
// it beforehand, with limits retention and the subject NAME.stored.>. NewBus never
// changes a stream that exists.
func NewBus(ctx context.Context, conn *natsgo.Conn, options Options) (*Bus, error) {
	b := &Bus{
		conn:       conn,
		name:       cmp.Or(options.Name, defaultName),
		maxMessage: cmp.Or(options.MaxMessage, defaultMaxMessage),
		onSkip:     options.OnSkip,
		onNotice:   options.OnNotice,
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
	if b.maxMessage < 0 || options.MaxBytes < 0 {
		return nil, errors.New("nats: MaxMessage or MaxBytes is negative")
	}
	if err := b.openStream(ctx, options); err != nil {
		return nil, fmt.Errorf("nats: open the JetStream stream %s: %w", b.name, cmp.Or(b.denied("$JS.API.STREAM."), err))
	}
	return b, nil
}

// Publish stores message at the end of topic, and returns once the server has
// acknowledged it. While the server is away it keeps trying, until ctx ends.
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
	// Parts above 1 MiB would delay the server's other clients, even if it allows them.
	limit := min(int(b.conn.MaxPayload()), 1<<20)
	if b.config.MaxMsgSize > 0 {
		limit = min(limit, int(b.config.MaxMsgSize))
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
	return join(payload, b.maxMessage, func(sequence uint64) (part []byte, err error) {
		misses := 0
		err = b.retry(ctx, "."+b.name, func(ctx context.Context) error {
			stored, err := b.stream.GetMsg(ctx, sequence)
			if errors.Is(err, jetstream.ErrMsgNotFound) {
				// A direct get may be answered by a replica that is behind.
				if misses++; !b.config.AllowDirect || misses > 20 {
					return malformed("its part %d is not in the stream", sequence)
				}
			} else if err == nil {
				part = stored.Data
			}
			return err
		})
		return part, err
	})
}

// store appends one NATS message to the stream. The id lets the server discard
// the repeat of a try whose acknowledgement was lost.
func (b *Bus) store(ctx context.Context, subject string, payload []byte) (sequence uint64, err error) {
	id := jetstream.WithMsgID(rand.Text())
	err = b.retry(ctx, `"`+subject+`"`, func(ctx context.Context) error {
		ack, err := b.js.Publish(ctx, subject, payload, id)
		if err == nil {
			sequence = ack.Sequence
		} else if errors.Is(err, jetstream.ErrNoStreamResponse) {
			if _, gone := b.js.Stream(ctx, b.name); errors.Is(gone, jetstream.ErrStreamNotFound) {
				return gone
			}
		}
		return err
	})
	return sequence, err
}

// retry calls try until it succeeds, fails for good, or ctx ends. It also stops
// if the server denies a subject that contains the text subject.
func (b *Bus) retry(ctx context.Context, subject string, try func(context.Context) error) error {
	began := time.Now()
	for allowed := firstTry; ctx.Err() == nil; sleep.For(ctx, retryPause) {
		limited, cancel := context.WithTimeout(ctx, allowed)
		err := try(limited)
		cancel()
		if err == nil || permanent(err) {
			b.outage.Store(false)
			return err
		}
		if b.config.Name != "" { // the stream is open
			b.noticeOutage(time.Since(began))
		}
		if errors.Is(err, context.DeadlineExceeded) {
			if err := b.denied(subject); err != nil {
				return err
			}
			allowed = min(2*allowed, longestTry)
		}
	}
	return ctx.Err()
}

// Codes of JetStream's errors that have the status "unavailable". Only the first
// is temporary.
const (
	codeNoLeader   jetstream.ErrorCode = 10008
	codeServerFull jetstream.ErrorCode = 10023
	codeStreamFull jetstream.ErrorCode = 10077
)

// final marks an error that is not to be retried, whatever its status.
type final struct{ error }

func (f final) Unwrap() error { return f.error }

func permanent(err error) bool {
	if _, ok := errors.AsType[final](err); ok {
		return true
	}
	if refusal, ok := errors.AsType[*jetstream.APIError](err); ok {
		switch refusal.ErrorCode {
		case jetstream.JSErrCodeMessageNotFound:
			return false
		case codeServerFull:
			return true
		case codeStreamFull: // also the code of a store that is shutting down
			return strings.Contains(refusal.Description, "exceed")
		}
		return refusal.Code < http.StatusInternalServerError
	}
	return errors.Is(err, errMalformed) || errors.Is(err, natsgo.ErrConnectionClosed) || errors.Is(err, natsgo.ErrMaxPayload)
}

// denied returns the server's complaint about a subject that contains the text
// subject, if that was its last one. A denied request gets no other answer.
func (b *Bus) denied(subject string) error {
	if err := b.conn.LastError(); errors.Is(err, natsgo.ErrPermissionViolation) && strings.Contains(err.Error(), subject) {
		return err
	}
	return nil
}

// describe gives err its context. The end of ctx explains any error.
func describe(ctx context.Context, action, topic string, err error) error {
	if err == nil {
		return nil
	}
	return cmp.Or(ctx.Err(), fmt.Errorf("nats: %s the topic %q: %w", action, topic, err))
}
