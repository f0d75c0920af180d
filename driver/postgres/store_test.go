package postgres_test

import (
	"context"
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

func connect(t *testing.T, url string) *pgxpool.Pool {
	config, err := pgxpool.ParseConfig(url)
	require.NoError(t, err)
	config.ShouldPing = func(context.Context, pgxpool.ShouldPingParams) bool { return false }
	pool, err := pgxpool.NewWithConfig(context.Background(), config)
	require.NoError(t, err)
	t.Cleanup(pool.Close)
	return pool
}

func TestStore(t *testing.T) {
	t.Parallel()
	primary := testserver.Postgres(t)
	standby := testserver.PostgresStandby(t, primary.Addr, time.Hour)
	open := func(t *testing.T, addr, table string) *postgres.Store {
		return postgres.NewStore(connect(t, strings.Replace(primary.URL, primary.Addr, addr, 1)), postgres.StoreOptions{Table: table})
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
		require.Implements(t, (*storetest.Complete)(nil), store)
		storetest.Run(t, store)
	})
	t.Run("collections need only the documented table and privileges", func(t *testing.T) { keepsCollectionsInPlainRows(t, primary) })
	t.Run("a prefix is any bytes", func(t *testing.T) { listsAnyBytes(t, direct) })
	t.Run("no table is created that would be published", func(t *testing.T) { refusesPublishedTables(t, primary) })
	t.Run("a standby without the table is stale", func(t *testing.T) {
		require.NoError(t, direct.Put(t.Context(), "k", "v"))
		_, found, err := open(t, standby.Addr, "").Get(t.Context(), "k")
		require.NoError(t, err)
		require.False(t, found)
		keys, err := open(t, standby.Addr, "").List(t.Context(), "")
		require.NoError(t, err)
		require.Empty(t, keys)
	})
	t.Run("a refused write is not applied", func(t *testing.T) {
		storetest.Refuses(t, open(t, testserver.FreeAddr(t), ""), "dial")
		storetest.Refuses(t, postgres.NewStore(connect(t, primary.URL+"&default_transaction_read_only=on"), postgres.StoreOptions{}), "read-only")
		err := open(t, primary.Addr, "absent").Put(t.Context(), "k", "v")
		require.ErrorContains(t, err, "does not exist")
		require.True(t, refusal.Is(err))
		require.ErrorContains(t, open(t, standby.Addr, "").CreateTable(t.Context()), "read-only")
	})
	t.Run("a write without a reply is not a failure", func(t *testing.T) {
		proxy := testserver.NewProxy(t, primary.Addr)
		storetest.LostReplies(t, proxy, open(t, proxy.Addr, ""), direct)
	})
}
