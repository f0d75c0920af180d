package main

import (
	"context"
	"encoding/json"
	"io"
	"log"
	"net/http"
	"strings"
	"unicode/utf8"

	"github.com/consistency/consistency/session"
)

type service struct {
	store    *store
	checker  *session.Checker
	fallback bool
}

// key names a document among all that sessions have marks of.
func key(id string) string { return keyPrefix + id }

const keyPrefix = "documents/"

// source lets package session read documents with the given function.
func source(read func(ctx context.Context, id string) (document, error)) session.ReadFunc[[]byte] {
	return func(ctx context.Context, key string) ([]byte, int64, bool, error) {
		doc, err := read(ctx, strings.TrimPrefix(key, keyPrefix))
		return doc.Body, doc.Version, doc.found(), err
	}
}

func (s service) read(ctx context.Context, id string) (body []byte, found bool, err error) {
	op := s.checker.Start(ctx, key(id)) // session
	if s.fallback {
		return session.Read(op, source(s.store.readCached), source(s.store.readPrimary)) // session
	}
	// Without the fallback the service only watches: it counts stale reads, and serves them.
	doc, err := s.store.readCached(ctx, id)
	if err == nil {
		op.Read(doc.Version, doc.found()) // session
	}
	return doc.Body, doc.found(), err
}

func (s service) get(w http.ResponseWriter, r *http.Request) {
	body, found, err := s.read(r.Context(), r.PathValue("id"))
	switch {
	case err != nil:
		fail(w, err)
	case !found:
		http.NotFound(w, r)
	default:
		w.Header().Set("Content-Type", "application/json")
		_, _ = w.Write(body)
	}
}

func (s service) put(w http.ResponseWriter, r *http.Request) {
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, 1<<20))
	if err != nil || !json.Valid(body) || !utf8.Valid(body) {
		http.Error(w, "the body must be JSON, of at most 1 MiB", http.StatusBadRequest)
		return
	}
	ctx := r.Context()
	id := r.PathValue("id")
	op := s.checker.Start(ctx, key(id)) // session
	version, err := s.store.write(ctx, id, body)
	if err != nil {
		fail(w, err)
		return
	}
	op.Wrote(version) // session
	w.WriteHeader(http.StatusNoContent)
}

func (s service) delete(w http.ResponseWriter, r *http.Request) {
	ctx := r.Context()
	id := r.PathValue("id")
	op := s.checker.Start(ctx, key(id)) // session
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
