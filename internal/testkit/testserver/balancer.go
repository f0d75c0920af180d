package testserver

import (
	"context"
	"net"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
)

// Balancer starts an HTTPS server that speaks only HTTP/2, and gives each new
// connection to the next of the backends, for as long as it is open.
func Balancer(t testing.TB, backends ...http.Handler) *httptest.Server {
	type backendKey struct{}
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.ProtoMajor != 2 {
			w.WriteHeader(http.StatusHTTPVersionNotSupported)
			return
		}
		r.Context().Value(backendKey{}).(http.Handler).ServeHTTP(w, r)
	}))
	var connections atomic.Int64
	server.Config.ConnContext = func(ctx context.Context, _ net.Conn) context.Context {
		return context.WithValue(ctx, backendKey{}, backends[int(connections.Add(1)-1)%len(backends)])
	}
	server.EnableHTTP2 = true
	server.StartTLS()
	t.Cleanup(server.Close)
	return server
}
