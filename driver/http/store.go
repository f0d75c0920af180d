// Package http is a key-value store on any server that takes PUT, GET and DELETE,
// for measuring the caches in front of it.
//
// [NewStore] makes a [Store] of an HTTP client and a base URL. It fits packages uot,
// consistencytest, window/probe and audit.
//
// The value of a key is the body at the base URL plus the key. Requests carry no
// cache-busting parameter and no Cache-Control header, so they see what any other
// client would. Each call is one request, apart from redirects and from the
// repeat that net/http makes of a GET whose idle connection had been closed.
package http

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	nethttp "net/http"
	"net/url"
	"strings"

	"github.com/consistency/consistency/driver/internal/outcome"
	"github.com/consistency/consistency/driver/internal/web"
	"github.com/consistency/consistency/internal/perreader"
	"github.com/consistency/consistency/internal/refusal"
)

// maxRedirects is the limit that net/http has by default.
const maxRedirects = 10

// A Store keeps each value, of up to 16 MiB, at a URL of its own. It refuses a
// key with a path segment that is empty, "." or "..", which a server would
// resolve. Its errors show no part of the URL but the host. It is safe for
// concurrent use.
//
// A write that returns an error may still have taken effect, unless the error has
// a method NotApplied that returns true. It has if no connection could be made, or
// if the only request was refused, as with 403 or 405.
type Store struct {
	client     nethttp.Client
	transports *perreader.Clients[nethttp.RoundTripper]
	base       url.URL
}

// NewStore returns a store whose keys are paths under base. The query of base
// goes with each request, and its user and password as basic authentication. A request
// that follows a redirect has no Referer, which would show that query to another host.
// A nil client stands for [net/http.DefaultClient].
//
// If the client's transport is a [net/http.Transport], each reader of a probe gets
// a copy of it, and so a connection of its own.
func NewStore(client *nethttp.Client, base *url.URL) *Store {
	client = cmp.Or(client, nethttp.DefaultClient)
	s := &Store{*client, transportsLike(client.Transport), *base}
	policy := s.client.CheckRedirect
	s.client.CheckRedirect = func(next *nethttp.Request, via []*nethttp.Request) error {
		// net/http names the URL that redirected, whose query may hold a signature.
		next.Header.Del("Referer")
		switch {
		case next.Method != via[0].Method:
			// A PUT that went on as a GET would succeed, and write nothing.
			return nethttp.ErrUseLastResponse
		case policy != nil:
			return policy(next, via)
		case len(via) >= maxRedirects:
			return errors.New("too many redirects")
		}
		return nil
	}
	return s
}

func transportsLike(shared nethttp.RoundTripper) *perreader.Clients[nethttp.RoundTripper] {
	transports := &perreader.Clients[nethttp.RoundTripper]{Shared: shared}
	if shared == nil {
		shared = nethttp.DefaultTransport
	}
	if original, ok := shared.(*nethttp.Transport); ok {
		transports.New = func() (nethttp.RoundTripper, error) { return original.Clone(), nil }
		transports.Close = func(own nethttp.RoundTripper) { own.(*nethttp.Transport).CloseIdleConnections() }
	}
	return transports
}

// Put sets key to value.
func (s *Store) Put(ctx context.Context, key, value string) error {
	_, err := s.write(ctx, nethttp.MethodPut, key, value)
	return err
}

func (s *Store) write(ctx context.Context, method, key, value string) (status int, err error) {
	if err := cmp.Or(web.CheckKey(key), web.CheckValue(value)); err != nil {
		return 0, refusal.Mark(fmt.Errorf("http: %s: %w", method, err))
	}
	var attempts outcome.Attempts
	status, _, err = s.do(attempts.Watch(ctx), method, key, value)
	return status, attempts.Judge(err, status)
}

// Get returns the value of key, and whether it has one. With the status 404 or
// 410 it has none.
func (s *Store) Get(ctx context.Context, key string) (value string, found bool, err error) {
	status, value, err := s.do(ctx, nethttp.MethodGet, key, "")
	if absent(status) {
		return "", false, nil
	}
	return value, err == nil, err
}

// Delete removes key. It is no error if there is none.
func (s *Store) Delete(ctx context.Context, key string) error {
	status, err := s.write(ctx, nethttp.MethodDelete, key, "")
	if absent(status) {
		return nil
	}
	return err
}

func absent(status int) bool { return status == nethttp.StatusNotFound || status == nethttp.StatusGone }

// do makes one request. It fails unless the status is 2xx.
func (s *Store) do(ctx context.Context, method, key, value string) (status int, body string, err error) {
	defer func() {
		if withURL, ok := errors.AsType[*url.Error](err); ok {
			err = withURL.Err // the URL's query may hold a token
		}
		if err != nil {
			err = fmt.Errorf("http: %s: %w", method, err)
		}
	}()
	if err := web.CheckKey(key); err != nil {
		return 0, "", err
	}
	request, err := nethttp.NewRequestWithContext(ctx, method, s.locate(key), strings.NewReader(value))
	if err != nil {
		return 0, "", err
	}
	if method == nethttp.MethodPut {
		request.Header.Set("Content-Type", "application/octet-stream")
	}
	client := s.client
	client.Transport, _ = s.transports.For(ctx) // a copy cannot fail
	response, err := client.Do(request)
	if err != nil {
		return 0, "", err
	}
	defer response.Body.Close()
	status = response.StatusCode
	if status/100 == 2 && method == nethttp.MethodGet {
		body, err = web.ReadValue(response.Body)
		return status, body, err
	}
	// A connection is used again only if its response was read to the end.
	_, _ = io.CopyN(io.Discard, response.Body, 64<<10)
	if status/100 != 2 {
		err = fmt.Errorf("the server answered %d %s", status, nethttp.StatusText(status))
	}
	return status, "", err
}

func (s *Store) locate(key string) string {
	target := s.base
	target.RawPath = strings.TrimSuffix(target.EscapedPath(), "/") + "/" + strings.ReplaceAll(url.PathEscape(key), "%2F", "/")
	target.Path, _ = url.PathUnescape(target.RawPath) // both halves were just escaped
	return target.String()
}
