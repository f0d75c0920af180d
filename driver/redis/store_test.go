package redis_test

import (
	"context"
	"fmt"
	"log"
	"testing"

	goredis "github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/driver/redis"
	"github.com/consistency/consistency/internal/refusal"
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

	t.Run("conforms", func(t *testing.T) { storetest.Run(t, direct) })
	t.Run("a refused write is not applied", func(t *testing.T) {
		for cause, store := range map[string]*redis.Store{
			"READONLY":  open(t, testserver.RedisReplica(t, primary.Addr).Addr, testserver.Password),
			"WRONGPASS": open(t, primary.Addr, "wrong"),
			"dial":      open(t, testserver.FreeAddr(t), ""),
		} {
			err := store.Put(t.Context(), "k", "v")
			require.ErrorContains(t, err, cause)
			require.True(t, refusal.Is(err), "%v", err)
		}
	})
	t.Run("a write without a reply is neither repeated nor a failure", func(t *testing.T) {
		proxy := testserver.NewProxy(t, primary.Addr)
		deaf := open(t, proxy.Addr, testserver.Password)
		for how, giveUp := range map[string]func(func()){
			"cancelled":    func(cancel func()) { cancel() },
			"disconnected": func(func()) { proxy.Heal() }, // a retry would now succeed
		} {
			proxy.Heal()
			require.NoError(t, direct.Put(t.Context(), "warm", how))
			storetest.Await(t, deaf, "warm", how)
			proxy.LoseReplies()
			storetest.LostReply(t, deaf, direct, how, giveUp)
		}
	})
}

// This example needs a server.
func Example() {
	client := goredis.NewClient(&goredis.Options{Addr: "replica.example.com:6379", DialerRetries: 1})
	defer client.Close()
	value, found, err := redis.NewStore(client).Get(context.Background(), "cart")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(value, found)
}
