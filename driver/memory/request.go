package memory

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
)

// A service is the calls of Serve that are running for one topic.
type service struct {
	servers  int
	requests chan request
	closed   chan struct{} // closed when the last server has left
}

type request struct {
	message []byte
	reply   chan []byte // has room for the reply
}

// Request hands message to one server of topic and returns its reply. It fails
// at once if nobody serves the topic.
func (b *Bus) Request(ctx context.Context, topic string, message []byte) ([]byte, error) {
	if err := cmp.Or(ctx.Err(), b.checkSize(message)); err != nil {
		return nil, err
	}
	b.mu.Lock()
	s := b.services[topic]
	b.mu.Unlock()
	if s == nil {
		return nil, unserved(topic)
	}
	r := request{bytes.Clone(message), make(chan []byte, 1)}
	select {
	case s.requests <- r:
	case <-s.closed:
		return nil, unserved(topic)
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	select {
	case reply := <-r.reply:
		if err := b.checkSize(reply); err != nil {
			return nil, err
		}
		return reply, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func unserved(topic string) error { return fmt.Errorf("memory: nobody serves the topic %q", topic) }

// Serve answers the requests to topic with handle, one at a time. If a topic
// has several servers, each request goes to one of them.
//
// Serve blocks until ctx ends, and returns ctx's error.
func (b *Bus) Serve(ctx context.Context, topic string, handle func(message []byte) []byte) error {
	s := b.enter(topic)
	defer b.leave(topic, s)
	for ctx.Err() == nil {
		select {
		case r := <-s.requests:
			r.reply <- bytes.Clone(handle(r.message))
		case <-ctx.Done():
		}
	}
	return ctx.Err()
}

func (b *Bus) enter(topic string) *service {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.services == nil {
		b.services = map[string]*service{}
	}
	if b.services[topic] == nil {
		b.services[topic] = &service{requests: make(chan request), closed: make(chan struct{})}
	}
	b.services[topic].servers++
	return b.services[topic]
}

func (b *Bus) leave(topic string, s *service) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if s.servers--; s.servers == 0 {
		close(s.closed)
		delete(b.services, topic)
	}
}
