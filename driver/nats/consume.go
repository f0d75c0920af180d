package nats

import (
	"bytes"
	"context"
	"errors"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/consistency/consistency/internal/sleep"
)

const (
	// ackWait is how long the server waits for an acknowledgement or progress from a consumer
	// that holds a message, before it delivers the message again.
	ackWait = 2 * time.Second
	// lastAckTimeout is how long a call whose context has ended waits for the server.
	lastAckTimeout = 500 * time.Millisecond
	// pullBatch is how many messages one request asks for. They still come one at a
	// time, by MaxAckPending. With a batch of 1, the client can miss the moment to
	// ask again, and then waits for two heartbeats.
	pullBatch = 64
	// heartbeat is how often the server tells an idle consumer that its request
	// stands. After two are missed, as when the leader is lost, it asks again.
	heartbeat = time.Second
)

// Consume calls handle with each message of topic, in order, from where the
// name consumer left off, or from the oldest message that the server still has.
// A message is acknowledged when handle returns nil. Otherwise it is delivered
// again after 100 ms, before any later one. Calls that share a name share its
// messages, one at a time. The handler may keep or change its argument.
//
// Delivery is at least once. If a process dies while it handles a message, the
// message comes again after 2 s. If the server dies, the last few may.
//
// Consume outlasts restarts and elections. It returns ctx's error when ctx
// ends, and another if the connection is closed or the server refuses for good.
func (b *Bus) Consume(ctx context.Context, topic, consumer string, handle func(message []byte) error) error {
	config := jetstream.ConsumerConfig{
		Durable:           durableName(topic, consumer),
		FilterSubject:     b.topicSubject(topic),
		AckPolicy:         jetstream.AckExplicitPolicy,
		AckWait:           ackWait,
		MaxAckPending:     1,
		InactiveThreshold: b.config.MaxAge,
	}
	for {
		var durable jetstream.Consumer
		err := b.retry(ctx, config.Durable, func(ctx context.Context) (err error) {
			durable, err = b.js.Consumer(ctx, b.name, config.Durable)
			if errors.Is(err, jetstream.ErrConsumerNotFound) {
				durable, err = b.js.CreateOrUpdateConsumer(ctx, b.name, config)
			}
			return err
		})
		if err == nil {
			err = b.pull(ctx, topic, durable, handle)
		}
		if err != nil {
			return describe(ctx, "consume", topic, err)
		}
		sleep.For(ctx, retryPause)
	}
}

// Forget deletes the position of the name consumer in topic, which the server
// would otherwise keep for [Options.MaxAge]. It is no error if there is none. A
// later or running call of Consume with that name starts as a new one.
func (b *Bus) Forget(ctx context.Context, topic, consumer string) error {
	name := durableName(topic, consumer)
	return describe(ctx, "forget a consumer of", topic, b.retry(ctx, name, func(ctx context.Context) error {
		if err := b.js.DeleteConsumer(ctx, b.name, name); !errors.Is(err, jetstream.ErrConsumerNotFound) {
			return err
		}
		return nil
	}))
}

// pull delivers messages until the link to the consumer breaks. It returns an
// error only if there is no point in trying again.
func (b *Bus) pull(ctx context.Context, topic string, durable jetstream.Consumer, handle func([]byte) error) error {
	batch := pullBatch
	// The server's max_request_batch shows here. It ignores a request for more.
	if limit := durable.CachedInfo().Config.MaxRequestBatch; limit > 0 {
		batch = min(batch, limit)
	}
	messages, err := durable.Messages(jetstream.PullMaxMessages(batch), jetstream.PullHeartbeat(heartbeat))
	if err != nil {
		return err
	}
	defer messages.Stop()
	for ctx.Err() == nil {
		stored, err := messages.Next(jetstream.NextContext(ctx))
		if err != nil {
			return b.denied(durable.CachedInfo().Name)
		}
		err = b.deliver(ctx, topic, stored, handle)
		// An answer that is lost only has the message delivered again.
		switch {
		case err != nil:
			_ = stored.Nak()
			return err
		case ctx.Err() == nil:
			_ = stored.Ack()
		default:
			limited, cancel := context.WithTimeout(context.WithoutCancel(ctx), lastAckTimeout)
			_ = stored.DoubleAck(limited)
			cancel()
		}
	}
	return ctx.Err()
}

// deliver offers a message to handle until handle takes it. It returns nil if
// the message is to be acknowledged.
func (b *Bus) deliver(ctx context.Context, topic string, stored jetstream.Msg, handle func([]byte) error) error {
	defer keepAlive(stored)()
	message, err := b.unpack(ctx, stored.Data())
	if errors.Is(err, errMalformed) {
		b.onSkip(topic, err)
		return nil
	} else if err != nil {
		return err
	}
	for ; ctx.Err() == nil; sleep.For(ctx, retryPause) {
		if handle(bytes.Clone(message)) == nil {
			return nil
		}
	}
	return ctx.Err()
}

// keepAlive tells the server that stored is being worked on, until stop is called.
func keepAlive(stored jetstream.Msg) (stop func()) {
	done := make(chan struct{})
	timer := time.AfterFunc(ackWait/4, func() {
		for {
			_ = stored.InProgress() // at worst the message is delivered again
			select {
			case <-time.After(ackWait / 4):
			case <-done:
				return
			}
		}
	})
	return func() {
		timer.Stop()
		close(done)
	}
}
