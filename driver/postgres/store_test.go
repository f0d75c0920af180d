package postgres_test

import (
	"context"
	"fmt"
	"log"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/driver/postgres"
	"github.com/consistency/consistency/internal/refusal"
	"github.com/consistency/consistency/internal/testkit/storetest"
	"github.com/consistency/consistency/internal/testkit/testserver"
)

func TestStore(t *testing.T) {
	t.Parallel()
	primary := testserver.Postgres(t)
	standby := testserver.PostgresStandby(t, primary.Addr, time.Hour)
	open := func(t *testing.T, addr, table string) *postgres.Store {
		config, err := pgxpool.ParseConfig(strings.Replace(primary.URL, primary.Addr, addr, 1))
		require.NoError(t, err)
		config.ShouldPing = func(context.Context, pgxpool.ShouldPingParams) bool { return false }
		pool, err := pgxpool.NewWithConfig(context.Background(), config)
		require.NoError(t, err)
		t.Cleanup(pool.Close)
		return postgres.NewStore(pool, postgres.StoreOptions{Table: table})
	}
	direct := open(t, primary.Addr, "")
	var creators sync.WaitGroup
	for range 4 {
		creators.Go(func() { assert.NoError(t, direct.CreateTable(t.Context())) })
	}
	creators.Wait()

	t.Run("conforms, with any name for its table", func(t *testing.T) {
		store := open(t, primary.Addr, `public.Odd "name"; $1 --`)
		require.NoError(t, store.CreateTable(t.Context()))
		storetest.Run(t, store)
	})
	t.Run("a standby without the table is stale", func(t *testing.T) {
		require.NoError(t, direct.Put(t.Context(), "k", "v"))
		_, found, err := open(t, standby.Addr, "").Get(t.Context(), "k")
		require.NoError(t, err)
		require.False(t, found)
	})
	t.Run("a refused write is not applied", func(t *testing.T) {
		for cause, store := range map[string]*postgres.Store{
			"does not exist": open(t, primary.Addr, "absent"),
			"dial":           open(t, testserver.FreeAddr(t), ""),
		} {
			err := store.Put(t.Context(), "k", "v")
			require.ErrorContains(t, err, cause)
			require.True(t, refusal.Is(err), "%v", err)
		}
		require.ErrorContains(t, open(t, standby.Addr, "").CreateTable(t.Context()), "read-only")
	})
	t.Run("a write without a reply is not a failure", func(t *testing.T) {
		proxy := testserver.NewProxy(t, primary.Addr)
		deaf := open(t, proxy.Addr, "")
		defer proxy.Heal()
		for how, giveUp := range map[string]func(func()){
			"cancelled":    func(cancel func()) { cancel() },
			"disconnected": func(func()) { proxy.Heal() },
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
func ExampleStore() {
	ctx := context.Background()
	pool, err := pgxpool.New(ctx, "postgres://app@primary.example.com/shop")
	if err != nil {
		log.Fatal(err)
	}
	defer pool.Close()
	store := postgres.NewStore(pool, postgres.StoreOptions{})
	if err := store.CreateTable(ctx); err != nil {
		log.Fatal(err)
	}
	fmt.Println(store.Put(ctx, "cart", "v1"))
}
