// Command example-service is a small service that uses package session. It keeps
// JSON documents in PostgreSQL, and reads them from a standby through a Redis
// cache. The lines that give its users read-your-writes end in "// session".
//
//	export SESSION_SECRET=$(openssl rand -hex 16)
//	go run ./cmd/example-service -primary URL -standby URL -redis URL
//	curl -b jar -c jar -X PUT -d '{"books":2}' http://127.0.0.1:8080/documents/cart
//	curl -b jar -c jar http://127.0.0.1:8080/documents/cart
//	curl http://127.0.0.1:8080/metrics
//
// With -marks URL it also keeps each user's marks in a Redis, so that they hold on any
// device and for clients without cookies:
//
//	curl -H 'X-User: ann' -X PUT -d '{"books":3}' http://127.0.0.1:8080/documents/cart
//	curl -H 'X-User: ann' http://127.0.0.1:8080/documents/cart
//
// The header X-User stands in for a login. A real service takes the name from its own.
//
// It creates the table example_documents on the primary, unless that database has a
// publication for logical replication.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"net"
	"net/http"
	"os"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/consistency/consistency/driver/redis"
	"github.com/consistency/consistency/metrics"
	"github.com/consistency/consistency/session"
)

func main() {
	listen := flag.String("listen", "127.0.0.1:8080", "the `address` to serve on")
	primary := flag.String("primary", "", "the `URL` of the PostgreSQL primary (required)")
	standby := flag.String("standby", "", "the `URL` of a standby to read from")
	cache := flag.String("redis", "", "the `URL` of a Redis to cache documents in")
	marks := flag.String("marks", "", "the `URL` of a Redis to keep the marks of users in")
	marksTimeout := flag.Duration("marks-timeout", 100*time.Millisecond, "the longest wait for that Redis")
	fallback := flag.Bool("fallback", true, "read again from the primary after a violation")
	maxAge := flag.Duration("max-age", time.Hour, "how long a session's marks last")
	flag.Parse()

	checker, err := newChecker(*marks, *marksTimeout, *maxAge) // session
	if err != nil {
		log.Fatal(err)
	}
	prometheus.MustRegister(metrics.Session(checker)) // session

	store, err := openStore(context.Background(), *primary, *standby, *cache)
	if err != nil {
		log.Fatal(err)
	}
	s := service{store, checker, *fallback}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /documents/{id}", s.get)
	mux.HandleFunc("PUT /documents/{id}", s.put)
	mux.HandleFunc("DELETE /documents/{id}", s.delete)
	mux.Handle("GET /metrics", promhttp.Handler())

	listener, err := net.Listen("tcp", *listen)
	if err != nil {
		log.Fatal(err)
	}
	log.Print("listening on ", listener.Addr())
	server := http.Server{Handler: checker.Middleware(mux), ReadHeaderTimeout: time.Minute} // session
	log.Fatal(server.Serve(listener))
}

func newChecker(marksURL string, marksTimeout, maxAge time.Duration) (*session.Checker, error) {
	options := session.Options{
		MaxAge:           maxAge,
		MarkStoreTimeout: marksTimeout,
		User:             func(r *http.Request) string { return r.Header.Get("X-User") },
		OnViolation:      func(_ context.Context, v session.Violation) { log.Print("violation: ", v) },
		OnError:          func(_ context.Context, err error) { log.Print(err) },
	}
	if marksURL != "" {
		client, err := openRedis("-marks", marksURL)
		if err != nil {
			return nil, err
		}
		options.MarkStore = redis.NewMarkStore(client, "example_marks/")
	}
	checker, err := session.NewChecker(os.Getenv("SESSION_SECRET"), options)
	if err != nil {
		return nil, fmt.Errorf("SESSION_SECRET or a flag: %w", err)
	}
	return checker, nil
}
