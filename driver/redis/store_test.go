package redis_test

import (
	"testing"

	goredis "github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/driver/redis"
	"github.com/consistency/consistency/internal/testkit/storetest"
	"github.com/consistency/consistency/internal/testkit/testserver"
)

// open uses the client's default of three retries.
func open(t *testing.T, addr, password string) *redis.Store {
	client := goredis.NewClient(&goredis.Options{Addr: addr, Password: password, DialerRetries: 1, ReadTimeout: -1})
	t.Cleanup(func() { client.Close() })
	return redis.NewStore(client)
}

func TestStore(t *testing.T) {
	primary := testserver.Redis(t)
	direct := open(t, primary.Addr, testserver.Password)

	t.Run("conforms", func(t *testing.T) {
		require.Implements(t, (*storetest.Complete)(nil), direct)
		storetest.Run(t, direct)
	})
	t.Run("a refused write is not applied", func(t *testing.T) {
		for cause, store := range map[string]*redis.Store{
			"READONLY":  open(t, testserver.RedisReplica(t, primary.Addr).Addr, testserver.Password),
			"WRONGPASS": open(t, primary.Addr, "wrong"),
			"dial":      open(t, testserver.FreeAddr(t), ""),
		} {
			storetest.Refuses(t, store, cause)
		}
	})
	t.Run("a write without a reply is neither repeated nor a failure", func(t *testing.T) {
		proxy := testserver.NewProxy(t, primary.Addr)
		storetest.LostReplies(t, proxy, open(t, proxy.Addr, testserver.Password), direct)
	})
}
