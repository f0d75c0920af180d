package bench

import (
	"fmt"
	"net/http/httptest"
	"runtime"
	"sync"
	"testing"
	"time"

	"github.com/Shopify/toxiproxy/v2"
	toxiclient "github.com/Shopify/toxiproxy/v2/client"
	goredis "github.com/redis/go-redis/v9"
	"github.com/rs/zerolog"
	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/consistencytest"
	"github.com/consistency/consistency/driver/redis"
	"github.com/consistency/consistency/internal/testkit/testserver"
	"github.com/consistency/consistency/model"
)

func storeOnRedis(t testing.TB, name, addr string) consistencytest.Store {
	client := goredis.NewClient(&goredis.Options{Addr: addr, Password: testserver.Password, DialerRetries: 1})
	t.Cleanup(func() { _ = client.Close() })
	return consistencytest.Named(name, redis.NewStore(client))
}

func checkRedisUnderKills(t testing.TB, server *testserver.Server) {
	store := storeOnRedis(t, "redis", server.Addr)
	r := consistencytest.New(t, consistencytest.Options{})
	r.SetFaults(consistencytest.Fault{Name: "kill -9", Break: server.Kill, Heal: server.Start})
	r.Run(consistencytest.Workload{AddShare: 0.2}, store)
	r.RequireConvergence(2*time.Second, store)
	r.Require(model.ReadAfterWrite)
	r.RequireAvailability(consistencytest.Availability{MaxGap: time.Minute})
}

func TestAKilledRedisLosesWritesUnlessItLogsThem(t *testing.T) {
	checkRedisUnderKills(t, testserver.Redis(t, "--appendonly", "yes", "--appendfsync", "always"))

	forgetful := testserver.Redis(t, "--appendonly", "no", "--save", "")
	failure := failureOf(t, func(t testing.TB) { checkRedisUnderKills(t, forgetful) })
	require.Contains(t, failure, "the store broke eventual")
	require.Contains(t, failure, `"kill -9"`)
}

// startToxiproxy returns a proxy for upstream. The Toxiproxy server runs in the test's process,
// and is driven through its HTTP client, as one that runs apart would be.
func startToxiproxy(t *testing.T, upstream string) *toxiclient.Proxy {
	api := httptest.NewServer(toxiproxy.NewServer(toxiproxy.NewMetricsContainer(nil), zerolog.Nop()).Routes())
	t.Cleanup(api.Close)
	proxy, err := toxiclient.NewClient(api.URL).CreateProxy("link", testserver.FreeAddr(t), upstream)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, proxy.Delete()) })
	return proxy
}

func TestARedisReplicaCatchesUpAfterToxiproxyHasCutItOff(t *testing.T) {
	server := testserver.Redis(t)
	link := startToxiproxy(t, server.Addr)
	primary := storeOnRedis(t, "primary", server.Addr)
	replica := storeOnRedis(t, "replica", testserver.RedisReplica(t, link.Listen).Addr)

	r := consistencytest.New(t, consistencytest.Options{})
	r.SetFaults(consistencytest.Fault{
		Name:  "the replica is cut off",
		Break: func() { require.NoError(t, link.Disable()) },
		Heal:  func() { require.NoError(t, link.Enable()) },
	})
	r.Run(consistencytest.Workload{AddShare: 0.2, IncrementShare: 0.1}, consistencytest.Split(primary, replica))
	r.RequireConvergence(time.Minute, primary, replica)
	r.RequireAvailability(consistencytest.Availability{MinShare: 0.99})
}

func TestAFaultThatToxiproxyPutsBeforeTheClientCostsAvailabilityOnly(t *testing.T) {
	link := startToxiproxy(t, testserver.Redis(t).Addr)
	failure := failureOf(t, func(t testing.TB) {
		r := consistencytest.New(t, consistencytest.Options{})
		r.SetFaults(consistencytest.Fault{
			Name:  "the network is down",
			Break: func() { require.NoError(t, link.Disable()) },
			Heal:  func() { require.NoError(t, link.Enable()) },
		})
		r.Run(consistencytest.Workload{CompareAndSetShare: 0.2, DeleteShare: 0.1}, storeOnRedis(t, "redis", link.Listen))
		r.Require(model.Linearizable)
		r.RequireAvailability(consistencytest.Availability{MinShare: 1})
	})
	require.Contains(t, failure, "the store was not available enough")
}

// An expectedFailure stands in for a test that is meant to fail.
type expectedFailure struct {
	testing.TB
	text string
}

func (f *expectedFailure) Fatal(args ...any) {
	f.text = fmt.Sprint(args...)
	runtime.Goexit()
}

// failureOf runs a test, and returns the text of its failure. Its files go with t, unless
// "go test -artifacts" keeps them.
func failureOf(t *testing.T, test func(testing.TB)) string {
	t.Setenv("TMPDIR", t.TempDir())
	f := &expectedFailure{TB: t}
	var running sync.WaitGroup
	running.Go(func() { test(f) })
	running.Wait()
	t.Log(f.text)
	return f.text
}
