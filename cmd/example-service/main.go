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
// It creates the table example_documents on the primary, unless that database has a
// publication for logical replication.
package main

import (
	"context"
	"encoding/json"
	"flag"
	"io"
	"log"
	"net"
	"net/http"
	"os"
	"time"
	"unicode/utf8"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/consistency/consistency/metrics"
	"github.com/consistency/consistency/session"
)

func main() {
	listen := flag.String("listen", "127.0.0.1:8080", "the `address` to serve on")
	primary := flag.String("primary", "", "the `URL` of the PostgreSQL primary (required)")
	standby := flag.String("standby", "", "the `URL` of a standby to read from")
	cache := flag.String("redis", "", "the `URL` of a Redis to cache documents in")
	fallback := flag.Bool("fallback", true, "read again from the primary after a violation")
	maxAge := flag.Duration("max-age", time.Hour, "how long a session's marks last")
	flag.Parse()

	logViolation := func(_ context.Context, v session.Violation) { log.Print("violation: ", v) }                                 // session
	checker, err := session.NewChecker(os.Getenv("SESSION_SECRET"), session.Options{OnViolation: logViolation, MaxAge: *maxAge}) // session
	if err != nil {
		log.Fatal("SESSION_SECRET: ", err)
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

type service struct {
	store    *store
	checker  *session.Checker
	fallback bool
}

func (s service) get(w http.ResponseWriter, r *http.Request) {
	ctx, id := r.Context(), r.PathValue("id")
	op := s.checker.Start(ctx, "documents/"+id) // session
	doc, err := s.store.readCached(ctx, id)
	if err == nil && op.Read(doc.Version, doc.found()) != nil && s.fallback { // session
		doc, err = readRow(ctx, s.store.primary, id) // session
		if err == nil {
			op.Read(doc.Version, doc.found()) // session
		}
	}
	switch {
	case err != nil:
		fail(w, err)
	case !doc.found():
		http.NotFound(w, r)
	default:
		w.Header().Set("Content-Type", "application/json")
		_, _ = w.Write(doc.Body)
	}
}

func (s service) put(w http.ResponseWriter, r *http.Request) {
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, 1<<20))
	if err != nil || !json.Valid(body) || !utf8.Valid(body) {
		http.Error(w, "the body must be JSON, of at most 1 MiB", http.StatusBadRequest)
		return
	}
	ctx, id := r.Context(), r.PathValue("id")
	op := s.checker.Start(ctx, "documents/"+id) // session
	version, err := s.store.write(ctx, id, body)
	if err != nil {
		fail(w, err)
		return
	}
	op.Wrote(version) // session
	w.WriteHeader(http.StatusNoContent)
}

func (s service) delete(w http.ResponseWriter, r *http.Request) {
	ctx, id := r.Context(), r.PathValue("id")
	op := s.checker.Start(ctx, "documents/"+id) // session
	version, err := s.store.write(ctx, id, nil)
	if err != nil {
		fail(w, err)
		return
	}
	op.Deleted(version) // session
	w.WriteHeader(http.StatusNoContent)
}

func fail(w http.ResponseWriter, err error) {
	log.Print(err)
	http.Error(w, "the store failed", http.StatusServiceUnavailable)
}
