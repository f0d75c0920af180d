package consistencytest_test

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/consistencytest"
	"github.com/consistency/consistency/model"
)

// checkKVServer is the whole test of a key-value server with Put, Append and Get.
func checkKVServer(t testing.TB, server http.Handler) {
	listening := httptest.NewServer(server)
	defer listening.Close()
	r := consistencytest.New(t, consistencytest.Options{})
	r.Run(consistencytest.Workload{WriteShare: 0.1, AppendShare: 0.4}, &kvClient{url: listening.URL})
	r.Require(model.Linearizable)
}

func TestAKVServerThatAppliesARetryTwiceIsCaught(t *testing.T) {
	checkKVServer(t, &kvServer{dropsDuplicates: true})

	got := watch(t, func(t testing.TB) { checkKVServer(t, &kvServer{}) })
	require.Contains(t, got.failure, "the store broke linearizable")
	t.Log(got.failure)
}

// A kvServer loses its answer to one in five of the requests that are new to it.
type kvServer struct {
	dropsDuplicates bool

	mu     sync.Mutex
	values map[string]string
	seen   map[string]bool // the ids of requests
}

func (s *kvServer) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.values == nil {
		s.values, s.seen = map[string]string{}, map[string]bool{}
	}
	key, retry := r.FormValue("key"), s.seen[r.FormValue("id")]
	s.seen[r.FormValue("id")] = true
	switch {
	case retry && s.dropsDuplicates:
	case r.URL.Path == "/put":
		s.values[key] = r.FormValue("value")
	case r.URL.Path == "/append":
		s.values[key] += r.FormValue("value")
	}
	if !retry && len(s.seen)%5 == 0 {
		w.WriteHeader(http.StatusGatewayTimeout)
	}
	fmt.Fprint(w, s.values[key])
}

// A kvClient sends a request again until it gets an answer.
type kvClient struct {
	url      string
	requests atomic.Int64
}

func (c *kvClient) call(op, key, value string) (string, error) {
	form := map[string][]string{"id": {fmt.Sprint(c.requests.Add(1))}, "key": {key}, "value": {value}}
	for {
		response, err := http.PostForm(c.url+"/"+op, form)
		if err != nil {
			return "", err
		}
		body, err := io.ReadAll(response.Body)
		response.Body.Close()
		if response.StatusCode == http.StatusOK {
			return string(body), err
		}
	}
}

func (c *kvClient) Put(_ context.Context, key, value string) error {
	_, err := c.call("put", key, value)
	return err
}

func (c *kvClient) Append(_ context.Context, key, value string) error {
	_, err := c.call("append", key, value)
	return err
}

func (c *kvClient) Get(_ context.Context, key string) (string, bool, error) {
	value, err := c.call("get", key, "")
	return value, value != "", err
}
