package bench

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/johannesboyne/gofakes3"
	"github.com/johannesboyne/gofakes3/backend/s3mem"
	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"
	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/driver/s3"
	"github.com/consistency/consistency/internal/testkit/storetest"
	"github.com/consistency/consistency/internal/testkit/testserver"
)

func TestStoreOnS3(t *testing.T) {
	backend := s3mem.New()
	require.NoError(t, backend.CreateBucket("primary"))
	require.NoError(t, backend.CreateBucket("replica")) // which nothing replicates to
	fake := gofakes3.New(backend).Server()
	var requests atomic.Int64
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		requests.Add(1)
		if !strings.Contains(r.Header.Get("Authorization"), "Credential=known/") { // gofakes3 lets everyone in
			w.WriteHeader(http.StatusForbidden)
			fmt.Fprint(w, "<Error><Code>InvalidAccessKeyId</Code><Message>unknown key</Message></Error>")
			return
		}
		fake.ServeHTTP(w, r)
	}))
	defer server.Close()

	t.Run("conforms, with one request a call", func(t *testing.T) {
		client, err := minio.New(server.Listener.Addr().String(), &minio.Options{
			Creds: credentials.NewStaticV4("known", testserver.Password, ""), Region: "us-east-1", MaxRetries: 1,
		})
		require.NoError(t, err)
		store := s3.NewStore(client, "primary", "a folder/")
		storetest.Run(t, store)

		requests.Store(0)
		require.NoError(t, store.Put(t.Context(), "k", "v"))
		_, err = backend.HeadObject("primary", "a folder/k")
		require.NoError(t, err)
		storetest.Await(t, store, "k", "v")
		require.NoError(t, store.Delete(t.Context(), "k"))
		require.EqualValues(t, 3, requests.Load())
	})

	command := filepath.Join(t.TempDir(), "consistency.exe")
	build := exec.Command("go", "build", "-o", command, "./cmd/consistency")
	build.Dir = ".."
	output, err := build.CombinedOutput()
	require.NoError(t, err, "%s", output)
	probe := func(t *testing.T, write, read, limit string) (status int, output string) {
		url := func(place string) string {
			return "s3://" + strings.Replace(place, "@", ":"+testserver.Password+"@", 1) + "?endpoint=" + server.URL
		}
		cmd := exec.Command(command, "probe", "--write", url(write), "--read", url(read), "--json",
			"--writes", "5", "--interval", "50ms", "--settle", "2s", "--timeout", "30s", "--max-window", limit)
		cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "AWS_") })
		var stdout, stderr strings.Builder
		cmd.Stdout, cmd.Stderr = &stdout, &stderr
		_ = cmd.Run() // the status says it
		require.NotContains(t, stdout.String()+stderr.String(), testserver.Password)
		if stdout.Len() == 0 {
			return cmd.ProcessState.ExitCode(), stderr.String()
		}
		var result struct{ Writes, Errors, Unfinished int }
		require.NoError(t, json.Unmarshal([]byte(stdout.String()), &result))
		return cmd.ProcessState.ExitCode(), fmt.Sprintf("%+v", result)
	}
	for name, test := range map[string]struct {
		write, read string
		status      int
		output      string
	}{
		"no read is stale":          {"known@primary/p", "known@primary/p", 0, "{Writes:5 Errors:0 Unfinished:0}"},
		"a replica without the key": {"known@primary/p", "known@replica/p", 1, "{Writes:5 Errors:0 Unfinished:5}"},
		"a wrong bucket to write":   {"known@absent/p", "known@primary/p", 2, "NoSuchBucket"},
		"a wrong bucket to read":    {"known@primary/p", "known@absent/p", 2, "NoSuchBucket"},
		"a wrong key":               {"other@primary/p", "known@primary/p", 2, "InvalidAccessKeyId"},
	} {
		t.Run(name, func(t *testing.T) {
			limit := "0"
			if test.status == 0 {
				limit = "20s" // a pass also needs each reader to answer within the limit
			}
			status, output := probe(t, test.write, test.read, limit)
			require.Contains(t, output, test.output)
			require.Equal(t, test.status, status)
			left, err := backend.ListBucket("primary", nil, gofakes3.ListBucketPage{})
			require.NoError(t, err)
			require.Empty(t, left.Contents)
		})
	}
}
