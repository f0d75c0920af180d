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

func (s store) Get(key string) (document, bool) {
	doc, found := s[key]
	return doc, found
}

// A user overwrites a document, and the cache still has the old one. The check
// sends the user's next read to the primary.
func Example() {
	primary, cache := store{"/cart": {"1 book", 1}}, store{"/cart": {"1 book", 1}}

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
		key := r.URL.Path
		op := checker.Start(r.Context(), key)
		doc, found := cache.Get(key)
		if op.Read(doc.Version, found) != nil { // older than what this user wrote or saw
			doc, found = primary.Get(key)
			op.Read(doc.Version, found)
		}
		fmt.Fprint(w, doc.Text)
	})
	service := checker.Middleware(mux)

	put, get := httptest.NewRecorder(), httptest.NewRecorder()
	service.ServeHTTP(put, httptest.NewRequest(http.MethodPut, "/cart", nil))
	request := httptest.NewRequest(http.MethodGet, "/cart", nil)
	request.AddCookie(put.Result().Cookies()[0])
	service.ServeHTTP(get, request)
	fmt.Println(get.Body, "after", checker.Counters().ReadYourWrites, "violation")
	// Output: 2 books after 1 violation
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
