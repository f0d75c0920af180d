package session_test

import (
	"context"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"time"

	"github.com/consistency/consistency/session"
)

const secret = "read this from the environment"

type document struct {
	Text    string
	Version int64
}

type store map[string]document

// Get is a [session.ReadFunc].
func (s store) Get(_ context.Context, key string) (text string, version int64, found bool, err error) {
	doc, found := s[key]
	return doc.Text, doc.Version, found, nil
}

// A user overwrites a document, and the cache still has the old one. The user's next
// read is answered by the primary.
func Example() {
	primary := store{"/cart": {"1 book", 1}}
	cache := store{"/cart": {"1 book", 1}}

	checker, err := session.NewChecker(secret, session.Options{})
	if err != nil {
		log.Fatal(err)
	}
	mux := http.NewServeMux()
	mux.HandleFunc("PUT /", func(w http.ResponseWriter, r *http.Request) {
		key := r.URL.Path
		op := checker.Start(r.Context(), key)
		primary[key] = document{"2 books", primary[key].Version + 1}
		op.Wrote(primary[key].Version)
	})
	mux.HandleFunc("GET /", func(w http.ResponseWriter, r *http.Request) {
		text, found, err := session.Read(checker.Start(r.Context(), r.URL.Path), cache.Get, primary.Get)
		switch {
		case err != nil:
			http.Error(w, "the store failed", http.StatusServiceUnavailable)
		case !found:
			http.NotFound(w, r)
		default:
			fmt.Fprint(w, text)
		}
	})
	service := checker.Middleware(mux)

	put := httptest.NewRecorder()
	service.ServeHTTP(put, httptest.NewRequest(http.MethodPut, "/cart", nil))
	request := httptest.NewRequest(http.MethodGet, "/cart", nil)
	for _, cookie := range put.Result().Cookies() {
		request.AddCookie(cookie)
	}
	get := httptest.NewRecorder()
	service.ServeHTTP(get, request)
	fmt.Println(get.Body, "after", checker.Counters().Repairs, "repair")
	// Output: 2 books after 1 repair
}

// Without HTTP, the token goes in a message's header or in gRPC metadata.
func ExampleChecker_Open() {
	now := time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	checker, err := session.NewChecker(secret, session.Options{Now: func() time.Time { return now }})
	if err != nil {
		log.Fatal(err)
	}

	producer := checker.Open(context.Background(), "ann")
	checker.Start(producer, "orders/7").Wrote(2)
	token := checker.Token(producer)

	now = now.Add(40 * time.Millisecond)
	consumer := checker.Open(context.Background(), "ann", token)
	fmt.Println(checker.Start(consumer, "orders/7").Read(1, true))
	// Output: a read of key "orders/7" returned version 1 when version 2 had been due for 40ms, which breaks read-your-writes
}

// A service that routes its own queries sends each to a replica that has caught up.
func ExampleLog() {
	checker, err := session.NewChecker(secret, session.Options{})
	if err != nil {
		log.Fatal(err)
	}
	orders := checker.Log("orders")
	ctx := checker.Open(context.Background(), "ann")
	orders.Wrote(ctx, session.Position{Offset: 120}) // which the primary told after the commit

	due, err := orders.Due(ctx)
	for _, replayed := range []session.Position{{Offset: 100}, {Offset: 150}} {
		fmt.Println("a replica at", replayed.Offset, "may answer:", err == nil && replayed.Compare(due) >= 0)
	}
	// Output:
	// a replica at 100 may answer: false
	// a replica at 150 may answer: true
}
