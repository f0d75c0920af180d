package connect

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/internal/refusal"
	"github.com/consistency/consistency/internal/testkit/storetest"
	"github.com/consistency/consistency/internal/testkit/testserver"
)

const wrongPassword = "wr0ng-Pa55"

func mustOpen(t *testing.T, rawURL string, role Role) Store {
	t.Helper()
	store, err := Open(t.Context(), rawURL, role)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, store.Close()) })
	return store
}

func refuses(t *testing.T, rawURL string, role Role, cause string) {
	t.Helper()
	_, err := Open(t.Context(), rawURL, role)
	require.ErrorContains(t, err, cause)
	require.ErrorContains(t, err, Redact(rawURL))
	require.NotContains(t, err.Error(), "Pa55")
}

// replicated tests what Redis and PostgreSQL have in common.
func replicated(t *testing.T, primary, replica *testserver.Server, authFailure string) {
	reader, writer := mustOpen(t, replica.URL, Reader), mustOpen(t, primary.URL, Writer)
	storetest.Run(t, writer)
	require.NoError(t, writer.Put(t.Context(), "k", "v"))
	storetest.Await(t, reader, "k", "v")
	require.True(t, refusal.Is(reader.Put(t.Context(), "k", "w")))

	refuses(t, replica.URL, Writer, "read-only replica")
	refuses(t, strings.Replace(primary.URL, testserver.Password, wrongPassword, 1), Reader, authFailure)
	refuses(t, strings.Replace(primary.URL, primary.Addr, testserver.FreeAddr(t), 1), Reader, "refused")
}

func TestRedis(t *testing.T) {
	primary := testserver.Redis(t)
	replicated(t, primary, testserver.RedisReplica(t, primary.Addr), "WRONGPASS")
	refuses(t, primary.URL+"/99", Reader, "DB index")
	refuses(t, primary.URL+"?colour=red", Reader, "colour")
	t.Setenv("REDISCLI_AUTH", "")
	refuses(t, "redis://"+primary.Addr, Reader, "NOAUTH")
	t.Setenv("REDISCLI_AUTH", testserver.Password)
	mustOpen(t, "redis://"+primary.Addr, Writer)
}

func TestPostgres(t *testing.T) {
	t.Parallel()
	primary := testserver.Postgres(t)
	replicated(t, primary, testserver.PostgresStandby(t, primary.Addr, 0), "password authentication failed")
	refuses(t, strings.Replace(primary.URL, "/postgres?", "/absent?", 1), Reader, `database "absent" does not exist`)
	refuses(t, primary.URL+"&table=absent.t", Writer, `schema "absent" does not exist`)
	_, found, err := mustOpen(t, primary.URL+"&table=other", Writer).Get(t.Context(), "k")
	require.NoError(t, err)
	require.False(t, found)
	t.Run("libpq's parameters", func(t *testing.T) { takesLibpqParameters(t, primary) })
	t.Run("readers leave connections free", func(t *testing.T) {
		require.NoError(t, CheckReaders(t.Context(), mustOpen(t, primary.URL, Reader), 4, nil))
		require.ErrorContains(t, CheckReaders(t.Context(), mustOpen(t, primary.URL, Reader), 100, nil), "pool_max_conns")
		require.NoError(t, CheckReaders(t.Context(), mustOpen(t, primary.URL+"&pool_max_conns=4", Reader), 100, nil))
	})
}

func TestHTTP(t *testing.T) {
	origin := new(testserver.Origin)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if _, password, _ := r.BasicAuth(); password != testserver.Password {
			http.Error(w, password, http.StatusUnauthorized)
			return
		}
		origin.ServeHTTP(w, r)
	}))
	defer server.Close()
	addr := server.Listener.Addr().String()
	storetest.Run(t, mustOpen(t, "http://ann:"+testserver.Password+"@"+addr+"/kv", Writer))
	refuses(t, "http://ann:"+wrongPassword+"@"+addr, Reader, "401 Unauthorized")
	refuses(t, "http://"+testserver.FreeAddr(t)+"?token="+wrongPassword, Reader, "refused")
	refuses(t, "https://"+addr, Reader, "HTTP response to HTTPS client")
}

func clearAWS(t *testing.T) {
	for _, name := range []string{"ACCESS_KEY_ID", "SECRET_ACCESS_KEY", "SESSION_TOKEN", "REGION", "DEFAULT_REGION", "ENDPOINT_URL", "ENDPOINT_URL_S3"} {
		t.Setenv("AWS_"+name, "")
	}
}

func TestS3MakesOneTryAndHidesASecretThatTheServerRepeats(t *testing.T) {
	clearAWS(t)
	var requests atomic.Int32
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		requests.Add(1)
		w.WriteHeader(http.StatusServiceUnavailable)
		fmt.Fprintf(w, "<Error><Code>SlowDown</Code><Message>%s %s</Message></Error>", wrongPassword, r.URL.Path)
	}))
	defer server.Close()
	refuses(t, "s3://key:"+wrongPassword+"@bucket/a/b/?region=r&endpoint="+server.URL, Reader, "SlowDown: xxxxx /bucket/a/b/"+checkKey)
	require.EqualValues(t, 1, requests.Load())
}

func TestS3TakesWhatTheURLLacksFromTheEnvironment(t *testing.T) {
	clearAWS(t)
	settings := func(rawURL string) string {
		u, err := url.Parse(rawURL)
		require.NoError(t, err)
		host, options, err := s3Options(u)
		require.NoError(t, err)
		key, err := options.Creds.GetWithContext(nil)
		require.NoError(t, err)
		return fmt.Sprintf("%s %t %s %s:%s:%s", host, options.Secure, options.Region, key.AccessKeyID, key.SecretAccessKey, key.SessionToken)
	}
	require.Equal(t, "s3.amazonaws.com true  ::", settings("s3://bucket"))
	for name, value := range map[string]string{"ACCESS_KEY_ID": "k", "SECRET_ACCESS_KEY": "s", "SESSION_TOKEN": "t", "REGION": "r", "ENDPOINT_URL": "http://e:1"} {
		t.Setenv("AWS_"+name, value)
	}
	require.Equal(t, "e:1 false r k:s:t", settings("s3://bucket"))
	require.Equal(t, "f true q a:b/c:", settings("s3://a:b%2Fc@bucket?region=q&endpoint=f"))
}

func TestMistypedURLsAreRefusedWithTheCause(t *testing.T) {
	clearAWS(t)
	addr := testserver.FreeAddr(t)
	for rawURL, cause := range map[string]string{
		addr:                       "starts with its scheme",
		"mysql://ann:Pa55@" + addr: "starts with redis://",
		"redis://:Pa55/x@" + addr:  "%2F for /",
		"postgres://" + addr + "/?password=Pa55%":         "parameters are malformed",
		"postgres://ann:Pa55@" + addr + "/?sslmode=maybe": "sslmode",
		"http:///path": "no host",
		"s3://" + addr + "/bucket?endpoint=" + addr: "the form is s3://BUCKET",
		"s3://bucket?secret=Pa55&endpoint=" + addr:  `"secret" is unknown`,
		"s3://bucket?endpoint=ftp://" + addr:        "the endpoint must be",
		"s3://key@bucket?endpoint=" + addr:          "both an access key and a secret",
	} {
		refuses(t, rawURL, Reader, cause)
	}
}

func TestHidingKeepsTheCause(t *testing.T) {
	cause := errors.New("bad password hunter2")
	err := secrets{"hunter2"}.hide(cause)
	require.EqualError(t, err, "bad password xxxxx")
	require.ErrorIs(t, err, cause)
}
