package s3_test

import (
	"context"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"
	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/driver/s3"
	"github.com/consistency/consistency/internal/refusal"
	"github.com/consistency/consistency/internal/testkit/testserver"
)

// These tests script a server's failures. The bench module runs the store
// against an independent S3 server.

type storeAnswer struct {
	status int
	code   string
}

// scriptedStore returns a store whose requests get the answers in turn, and the
// number of requests so far.
func scriptedStore(t *testing.T, tries int, answers ...storeAnswer) (*s3.Store, *atomic.Int32) {
	var requests atomic.Int32
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		answer := answers[min(int(requests.Add(1)), len(answers))-1]
		w.WriteHeader(answer.status)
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
		{[]storeAnswer{timedOut, denied}, false},
	} {
		store, requests := scriptedStore(t, len(test.answers), test.answers...)
		err := store.Put(t.Context(), "k", "v")
		require.ErrorContains(t, err, test.answers[len(test.answers)-1].code)
		require.Equal(t, test.notApplied, refusal.Is(err), "%v", test.answers)
		require.EqualValues(t, len(test.answers), requests.Load())
	}
	require.True(t, refusal.Is(storeAt(t, testserver.FreeAddr(t), 1).Put(t.Context(), "k", "v")))
}

func TestStoreKeepsKeysUnderItsPrefix(t *testing.T) {
	store, requests := scriptedStore(t, 1, storeAnswer{200, ""})
	require.ErrorContains(t, store.Put(t.Context(), "../k", "v"), "path segment")
	require.ErrorContains(t, store.Delete(t.Context(), ""), "path segment")
	require.Zero(t, requests.Load())
}

// This example needs a server.
func ExampleStore() {
	client, err := minio.New("s3.example.com", &minio.Options{
		Creds: credentials.NewEnvAWS(), Secure: true, Region: "us-east-1", MaxRetries: 1,
	})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(s3.NewStore(client, "my-bucket", "probes/").Put(context.Background(), "cart", "v1"))
}
