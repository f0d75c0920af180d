package testserver

import (
	"context"
	"net"
	"sync"
	"sync/atomic"
	"testing"
)

// A Proxy relays TCP connections to a server, counts the bytes, and loses them
// on request. It is safe for concurrent use.
type Proxy struct {
	// Addr is the host and port to use in place of the server's.
	Addr string

	up, down direction

	mu    sync.Mutex
	links context.Context // ends when the open connections are to be closed
	cut   context.CancelFunc
}

// A direction is the traffic to the server, or that from it.
type direction struct {
	bytes atomic.Int64
	lossy atomic.Bool
}

// NewProxy starts a proxy for the server at addr.
func NewProxy(t testing.TB, addr string) *Proxy {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	p := &Proxy{Addr: listener.Addr().String()}
	p.links, p.cut = context.WithCancel(context.Background())
	var relays sync.WaitGroup
	accepting := make(chan struct{})
	go func() {
		defer close(accepting)
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			p.mu.Lock()
			links := p.links
			p.mu.Unlock()
			relays.Go(func() { p.relay(links, client, addr) })
		}
	}()
	t.Cleanup(func() {
		listener.Close()
		<-accepting
		p.Disconnect()
		relays.Wait()
	})
	return p
}

func (p *Proxy) relay(links context.Context, client net.Conn, addr string) {
	defer client.Close()
	server, err := net.Dial("tcp", addr)
	if err != nil {
		return
	}
	defer server.Close()
	link, end := context.WithCancel(links)
	go func() { p.up.copy(link, server, client); end() }()
	go func() { p.down.copy(link, client, server); end() }()
	<-link.Done()
}

func (d *direction) copy(link context.Context, to, from net.Conn) {
	buffer := make([]byte, 32<<10)
	for {
		n, err := from.Read(buffer)
		d.bytes.Add(int64(n))
		if !d.lossy.Load() && link.Err() == nil {
			if _, err := to.Write(buffer[:n]); err != nil {
				return
			}
		}
		if err != nil {
			return
		}
	}
}

// LoseReplies discards all that the server sends from now on.
func (p *Proxy) LoseReplies() { p.down.lossy.Store(true) }

// Partition discards all traffic from now on, and leaves connections open.
func (p *Proxy) Partition() {
	p.up.lossy.Store(true)
	p.down.lossy.Store(true)
}

// Disconnect closes the open connections. New ones are accepted.
func (p *Proxy) Disconnect() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.cut()
	p.links, p.cut = context.WithCancel(context.Background())
}

// Heal ends the losses, and closes the connections that suffered them.
func (p *Proxy) Heal() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.cut() // first, so that no late reply gets through on them
	p.up.lossy.Store(false)
	p.down.lossy.Store(false)
	p.links, p.cut = context.WithCancel(context.Background())
}

// Traffic returns the bytes that clients have sent, and that the server has.
func (p *Proxy) Traffic() (sent, received int64) { return p.up.bytes.Load(), p.down.bytes.Load() }
