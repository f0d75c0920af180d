package session

import (
	"bufio"
	"context"
	"io"
	"net"
	"net/http"
	"strings"
)

// Middleware opens a session for each request, from its cookies and from the tokens
// in its header, where commas separate them. If a mark has risen by the time that
// the response's header is written, it sends the marks back: in the header if the
// request had that, and otherwise in cookies. Before that, it gives the marks of the
// request's writes to [Options.MarkStore].
//
// There are at most 27 cookies, of 4 KiB together, and a response sets at most two.
// A response that wrote nothing never erases the mark of a write.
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
		arrived := credentials{tokens: splitList(r.Header[c.options.Header])}
		if !c.options.NoCookie {
			c.readCookies(r.Header["Cookie"], &arrived)
		}
		s := c.newSession(user, arrived)
		s.deferred = true
		response := &response{
			ResponseWriter: w,
			session:        s,
			ctx:            context.WithValue(r.Context(), contextKey{c}, s),
			inHeader:       c.options.NoCookie || len(r.Header[c.options.Header]) > 0,
			cacheable:      r.Method == http.MethodGet || r.Method == http.MethodHead,
		}
		// After a panic too, so that the error page of an outer handler has the token.
		defer response.finish()
		next.ServeHTTP(response, r.WithContext(response.ctx))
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

// A response adds the marks to the header, just before that is written.
type response struct {
	http.ResponseWriter
	session   *session
	ctx       context.Context
	inHeader  bool // and not in cookies
	cacheable bool // by the request's method
	started   bool // the header can no longer change
	withheld  bool // a token was due, but shared caches may keep the response
}

// takeChange reports whether a mark has risen since the last call, and whether the request wrote.
func (r *response) takeChange() (changed, wrote bool) {
	s := r.session
	s.mu.Lock()
	defer s.mu.Unlock()
	changed = s.changed
	s.changed = false
	return changed, s.wrote
}

// save stores the marks of the writes so far, and has each later one stored as it is
// recorded. It reports whether the MarkStore took them.
func (r *response) save() bool {
	r.session.mu.Lock()
	r.session.deferred = false
	r.session.mu.Unlock()
	return r.session.save(r.ctx)
}

func (r *response) start() {
	if r.started {
		return
	}
	r.started = true
	stored := r.save()
	changed, wrote := r.takeChange()
	if !changed {
		return
	}
	if r.cacheable && !makePrivate(r.Header()) {
		r.withheld = true
		return
	}
	c := r.session.checker
	if r.inHeader {
		r.Header().Set(c.options.Header, r.session.token(toClient))
		return
	}
	r.session.setMainCookie(r.ResponseWriter)
	if wrote && !stored {
		r.session.setSlot(r.ResponseWriter, c.pickSlot(c.slotCount()))
	}
}

func (r *response) finish() {
	r.start()
	late, _ := r.takeChange()
	if r.withheld || late {
		r.session.checker.counts.unsentTokens.Add(1)
	}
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
	if err == nil && !r.started {
		r.started = true
		r.save()
	}
	return conn, buffer, err
}

// CloseNotify serves frameworks that take [http.CloseNotifier] for granted, as gin does
// in a stream. The request's context ends when the client has gone, whatever writer is
// beneath this one.
func (r *response) CloseNotify() <-chan bool {
	gone := make(chan bool, 1)
	context.AfterFunc(r.ctx, func() { gone <- true })
	return gone
}

// Unwrap lets [http.ResponseController] reach the server's own writer.
func (r *response) Unwrap() http.ResponseWriter { return r.ResponseWriter }
