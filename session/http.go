package session

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"io"
	"math"
	"net"
	"net/http"
	"strings"
)

// configureHTTP applies the defaults of the header and the cookie, and checks both.
func (c *Checker) configureHTTP() error {
	c.options.Header = http.CanonicalHeaderKey(cmp.Or(c.options.Header, "Consistency-Token"))
	// Names of headers and of cookies have the same grammar.
	if (&http.Cookie{Name: c.options.Header}).Valid() != nil {
		return fmt.Errorf("%q is not the name of a header", c.options.Header)
	}
	c.cookie = http.Cookie{
		Name: "consistency", Path: "/", MaxAge: int(min(math.Ceil(c.options.MaxAge.Seconds()), math.MaxInt32)),
		Secure: true, HttpOnly: true, SameSite: http.SameSiteLaxMode,
	}
	if c.options.Cookie != nil {
		c.options.Cookie(&c.cookie)
	}
	return c.cookie.Valid()
}

// Middleware opens a session for each request, from the tokens in its cookie and
// its header, where commas separate them. If a mark has risen by the time that
// the response's header is written, it sends a new token: in the header if the
// request had that, and otherwise in the cookie.
//
// A shared cache must not hand one user's token to another. So a response to GET
// or HEAD gets no token if its header invites shared caches to keep it, and
// otherwise gets "Cache-Control: private" along with the token.
func (c *Checker) Middleware(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		user := ""
		if c.options.User != nil {
			user = c.options.User(r)
		}
		tokens := splitList(r.Header[c.options.Header])
		inHeader := c.options.NoCookie || len(r.Header[c.options.Header]) > 0
		if !c.options.NoCookie {
			for _, cookie := range r.CookiesNamed(c.cookie.Name) {
				tokens = append(tokens, cookie.Value)
			}
		}
		ctx := c.Open(r.Context(), user, tokens...)
		response := &response{
			ResponseWriter: w, checker: c, ctx: ctx, inHeader: inHeader,
			cacheable: r.Method == http.MethodGet || r.Method == http.MethodHead,
		}
		// After a panic too, so that the error page of an outer handler has the token.
		defer response.finish()
		next.ServeHTTP(response, r.WithContext(ctx))
	})
}

// splitList returns the elements of a header whose values are lists with commas.
func splitList(values []string) (elements []string) {
	for _, value := range values {
		for element := range strings.SplitSeq(value, ",") {
			elements = append(elements, strings.TrimSpace(element))
		}
	}
	return elements
}

// A response adds the token to the header, just before that is written.
type response struct {
	http.ResponseWriter
	checker   *Checker
	ctx       context.Context
	inHeader  bool // and not in the cookie
	cacheable bool // by the request's method
	started   bool // the header can no longer change
	withheld  bool // a token was due, but shared caches may keep the response
}

// takeChange reports whether a mark has risen since the last call.
func (r *response) takeChange() bool {
	s := r.checker.session(r.ctx)
	s.mu.Lock()
	defer s.mu.Unlock()
	changed := s.changed
	s.changed = false
	return changed
}

func (r *response) start() {
	if r.started {
		return
	}
	r.started = true
	if !r.takeChange() {
		return
	}
	if r.cacheable && !makePrivate(r.Header()) {
		r.withheld = true
		return
	}
	token := r.checker.Token(r.ctx)
	if r.inHeader {
		r.Header().Set(r.checker.options.Header, token)
		return
	}
	cookie := r.checker.cookie
	cookie.Value = token
	http.SetCookie(r.ResponseWriter, &cookie)
}

func (r *response) finish() {
	r.start()
	if r.withheld || r.takeChange() {
		r.checker.counts.unsentTokens.Add(1)
	}
}

// makePrivate keeps a response out of shared caches, and reports true, unless the
// handler meant it for them. By RFC 9111, Set-Cookie does not keep it out, and
// neither does the lack of Cache-Control.
func makePrivate(header http.Header) bool {
	for _, name := range []string{"Cdn-Cache-Control", "Surrogate-Control"} {
		if header.Get(name) != "" && header.Get(name) != "no-store" {
			return false // a CDN obeys these in place of Cache-Control
		}
	}
	directives := splitList(header["Cache-Control"])
	shared := len(directives) == 0 && header.Get("Expires") != ""
	for _, directive := range directives {
		name, value, hasValue := strings.Cut(strings.ToLower(directive), "=")
		switch name {
		case "no-store", "private":
			if !hasValue {
				return true
			}
		case "public":
			shared = true
		case "max-age", "s-maxage":
			shared = shared || value != "0"
		}
	}
	if !shared {
		header.Set("Cache-Control", strings.Join(append(directives, "private"), ", "))
	}
	return !shared
}

func (r *response) WriteHeader(status int) {
	// The final header follows an informational one, such as 103 Early Hints.
	if status >= http.StatusOK || status == http.StatusSwitchingProtocols {
		r.start()
	}
	r.ResponseWriter.WriteHeader(status)
}

func (r *response) Write(data []byte) (int, error) {
	r.start()
	return r.ResponseWriter.Write(data)
}

// ReadFrom lets the server send a file without copying it.
func (r *response) ReadFrom(source io.Reader) (int64, error) {
	r.start()
	return io.Copy(r.ResponseWriter, source)
}

func (r *response) Flush() { _ = r.FlushError() }

func (r *response) FlushError() error {
	r.start()
	return http.NewResponseController(r.ResponseWriter).Flush()
}

func (r *response) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	conn, buffer, err := http.NewResponseController(r.ResponseWriter).Hijack()
	r.started = r.started || err == nil
	return conn, buffer, err
}

// Unwrap lets [http.ResponseController] reach the server's own writer.
func (r *response) Unwrap() http.ResponseWriter { return r.ResponseWriter }

// Transport passes the session of each request's context to the next service, in
// the header, and merges the token that comes back. That service needs
// [Checker.Middleware], with the same secret and the same name for the user.
// Every host that the client calls gets the token, so use it for your own services.
// If next is nil, it is [http.DefaultTransport].
func (c *Checker) Transport(next http.RoundTripper) http.RoundTripper {
	if next == nil {
		next = http.DefaultTransport
	}
	return transport{c, next}
}

type transport struct {
	checker *Checker
	next    http.RoundTripper
}

func (t transport) RoundTrip(request *http.Request) (*http.Response, error) {
	ctx, name := request.Context(), t.checker.options.Header
	token := t.checker.Token(ctx)
	if token == "" {
		return t.next.RoundTrip(request)
	}
	request = request.Clone(ctx)
	if request.Header == nil {
		request.Header = http.Header{}
	}
	request.Header.Set(name, token)
	response, err := t.next.RoundTrip(request)
	if err == nil {
		for _, token := range splitList(response.Header[name]) {
			t.checker.Merge(ctx, token)
		}
	}
	return response, err
}

// CloseIdleConnections serves [http.Client.CloseIdleConnections].
func (t transport) CloseIdleConnections() { (&http.Client{Transport: t.next}).CloseIdleConnections() }
