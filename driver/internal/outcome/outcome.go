// Package outcome tells an HTTP write that surely failed from one that may have landed.
package outcome

import (
	"context"
	"net/http"
	"net/http/httptrace"
	"sync/atomic"

	"github.com/consistency/consistency/internal/refusal"
)

// Attempts counts the HTTP requests behind one call. A client may hide several,
// and then the last answer says nothing of the earlier ones.
type Attempts struct{ begun, connected atomic.Int32 }

// Watch returns a context whose requests are counted.
func (a *Attempts) Watch(ctx context.Context) context.Context {
	return httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{
		GetConn: func(string) { a.begun.Add(1) },
		GotConn: func(httptrace.GotConnInfo) { a.connected.Add(1) },
	})
}

// Judge returns err, marked as not applied if no request got a connection, or
// if only one did and the server refused it. The status is 0 if there was no
// answer. A transport that does not report its requests gets no mark.
func (a *Attempts) Judge(err error, status int) error {
	if n := a.connected.Load(); a.begun.Load() > 0 && (n == 0 || n == 1 && refused(status)) {
		return refusal.Mark(err)
	}
	return err
}

// refused reports whether status means that the request was not carried out.
// A gateway may answer with a 5xx or a 408 while its origin goes on.
func refused(status int) bool {
	switch status {
	case http.StatusBadRequest, http.StatusUnauthorized, http.StatusForbidden, http.StatusNotFound,
		http.StatusMethodNotAllowed, http.StatusConflict, http.StatusPreconditionFailed, http.StatusRequestEntityTooLarge:
		return true
	}
	return false
}
