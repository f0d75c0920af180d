package testserver

import (
	"io"
	"net/http"
	"sync"
	"time"
)

// An Origin is a web server that keeps what is PUT to it. The zero value is
// empty. It is safe for concurrent use.
type Origin struct {
	mu     sync.Mutex
	bodies map[string][]byte
}

func (o *Origin) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, err := io.ReadAll(r.Body)
	if err != nil {
		w.WriteHeader(http.StatusBadRequest)
		return
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.bodies == nil {
		o.bodies = map[string][]byte{}
	}
	stored, found := o.bodies[r.URL.Path]
	switch {
	case r.Method == http.MethodPut:
		o.bodies[r.URL.Path] = body
		w.WriteHeader(http.StatusNoContent)
	case !found:
		w.WriteHeader(http.StatusNotFound)
	case r.Method == http.MethodDelete:
		delete(o.bodies, r.URL.Path)
	default:
		_, _ = w.Write(stored) // the client has gone
	}
}

// Len returns the number of paths that have a body.
func (o *Origin) Len() int {
	o.mu.Lock()
	defer o.mu.Unlock()
	return len(o.bodies)
}

// Cache returns a read-only cache in front of o, which keeps each answer, even
// "not found", for ttl. As in a real one, a request with another query or with
// a Cache-Control or Pragma header gets past it.
func (o *Origin) Cache(ttl time.Duration) http.Handler {
	type entry struct {
		body    []byte
		found   bool
		fetched time.Time
	}
	entries := map[string]entry{} // guarded by o.mu
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method != http.MethodGet {
			w.WriteHeader(http.StatusMethodNotAllowed)
			return
		}
		o.mu.Lock()
		e := entries[r.RequestURI]
		if time.Since(e.fetched) >= ttl || r.Header.Get("Cache-Control")+r.Header.Get("Pragma") != "" {
			e.body, e.found = o.bodies[r.URL.Path]
			e.fetched = time.Now()
			entries[r.RequestURI] = e
		}
		o.mu.Unlock()
		if !e.found {
			w.WriteHeader(http.StatusNotFound)
		}
		_, _ = w.Write(e.body) // the client has gone
	})
}
