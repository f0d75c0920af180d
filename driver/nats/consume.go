package nats

import (
	"bytes"
	"context"
	"errors"
	"math/rand/v2"
	"time"

	natsgo "github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/consistency/consistency/internal/sleep"
)

// lastAckTimeout is how long a call whose context has ended waits for the server.
const lastAckTimeout = 500 * time.Millisecond

// Consume calls handle with each message of topic, in order, from where the
// name consumer left off, or from the oldest message that the server still has.
// A message is acknowledged when handle returns nil. Otherwise it is delivered
// again after 100 ms, before any later one. The handler may keep or change its
// argument.
//
// Of the calls that share a name, one gets the messages. The others stand by, and
// one of them takes over when that call ends, or its process is silent for 2 s.
//
// Delivery is at least once. After a crash of the process or the server, the last
// few messages may come again, in their order. None is passed over unless the
// server has lost it: see [Bus.NextLoss].
//
// Consume outlasts restarts and elections, and makes the stream and the consumer
// again if they are gone. It returns ctx's error when ctx ends, and another if the
// connection is closed or the server refuses for good.
func (b *Bus) Consume(ctx context.Context, topic, consumer string, handle func(message []byte) error) error {
	r := &reader{bus: b, topic: topic, durable: durableName(topic, consumer), handle: handle}
	for {
		if err := r.read(ctx); err != nil {
			return describe(ctx, "consume", topic, err)
		}
		// The pause is random so that two calls that disturbed each other do not meet again.
		if !sleep.For(ctx, retryPause+rand.N(retryPause)) {
			return ctx.Err()
		}
	}
}

// Forget deletes the position of the name consumer in topic, which the server
// would otherwise keep for [Options.MaxAge]. It is no error if there is none. A
// later or running call of Consume with that name starts as a new one.
func (b *Bus) Forget(ctx context.Context, topic, consumer string) error {
	name := durableName(topic, consumer)
	return describe(ctx, "forget a consumer of", topic, b.retry(ctx, b.inConsumerSubjects(name), func(ctx context.Context) error {
		if err := b.js.DeleteConsumer(ctx, b.name, name); !isGone(err) {
			return err
		}
		return nil
	}))
}

// isGone reports whether err says that a consumer, or its whole stream, does not exist.
func isGone(err error) bool {
	return errors.Is(err, jetstream.ErrConsumerNotFound) || errors.Is(err, jetstream.ErrStreamNotFound)
}

// A reader is one call of Consume.
type reader struct {
	bus     *Bus
	topic   string
	durable string // the name of the server's consumer
	handle  func([]byte) error

	created time.Time           // of the stream that the fields below refer to
	handled *natsgo.MsgMetadata // of the last message that handle took, or nil
	restart uint64              // while the consumer is deleted in order to be rewound, where it is to start
}

// read delivers messages until the link to the consumer breaks. It returns an error
// only if there is no point in trying again.
func (r *reader) read(ctx context.Context) error {
	info, err := r.lookUp(ctx)
	if err != nil {
		return err
	}
	// The consumer is looked up first, and its holder asked for second. So a call
	// that had messages in flight at the look-up is found, if it is alive.
	if info != nil && r.isHeld(ctx) {
		r.standBy(ctx)
		return nil
	}
	release, err := r.hold()
	if err != nil {
		return err
	}
	defer release()
	if info, err = r.prepare(ctx, info); info == nil {
		return err
	}
	return r.pull(ctx, info)
}

// deliver offers a message to the handler until that takes it, and then acknowledges it.
// An acknowledgement that is lost only has the message delivered again.
func (r *reader) deliver(ctx context.Context, stored *natsgo.Msg, place *natsgo.MsgMetadata) error {
	if !r.hasHandled(place) {
		if err := r.offer(ctx, stored.Data); err != nil {
			return err
		}
		r.handled = place
	}
	if ctx.Err() == nil {
		_ = stored.Ack()
		return nil
	}
	limited, cancel := context.WithTimeout(context.WithoutCancel(ctx), lastAckTimeout)
	defer cancel()
	_ = stored.AckSync(natsgo.Context(limited))
	return ctx.Err()
}

// hasHandled reports whether this call has had the message at place. The time counts
// too, since a server that lost its newest messages gives their numbers to others.
func (r *reader) hasHandled(place *natsgo.MsgMetadata) bool {
	if r.handled == nil {
		return false
	}
	return place.Sequence.Stream <= r.handled.Sequence.Stream && !place.Timestamp.After(r.handled.Timestamp)
}

// offer returns nil once the handler has taken the message in payload, or the
// message is skipped as unreadable.
func (r *reader) offer(ctx context.Context, payload []byte) error {
	message, err := r.bus.unpack(ctx, payload)
	if errors.Is(err, errMalformed) {
		r.bus.onSkip(r.topic, err)
		r.bus.signalLoss()
		return nil
	} else if err != nil {
		return err
	}
	for ; ctx.Err() == nil; sleep.For(ctx, retryPause) {
		if r.handle(bytes.Clone(message)) == nil {
			return nil
		}
	}
	return ctx.Err()
}
