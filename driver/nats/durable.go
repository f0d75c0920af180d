package nats

// A consumer name's position is kept by a durable consumer on the server. If messages 4
// and 5 were in flight when a call ended, the server would send the next call 6 and 7
// first, and 4 and 5 only when their acknowledgements are overdue. So a call starts only
// on a consumer that has nothing in flight. It rewinds any other to its first
// unacknowledged message, which on a NATS server means to delete and create it.

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// prepareTimeout bounds the two requests of a rewind, which a cluster has to agree on.
const prepareTimeout = 3 * time.Second

// lookUp returns the server's account of the consumer, or nil if there is none. It
// reports the messages that the consumer can no longer get.
func (r *reader) lookUp(ctx context.Context) (info *jetstream.ConsumerInfo, err error) {
	stream, err := r.bus.currentStream(ctx)
	if err != nil {
		return nil, err
	}
	if !stream.created.Equal(r.created) {
		r.created = stream.created
		r.handled = nil
		r.restart = 0
	}
	if r.wentBack(ctx, stream) {
		r.handled = nil
		r.bus.noticeLoss(fmt.Sprintf("the stream %s went back to an earlier state, and its newest messages are lost", r.bus.name))
	}

	err = r.bus.retry(ctx, r.bus.inConsumerSubjects(r.durable), func(ctx context.Context) error {
		consumer, err := r.bus.js.Consumer(ctx, r.bus.name, r.durable)
		if err == nil {
			info = consumer.CachedInfo()
		}
		return err
	})
	switch {
	case isGone(err):
		if r.restart == 0 {
			r.handled = nil // the name is new, or was forgotten
		}
		return nil, nil
	case err != nil:
		return nil, err
	}
	r.restart = 0
	if firstUnacknowledged(info) < stream.first {
		r.noticeDropped()
	}
	return info, nil
}

// wentBack reports whether the stream has lost the last message that this call handled.
//
// It is not enough that the stream is said to end before that message. Around an election,
// a node that is behind can give that answer. So the message itself is asked for, until such
// a node has had time to catch up.
func (r *reader) wentBack(ctx context.Context, stream *knownStream) bool {
	if r.handled == nil || r.handled.Sequence.Stream <= stream.last {
		return false
	}
	var stored *jetstream.RawStreamMsg
	misses := 0
	err := r.bus.retry(ctx, "."+r.bus.name, func(ctx context.Context) (err error) {
		stored, err = stream.handle.GetMsg(ctx, r.handled.Sequence.Stream)
		if errors.Is(err, jetstream.ErrMsgNotFound) {
			misses++
		}
		if misses > maxMisses || r.bus.isStreamGone(ctx, err) {
			return final{err}
		}
		return err
	})
	if err != nil {
		return ctx.Err() == nil // a call that ends has found out nothing
	}
	return !stored.Time.Equal(r.handled.Timestamp) // a newer message has taken its number
}

// noticeDropped tells that the stream's oldest message lies beyond the consumer's position.
// The messages between the two are gone, so their topics cannot be known.
func (r *reader) noticeDropped() {
	r.bus.noticeLoss(fmt.Sprintf("the stream %s dropped messages that a consumer of the topic %q had not reached", r.bus.name, r.topic))
}

// firstUnacknowledged returns the number in the stream from which a consumer has to go on.
func firstUnacknowledged(info *jetstream.ConsumerInfo) uint64 {
	done := info.AckFloor.Stream
	if info.NumAckPending == 0 {
		done = info.Delivered.Stream
	}
	return max(done+1, info.Config.OptStartSeq)
}

// prepare returns a consumer that has nothing in flight, given the one that lookUp found.
// It returns neither a consumer nor an error if the call is to start over.
func (r *reader) prepare(ctx context.Context, found *jetstream.ConsumerInfo) (*jetstream.ConsumerInfo, error) {
	if found != nil && !needsRewind(found) {
		return found, nil
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	if found != nil {
		// To stop between the two requests would lose the position, and repeat the topic.
		ctx = context.WithoutCancel(ctx)
	}
	preparing, cancel := context.WithTimeout(ctx, prepareTimeout)
	defer cancel()

	consumer, err := r.replace(preparing, found)
	switch {
	case err == nil:
		r.restart = 0
		if info := consumer.CachedInfo(); info.NumAckPending == 0 {
			return info, nil
		}
		return nil, nil // another call created it first, and is pulling
	case isGone(err):
		return nil, nil // it was deleted after the look-up
	case permanent(err):
		return nil, r.unlessCreated(preparing, found, err)
	}
	return nil, r.bus.denied(r.bus.inConsumerSubjects(r.durable))
}

// unlessCreated returns the server's refusal to create the consumer, or nil if the cause
// is that another call has just created it at another position.
func (r *reader) unlessCreated(ctx context.Context, found *jetstream.ConsumerInfo, refusal error) error {
	consumer, err := r.bus.js.Consumer(ctx, r.bus.name, r.durable)
	if err != nil {
		return refusal
	}
	if found != nil && consumer.CachedInfo().Created.Equal(found.Created) {
		return refusal // it is the old one, which could not be deleted
	}
	return nil
}

// needsRewind reports whether a consumer has messages in flight, or was created to have
// only one at a time although the server allows more.
func needsRewind(info *jetstream.ConsumerInfo) bool {
	oneAtATime := info.Config.MaxAckPending == 1 && info.Config.AckWait != ackWait
	return info.NumAckPending > 0 || oneAtATime
}

// replace creates the consumer, in the place of found if that is not nil.
func (r *reader) replace(ctx context.Context, found *jetstream.ConsumerInfo) (jetstream.Consumer, error) {
	if found != nil {
		r.restart = firstUnacknowledged(found)
		if err := r.bus.js.DeleteConsumer(ctx, r.bus.name, r.durable); err != nil {
			return nil, err
		}
	}
	stream := r.bus.known.Load().config
	config := jetstream.ConsumerConfig{
		Durable:       r.durable,
		FilterSubject: r.bus.topicSubject(r.topic),
		AckPolicy:     jetstream.AckExplicitPolicy,
		AckWait:       ackWait,
	}
	// A stream's own limit applies by default, and the server refuses a longer one.
	if stream.ConsumerLimits.InactiveThreshold == 0 {
		config.InactiveThreshold = stream.MaxAge
	}
	if r.restart > 0 {
		config.DeliverPolicy = jetstream.DeliverByStartSequencePolicy
		config.OptStartSeq = r.restart
	}
	return r.bus.js.CreateOrUpdateConsumer(ctx, r.bus.name, config)
}
