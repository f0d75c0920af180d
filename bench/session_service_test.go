package bench

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	goredis "github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/driver/redis"
	"github.com/consistency/consistency/session"
)

// With these variables set, TestSessionServiceProcess is one process of a service.
const (
	primaryVariable = "SESSION_SERVICE_PRIMARY" // the URL of a Redis
	marksVariable   = "SESSION_SERVICE_MARKS"   // "true" to keep marks there too
)

// A document of the service is a counter in Redis, and so is its own version. The cache
// is always one write behind. If it lagged more, the mark of an earlier write would send a
// read to the primary, and hide the loss of the latest.
func TestSessionServiceProcess(t *testing.T) {
	if os.Getenv(primaryVariable) == "" {
		t.Skip("the tests of sessions in Chromium start this as a process")
	}
	redisOptions, err := goredis.ParseURL(os.Getenv(primaryVariable))
	require.NoError(t, err)
	client := goredis.NewClient(redisOptions)
	options := session.Options{MarkStoreTimeout: time.Minute, User: func(r *http.Request) string {
		login, err := r.Cookie("login")
		if err != nil {
			return ""
		}
		return login.Value
	}}
	if os.Getenv(marksVariable) == "true" {
		options.MarkStore = redis.NewMarkStore(client, "marks/")
	}
	checker, err := session.NewChecker("0123456789abcdef", options)
	require.NoError(t, err)

	primary := func(ctx context.Context, key string) (int64, int64, bool, error) {
		version, err := client.Get(ctx, key).Int64()
		if errors.Is(err, goredis.Nil) {
			err = nil
		}
		return version, version, true, err
	}
	cache := func(ctx context.Context, key string) (int64, int64, bool, error) {
		version, _, _, err := primary(ctx, key)
		version = max(version-1, 0)
		return version, version, true, err
	}
	answer := func(w http.ResponseWriter, version int64, err error) {
		if err != nil {
			http.Error(w, err.Error(), http.StatusInternalServerError)
			return
		}
		fmt.Fprint(w, version)
	}
	save := func(w http.ResponseWriter, r *http.Request, key string) {
		op := checker.Start(r.Context(), key)
		version, err := client.Incr(r.Context(), key).Result()
		if err == nil {
			op.Wrote(version)
		}
		answer(w, version, err)
	}

	mux := http.NewServeMux()
	mux.HandleFunc("GET /documents/{key}", func(w http.ResponseWriter, r *http.Request) {
		version, _, err := session.Read(checker.Start(r.Context(), r.PathValue("key")), cache, primary)
		answer(w, version, err)
	})
	mux.HandleFunc("POST /documents/{key}", func(w http.ResponseWriter, r *http.Request) { save(w, r, r.PathValue("key")) })
	mux.HandleFunc("POST /login/{user}", func(w http.ResponseWriter, r *http.Request) {
		user := r.PathValue("user")
		http.SetCookie(w, &http.Cookie{Name: "login", Value: user, Path: "/"})
		checker.SetUser(r.Context(), user)
		save(w, r, "logins-of-"+user)
	})
	server := httptest.NewServer(checker.Middleware(mux))
	defer server.Close()
	fmt.Println(server.URL)
	_, _ = io.Copy(io.Discard, os.Stdin) // until the parent closes it, or ends
}

func startServiceProcess(t *testing.T, primaryURL string, marks bool) *url.URL {
	cmd := exec.Command(os.Args[0], "-test.run=^TestSessionServiceProcess$")
	cmd.Env = append(os.Environ(), primaryVariable+"="+primaryURL, fmt.Sprint(marksVariable, "=", marks))
	input, err := cmd.StdinPipe()
	require.NoError(t, err)
	output, err := cmd.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, cmd.Start())
	t.Cleanup(func() {
		input.Close()
		_ = cmd.Wait()
	})
	line, err := bufio.NewReader(output).ReadString('\n')
	require.NoError(t, err)
	address, err := url.Parse(strings.TrimSpace(line))
	require.NoError(t, err)
	require.Equal(t, "127.0.0.1", address.Hostname(), line)
	return address
}

// A front is a balancer before two processes. It sends each request to one at random, and
// delays the responses so that they arrive in any order.
type front struct {
	url string

	mu            sync.Mutex
	random        *rand.Rand
	dropSlots     bool // pass only the main cookie, to show what the others are for
	largestCookie int  // the most bytes of the checker's cookies in one request
}

func startFront(t *testing.T, primaryURL string, marks bool) *front {
	f := &front{random: rand.New(rand.NewPCG(1, 1))}
	processes := []*url.URL{startServiceProcess(t, primaryURL, marks), startServiceProcess(t, primaryURL, marks)}
	proxy := &httputil.ReverseProxy{
		Transport: &http.Transport{MaxIdleConnsPerHost: 8},
		Rewrite: func(r *httputil.ProxyRequest) {
			f.mu.Lock()
			defer f.mu.Unlock()
			r.SetURL(processes[f.random.IntN(2)])
			ours := slices.DeleteFunc(strings.Split(r.In.Header.Get("Cookie"), "; "), func(pair string) bool {
				return !strings.HasPrefix(pair, "consistency")
			})
			f.largestCookie = max(f.largestCookie, len(strings.Join(ours, "; ")))
		},
		ModifyResponse: func(response *http.Response) error {
			f.mu.Lock()
			delay := time.Duration(f.random.IntN(4000)) * time.Microsecond
			if f.dropSlots {
				response.Header["Set-Cookie"] = slices.DeleteFunc(response.Header["Set-Cookie"], func(cookie string) bool {
					return strings.HasPrefix(cookie, "consistency.")
				})
			}
			f.mu.Unlock()
			time.Sleep(delay)
			return nil
		},
	}
	mux := http.NewServeMux()
	mux.Handle("/", proxy)
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, sessionPage) })
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	f.url = server.URL
	return f
}
