package s3_test

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"
	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/driver/s3"
	"github.com/consistency/consistency/internal/perreader"
	"github.com/consistency/consistency/internal/refusal"
	"github.com/consistency/consistency/internal/testkit/storetest"
	"github.com/consistency/consistency/internal/testkit/testserver"
)

// These tests script a server's failures. The bench module runs the store
// against an independent S3 server.

type storeAnswer struct {
	status int
	code   string // or, with the status 200, the body
}

// scriptedStore returns a store whose requests get the answers in turn, and the
// number of requests so far.
func scriptedStore(t *testing.T, tries int, answers ...storeAnswer) (*s3.Store, *atomic.Int32) {
	var requests atomic.Int32
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		answer := answers[min(int(requests.Add(1)), len(answers))-1]
		w.Header().Set("Last-Modified", time.Now().UTC().Format(http.TimeFormat))
		w.WriteHeader(answer.status)
		if answer.status == http.StatusOK {
			fmt.Fprint(w, answer.code)
			return
		}
		fmt.Fprintf(w, "<Error><Code>%s</Code><Message>scripted</Message></Error>", answer.code)
	}))
	t.Cleanup(server.Close)
	return storeAt(t, server.Listener.Addr().String(), tries), &requests
}

func storeAt(t *testing.T, addr string, tries int) *s3.Store {
	client, err := minio.New(addr, &minio.Options{Creds: credentials.NewStaticV4("key", "secret", ""), Region: "us-east-1", MaxRetries: tries})
	require.NoError(t, err)
	return s3.NewStore(client, "bucket", "prefix/")
}

func TestStoreTellsAMissingKeyFromAMissingBucket(t *testing.T) {
	store, requests := scriptedStore(t, 1, storeAnswer{404, "NoSuchKey"}, storeAnswer{404, "NoSuchBucket"})
	_, found, err := store.Get(t.Context(), "k")
	require.NoError(t, err)
	require.False(t, found)
	_, _, err = store.Get(t.Context(), "k")
	require.ErrorContains(t, err, `"bucket": NoSuchBucket`)
	require.EqualValues(t, 2, requests.Load())
}

func TestStoreCallsAWriteFailedOnlyIfNoTryCanHaveLanded(t *testing.T) {
	denied, timedOut := storeAnswer{403, "AccessDenied"}, storeAnswer{504, "GatewayTimeout"}
	for _, test := range []struct {
		answers    []storeAnswer
		notApplied bool
	}{
		{[]storeAnswer{denied}, true},
		{[]storeAnswer{timedOut}, false},
	} {
		store, requests := scriptedStore(t, len(test.answers), test.answers...)
		err := store.Put(t.Context(), "k", "v")
		require.ErrorContains(t, err, test.answers[len(test.answers)-1].code)
		require.Equal(t, test.notApplied, refusal.Is(err), "%v", test.answers)
		require.EqualValues(t, len(test.answers), requests.Load())
	}
	storetest.Refuses(t, storeAt(t, testserver.FreeAddr(t), 1), "refused")
	store, _ := scriptedStore(t, 1, denied)
	storetest.Refuses(t, store, "AccessDenied")
}

// The client would make ten tries. A second one that failed its condition would hide
// that the first had swapped.
func TestCompareAndSetSaysOnlyWhatTheAnswersShow(t *testing.T) {
	old, other := storeAnswer{200, "old"}, storeAnswer{200, "other"}
	missing, changed := storeAnswer{404, "NoSuchKey"}, storeAnswer{412, "PreconditionFailed"}
	conflict, timedOut := storeAnswer{409, "ConditionalRequestConflict"}, storeAnswer{504, "GatewayTimeout"}
	for _, test := range []struct {
		found   bool
		answers []storeAnswer
		want    string
	}{
		{true, []storeAnswer{old, {200, ""}}, "swapped"},
		{true, []storeAnswer{other}, "not swapped"},
		{true, []storeAnswer{old, missing}, "not swapped"},
		{true, []storeAnswer{old, changed, other}, "not swapped"},
		{true, []storeAnswer{old, changed, old}, "not applied"},
		{true, []storeAnswer{old, conflict}, "not applied"},
		{true, []storeAnswer{old, timedOut}, "unknown"},
		{false, []storeAnswer{changed}, "not swapped"},
		{false, []storeAnswer{conflict}, "not applied"},
		{false, []storeAnswer{timedOut}, "unknown"},
	} {
		for _, value := range []string{"new", ""} {
			store, requests := scriptedStore(t, 10, test.answers...)
			swapped, err := store.CompareAndSet(t.Context(), "k", "old", test.found, value)
			got := "not swapped"
			switch {
			case refusal.Is(err):
				got = "not applied"
			case err != nil:
				got = "unknown"
			case swapped:
				got = "swapped"
			}
			require.Equal(t, test.want, got, "%v: %v", test.answers, err)
			require.EqualValues(t, len(test.answers), requests.Load(), "%v", test.answers)
		}
	}
}

func TestStoreKeepsKeysUnderItsPrefix(t *testing.T) {
	store, requests := scriptedStore(t, 1, storeAnswer{200, ""})
	require.ErrorContains(t, store.Put(t.Context(), "../k", "v"), "path segment")
	require.ErrorContains(t, store.Delete(t.Context(), ""), "path segment")
	require.Zero(t, requests.Load())
}

func TestAReaderSendsWhatTheCallersClientWouldOnAConnectionOfItsOwn(t *testing.T) {
	type request struct{ address, scope, from string }
	requests := make(chan request, 1)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		scope, _, _ := strings.Cut(r.Header.Get("Authorization"), ",")
		requests <- request{r.Host + r.URL.Path, regexp.MustCompile(`\d{8}`).ReplaceAllString(scope, "date"), r.RemoteAddr}
		w.Header().Set("Last-Modified", time.Now().UTC().Format(http.TimeFormat))
	}))
	defer server.Close()
	// Whatever host a request names, it goes to the server.
	transport := &http.Transport{DialContext: func(ctx context.Context, network, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, network, server.Listener.Addr().String())
	}}
	for _, lookup := range []minio.BucketLookupType{minio.BucketLookupAuto, minio.BucketLookupDNS} {
		for _, key := range []string{"key", ""} {
			client, err := minio.New(server.Listener.Addr().String(), &minio.Options{
				Creds: credentials.NewStaticV4(key, key, ""), Region: "eu-west-1", BucketLookup: lookup, Transport: transport,
			})
			require.NoError(t, err)
			store := s3.NewStore(client, "bucket", "prefix/")
			get := func(ctx context.Context) request {
				_, _, err := store.Get(ctx, "k")
				require.NoError(t, err)
				return <-requests
			}
			shared, own := get(t.Context()), get(perreader.With(t.Context(), perreader.NewID(t.Context())))
			require.Equal(t, shared.address, own.address)
			require.Equal(t, shared.scope, own.scope)
			if key != "" {
				require.NotEqual(t, shared.from, own.from)
			}
		}
	}
}
