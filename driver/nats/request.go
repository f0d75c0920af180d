package nats

import (
	"cmp"
	"context"
	"errors"
	"time"

	natsgo "github.com/nats-io/nats.go"
)

// requestTimeout bounds a round trip whose context has no deadline, since a
// lost request is never answered.
const requestTimeout = 30 * time.Second

// Request sends message to one server of topic and returns its reply. It tries
// once, and fails at once if nobody serves the topic. If ctx has no deadline it
// gives up after 30 s.
//
// A request or reply that fits in one NATS message does not touch the stream.
// The leading parts of a larger one stay there until they expire.
func (b *Bus) Request(ctx context.Context, topic string, message []byte) ([]byte, error) {
	if _, ok := ctx.Deadline(); !ok {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, requestTimeout)
		defer cancel()
	}
	reply, err := b.request(ctx, topic, message)
	if denial := b.denied(`"` + b.requestSubject(topic) + `"`); err != nil && denial != nil {
		return nil, denial
	}
	return reply, describe(ctx, "request on", topic, err)
}

func (b *Bus) request(ctx context.Context, topic string, message []byte) ([]byte, error) {
	payload, err := b.pack(ctx, message)
	if err != nil {
		return nil, err
	}
	reply, err := b.conn.RequestWithContext(ctx, b.requestSubject(topic), payload)
	if errors.Is(err, natsgo.ErrNoResponders) {
		return nil, errors.New("nobody serves it")
	} else if err != nil {
		return nil, err
	}
	return b.unpack(ctx, reply.Data)
}

// Serve answers the requests to topic with handle, one at a time. If a topic
// has several servers, each request goes to one of them.
//
// Serve outlasts restarts of the server. It returns ctx's error when ctx ends,
// and another if the connection is closed or the server denies the subject.
func (b *Bus) Serve(ctx context.Context, topic string, handle func(message []byte) []byte) error {
	return describe(ctx, "serve", topic, b.serve(ctx, topic, handle))
}

func (b *Bus) serve(ctx context.Context, topic string, handle func([]byte) []byte) error {
	subject := b.requestSubject(topic)
	requests, err := b.conn.QueueSubscribeSync(subject, b.name)
	if err != nil {
		return err
	}
	defer func() { _ = requests.Unsubscribe() }() // it fails only on a closed connection
	// The server answers a flush after any complaint about the subscription.
	brief, cancel := context.WithTimeout(ctx, firstTry)
	err = b.conn.FlushWithContext(brief)
	cancel()
	if denial := b.denied(`Subscription to "` + subject + `"`); err == nil && denial != nil {
		return denial
	}
	for {
		request, err := requests.NextMsgWithContext(ctx)
		if errors.Is(err, natsgo.ErrSlowConsumer) {
			continue // those who sent the dropped requests time out
		} else if err = cmp.Or(ctx.Err(), err); err != nil {
			return err
		}
		reply, err := b.answer(ctx, request.Data, handle)
		if err != nil {
			if errors.Is(err, errMalformed) {
				b.onSkip(topic, err)
			}
			reply = frame{kind: kindRefusal, data: []byte(err.Error())}.encode()
		}
		_ = request.Respond(reply) // the requester notices a reply that is lost
	}
}

// answer returns the payload of the reply to the request in payload.
func (b *Bus) answer(ctx context.Context, payload []byte, handle func([]byte) []byte) ([]byte, error) {
	loading, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	message, err := b.unpack(loading, payload)
	if err != nil {
		return nil, err
	}
	reply := handle(message)
	storing, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	return b.pack(storing, reply)
}
