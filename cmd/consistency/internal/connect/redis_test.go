package connect

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	goredis "github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/driver/redis"
	"github.com/consistency/consistency/internal/testkit/storetest"
	"github.com/consistency/consistency/internal/testkit/testserver"
)

// servesGets runs reads, and reports whether any of the servers answered a GET meanwhile.
func servesGets(servers []*testserver.Server, reads func()) bool {
	for _, server := range servers {
		server.Command("config", "resetstat")
	}
	reads()
	for _, server := range servers {
		if strings.Contains(server.Command("info", "commandstats"), "cmdstat_get:") {
			return true
		}
	}
	return false
}

// outlastsFailover waits until writer can write again, and each reader sees that.
// A cluster's client that does not reload its slots after an error needs a minute.
func outlastsFailover(t *testing.T, key string, writer Store, readers ...Store) {
	t.Helper()
	require.Eventually(t, func() bool { return writer.Put(t.Context(), key, "after") == nil }, 45*time.Second, 20*time.Millisecond)
	for _, reader := range readers {
		storetest.Await(t, reader, key, "after")
	}
}

// failsWithoutAReplica waits until reader has noticed that its replica is dead. No read
// may succeed meanwhile.
func failsWithoutAReplica(t *testing.T, reader Store, key string) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(20 * time.Millisecond) {
		_, _, err := reader.Get(t.Context(), key)
		require.Error(t, err, "the primary has answered")
		if errors.Is(err, errNoReplica) {
			return
		}
	}
	t.Fatal("the reader still tries its replica")
}

func TestASentinelGroupThatLosesItsReplicaIsNotReadFromItsPrimary(t *testing.T) {
	t.Parallel()
	primary := testserver.Redis(t)
	replica := testserver.RedisReplica(t, primary.Addr)
	reader := mustOpen(t, testserver.RedisSentinel(t, primary).URL+"?master_name=shop&replica_only=true", Reader)
	replica.Kill()
	failsWithoutAReplica(t, reader, "k")
}

func TestRedisCluster(t *testing.T) {
	t.Parallel()
	primaries, replicas := testserver.RedisCluster(t)
	writer := mustOpen(t, replicas[0].URL+"/0", Writer) // any node leads to the cluster
	require.False(t, servesGets(replicas, func() { storetest.Run(t, writer) }))
	var keys []string // which fall on every shard
	for i := range 20 {
		keys = append(keys, fmt.Sprint("key", i))
		require.NoError(t, writer.Put(t.Context(), keys[i], "before"))
	}
	var readers []Store
	for url, avoided := range map[string][]*testserver.Server{
		primaries[1].URL:                     replicas,
		primaries[1].URL + "?read_only=true": primaries,
		replicas[1].URL:                      primaries,
		replicas[1].URL + "?read_only=false": replicas,
		"redis://:" + testserver.Password + "@" + testserver.FreeAddr(t) + "?addr=" + primaries[1].Addr: replicas,
	} {
		reader := mustOpen(t, url, Reader)
		require.False(t, servesGets(avoided, func() {
			for _, key := range keys {
				storetest.Await(t, reader, key, "before")
			}
		}), Redact(url))
		readers = append(readers, reader)
	}
	refuses(t, strings.Replace(primaries[0].URL, testserver.Password, wrongPassword, 1), Reader, "WRONGPASS")
	refuses(t, primaries[0].URL+"/1?read_only=true", Reader, "only the database 0")

	// The driver's own store, on a client with the default settings.
	c := goredis.NewClusterClient(&goredis.ClusterOptions{
		Addrs: []string{primaries[1].Addr}, Password: testserver.Password, MaintNotificationsConfig: noNotices(),
	})
	defer c.Close()
	plain := redis.NewStore(c)
	storetest.Run(t, plain)

	// A shard that loses its replica is not read from its primary.
	orphaned, fromReplicas := primaries[2].Command("randomkey"), mustOpen(t, replicas[1].URL, Reader)
	replicas[2].Kill()
	failsWithoutAReplica(t, fromReplicas, orphaned)

	key := primaries[0].Command("randomkey")
	primaries[0].Kill()
	outlastsFailover(t, key, writer, readers...)
	storetest.Await(t, plain, key, "after")
	require.Eventually(t, func() bool {
		_, err := Open(t.Context(), replicas[1].URL, Reader)
		return err != nil && strings.Contains(err.Error(), "no replica that is ready")
	}, 30*time.Second, 50*time.Millisecond)
}

func TestRedisSentinel(t *testing.T) {
	t.Parallel()
	primary := testserver.Redis(t)
	replica := testserver.RedisReplica(t, primary.Addr)
	sentinel := testserver.RedisSentinel(t, primary)
	group := sentinel.URL + "?master_name=shop"
	refuses(t, sentinel.URL, Writer, `add the parameter master_name, with one of ["shop"]`)
	refuses(t, sentinel.URL+"?master_name=other", Writer, `the Sentinels know no group of this master_name`)
	refuses(t, group+"&password="+wrongPassword, Writer, "WRONGPASS")
	refuses(t, group+"&replica_only=true", Writer, "replica_only is for reading")
	refuses(t, group+"&route_randomly=true", Reader, "replica_only=true")

	writer, reader := mustOpen(t, group, Writer), mustOpen(t, group+"&replica_only=true", Reader)
	storetest.Run(t, writer)
	require.NoError(t, writer.Put(t.Context(), "k", "before"))
	read := func() { storetest.Await(t, reader, "k", "before") }
	require.False(t, servesGets([]*testserver.Server{primary}, read))
	require.True(t, servesGets([]*testserver.Server{replica}, read))

	primary.Kill()
	outlastsFailover(t, "k", writer, reader)
	refuses(t, group+"&replica_only=true", Reader, "no replica that is ready")
}
