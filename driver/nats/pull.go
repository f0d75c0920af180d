package nats

// Many messages are in flight at once, and yet the handler gets them in order. The
// server numbers its deliveries to a consumer 1, 2, 3 and so on, and a call starts with
// nothing in flight (see durable.go). For as long as the call sees every number, it
// has seen every message, in the stream's order. If 5 follows 3, then 4 was lost on the
// way or went to another call. The call then handles nothing more, and starts over.

import (
	"context"
	"encoding/json"
	"errors"
	"strconv"
	"strings"
	"time"

	natsgo "github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

const (
	// pullBatch is how many messages one request asks for. At a round trip of 50 ms it
	// allows thousands a second.
	pullBatch = 256
	// pullBytes bounds the memory of one batch. It holds a few of the largest parts, and
	// is far below the 64 MiB at which a server disconnects a client as too slow.
	pullBytes = 4 * maxPart
	// pullExpiry is how long the server keeps a request that it has no messages for.
	pullExpiry = 30 * time.Second
	// heartbeat is how often the server tells an idle consumer that its request
	// stands. After two are missed, as when the leader is lost, the call starts over.
	heartbeat = time.Second
	// ackWait is when the server sends an unacknowledged message again. A call finds lost
	// messages by their numbers, so this only has to leave a slow handler in peace.
	ackWait = 30 * time.Second
)

// A puller receives the messages of a consumer, one batch after another.
type puller struct {
	*reader
	inbox    string // each request's replies go to a subject below this
	replies  *natsgo.Subscription
	batch    int
	requests int    // how many were sent
	asked    int    // the messages that the last request asked for
	awaited  int    // those of them that it may still bring
	tooLarge bool   // the next message alone has more bytes than a batch
	expected uint64 // the number of the next delivery

	previous *natsgo.MsgMetadata // of the last message that came for the first time, or nil
}

// pull delivers messages until the link to the consumer breaks. It returns an
// error only if there is no point in trying again.
func (r *reader) pull(ctx context.Context, info *jetstream.ConsumerInfo) (err error) {
	p := &puller{reader: r, inbox: r.bus.conn.NewInbox(), batch: pullBatch, expected: info.Delivered.Consumer + 1}
	// The server's max_request_batch shows here. It refuses a request for more.
	if limit := info.Config.MaxRequestBatch; limit > 0 {
		p.batch = min(p.batch, limit)
	}
	if p.replies, err = r.bus.conn.SubscribeSync(p.inbox + ".*"); err != nil {
		return err
	}
	defer func() { _ = p.replies.Unsubscribe() }() // it fails only on a closed connection

	for ctx.Err() == nil {
		stored, place := p.next(ctx)
		if stored == nil {
			return r.bus.denied(r.bus.inConsumerSubjects(r.durable))
		}
		p.checkForDropped(ctx, place)
		if err := r.deliver(ctx, stored, place); err != nil {
			return err
		}
	}
	return ctx.Err()
}

// next returns the next message and its place, or nil if the link is broken.
func (p *puller) next(ctx context.Context) (*natsgo.Msg, *natsgo.MsgMetadata) {
	for {
		if p.awaited == 0 && p.request() != nil {
			return nil, nil
		}
		reply, err := p.receive(ctx)
		if err != nil {
			return nil, nil
		}
		place, err := reply.Metadata()
		if err != nil { // it is no message of the stream
			if !p.takeStatus(reply) {
				return nil, nil
			}
			continue
		}
		if place.Sequence.Consumer != p.expected {
			return nil, nil
		}
		p.expected++
		p.awaited--
		return reply, place
	}
}

// request asks for the next batch. The client's own iterator is not used, because it
// hides the heartbeats' numbers, without which the loss of the last message goes unseen.
func (p *puller) request() error {
	p.asked = p.batch
	maxBytes := pullBytes
	if p.tooLarge {
		// No bus sends such a message, but it must be fetched to get past it.
		p.tooLarge = false
		p.asked = 1
		maxBytes = 0
	}
	request, err := json.Marshal(struct {
		Batch     int           `json:"batch"`
		MaxBytes  int           `json:"max_bytes,omitempty"`
		Expires   time.Duration `json:"expires"`
		Heartbeat time.Duration `json:"idle_heartbeat"`
	}{p.asked, maxBytes, pullExpiry, heartbeat})
	if err != nil {
		return err
	}
	p.requests++
	p.awaited = p.asked
	return p.bus.conn.PublishRequest("$JS.API.CONSUMER.MSG.NEXT."+p.bus.name+"."+p.durable, p.replySubject(), request)
}

func (p *puller) replySubject() string { return p.inbox + "." + strconv.Itoa(p.requests) }

// receive returns the server's next message or status, or an error if none is coming.
func (p *puller) receive(ctx context.Context) (*natsgo.Msg, error) {
	waiting, cancel := context.WithTimeout(ctx, 2*heartbeat)
	defer cancel()
	reply, err := p.replies.NextMsgWithContext(waiting)
	if !errors.Is(err, context.DeadlineExceeded) {
		return reply, err
	}
	// A large message may be on its way over a slow link. A ping's answer comes after it.
	pinging, cancel := context.WithTimeout(ctx, longestTry)
	defer cancel()
	if err := p.bus.conn.FlushWithContext(pinging); err != nil {
		return nil, err
	}
	return p.replies.NextMsg(0)
}

// takeStatus takes in what the server says about a request, and reports whether the
// link is still whole.
func (p *puller) takeStatus(status *natsgo.Msg) bool {
	if status.Subject != p.replySubject() {
		return true // it is about a request that has ended
	}
	code := status.Header.Get("Status")
	isFull := code == "409" && strings.Contains(strings.ToLower(status.Header.Get("Description")), "exceeds maxbytes")
	switch {
	case code == "100": // a heartbeat, with the number of the last delivery
		last := status.Header.Get("Nats-Last-Consumer")
		return last == "" || last == strconv.FormatUint(p.expected-1, 10)
	case code == "408", isFull: // the request has expired, or has had its bytes
		p.tooLarge = isFull && p.awaited == p.asked
		p.awaited = 0
		return true
	}
	return false
}

// checkForDropped reports the messages that the stream's limits dropped while they
// waited for the next batch. The server passes over those without a word.
func (p *puller) checkForDropped(ctx context.Context, place *natsgo.MsgMetadata) {
	if place.NumDelivered > 1 {
		return
	}
	previous := p.previous
	p.previous = place
	startsBatch := p.awaited == p.asked-1
	if !startsBatch || previous == nil || previous.NumPending == 0 {
		return // no message had to wait
	}
	following := previous.Sequence.Stream + 1
	if place.Sequence.Stream == following {
		return
	}
	// The messages in between may be of other topics, and then they are still there.
	if stream, err := p.bus.currentStream(ctx); err == nil && stream.first > following {
		p.noticeDropped()
	}
}
