package connect

import (
	"context"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"
	"github.com/stretchr/testify/require"

	httpdriver "github.com/consistency/consistency/driver/http"
	"github.com/consistency/consistency/driver/s3"
	"github.com/consistency/consistency/internal/perreader"
	"github.com/consistency/consistency/internal/testkit/testserver"
	"github.com/consistency/consistency/window"
	"github.com/consistency/consistency/window/probe"
)

// asS3 adds what a client of S3 needs to the answers of a web server.
func asS3(server http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Last-Modified", time.Now().UTC().Format(http.TimeFormat))
		server.ServeHTTP(w, r)
	})
}

// The first connection, which readers used to share, goes to the backend that is up
// to date. The other backend never gets a write.
func TestReadersReachEveryBackendOverHTTP2(t *testing.T) {
	clearAWS(t)
	origin := new(testserver.Origin)
	writes := testserver.Balancer(t, origin)
	// The command copies the default transport, which now trusts the tests' certificate.
	defer func(original http.RoundTripper) { http.DefaultTransport = original }(http.DefaultTransport)
	http.DefaultTransport = writes.Client().Transport
	writer := mustOpen(t, writes.URL+"/bucket", Writer)

	for name, open := range map[string]func(*httptest.Server) probe.Store{
		"https": func(s *httptest.Server) probe.Store { return mustOpen(t, s.URL+"/bucket", Reader) },
		"s3": func(s *httptest.Server) probe.Store {
			return mustOpen(t, "s3://key:secret@bucket?region=r&endpoint="+s.URL, Reader)
		},
		"the S3 driver with a user's client": func(s *httptest.Server) probe.Store {
			client, err := minio.New(s.Listener.Addr().String(), &minio.Options{
				Creds: credentials.NewStaticV4("key", "secret", ""), Region: "r", Secure: true, Transport: s.Client().Transport,
			})
			require.NoError(t, err)
			store := s3.NewStore(client, "bucket", "")
			_, _, err = store.Get(t.Context(), "warm")
			require.NoError(t, err)
			return store
		},
		"the HTTP driver with a user's client": func(s *httptest.Server) probe.Store {
			base, err := url.Parse(s.URL + "/bucket")
			require.NoError(t, err)
			store := httpdriver.NewStore(s.Client(), base)
			_, _, err = store.Get(t.Context(), "warm")
			require.NoError(t, err)
			return store
		},
	} {
		var staleReads atomic.Int64
		behind := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			staleReads.Add(1)
			w.WriteHeader(http.StatusNotFound)
		})
		reader := open(testserver.Balancer(t, asS3(origin), behind))
		result, err := probe.Run(t.Context(), writer, []probe.Zone{{Store: reader}},
			probe.Options{Writes: 1, Interval: 50 * time.Millisecond, Settle: 500 * time.Millisecond, Timeout: time.Minute})
		require.NoError(t, err, name)
		require.Positive(t, staleReads.Load(), name)
		require.Zero(t, result.Errors(), name)
		require.EqualValues(t, 1, result.Windows.Stats(window.Ack).Unfinished, name)
	}
}

// A pool would hand the same connection to readers that take turns.
func TestReadersOfRedisHaveConnectionsOfTheirOwn(t *testing.T) {
	t.Parallel()
	server := testserver.Redis(t)
	connections := func(name string) int { return strings.Count(server.Command("client", "list"), " name="+name+" ") }
	running, stop := context.WithCancel(t.Context())
	for name, want := range map[string]int{"own": 1 + 3, "shared&pool_size=2": 1} {
		store := mustOpen(t, server.URL+"?client_name="+name, Reader)
		for range 3 {
			ctx := perreader.With(t.Context(), perreader.NewID(running))
			for range 2 {
				_, _, err := store.Get(ctx, "k")
				require.NoError(t, err)
			}
		}
		name, _, _ = strings.Cut(name, "&")
		require.Equal(t, want, connections(name), name)
	}
	stop()
	require.Eventually(t, func() bool { return connections("own") == 1 }, time.Minute, 20*time.Millisecond, "they are closed")
}
