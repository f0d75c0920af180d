package objects

import (
	"context"
	"fmt"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/driver/postgres"
	"github.com/consistency/consistency/internal/testkit/testserver"
)

// A database hands out empty tables of one PostgreSQL server.
type database struct {
	pool   *pgxpool.Pool
	prefix string
	inUse  int
}

func connect(t *testing.T, url string, adjust func(*pgxpool.Config)) *database {
	config, err := pgxpool.ParseConfig(url)
	require.NoError(t, err)
	config.ShouldPing = func(context.Context, pgxpool.ShouldPingParams) bool { return false }
	adjust(config)
	pool, err := pgxpool.NewWithConfig(background, config)
	require.NoError(t, err)
	t.Cleanup(pool.Close)
	return &database{pool: pool, prefix: `odd "name" `}
}

// newMetadata reuses the tables of finished tests, which is quicker than making more.
func (d *database) newMetadata(t *testing.T) Metadata {
	d.inUse++
	t.Cleanup(func() { d.inUse-- })
	table := fmt.Sprint(d.prefix, d.inUse)
	m := postgres.NewMetadata(d.pool, postgres.MetadataOptions{Table: table})
	require.NoError(t, m.CreateTable(background))
	_, err := d.pool.Exec(background, "DELETE FROM "+pgx.Identifier{table}.Sanitize())
	require.NoError(t, err)
	return m
}

// A countingConn counts what a client sends, which it does once for each round trip.
type countingConn struct {
	net.Conn
	writes *atomic.Int64
}

func (c countingConn) Write(p []byte) (int, error) {
	c.writes.Add(1)
	return c.Conn.Write(p)
}

func TestPostgres(t *testing.T) {
	t.Parallel()
	// A server whose default isolation is stricter must work too.
	server := testserver.Postgres(t, "default_transaction_isolation=serializable")

	var processes sync.WaitGroup // which mostly wait, so they run beside the rest
	defer processes.Wait()
	processes.Go(func() { t.Run("processes over NATS", func(t *testing.T) { testProcesses(t, server.URL) }) })

	t.Run("conformance", func(t *testing.T) {
		conform(t, connect(t, server.URL, func(*pgxpool.Config) {}).newMetadata)
	})

	t.Run("without prepared statements", func(t *testing.T) {
		d := connect(t, server.URL, func(c *pgxpool.Config) { c.ConnConfig.DefaultQueryExecMode = pgx.QueryExecModeExec })
		testIDsNeverMix(t, &world{t: t, strategy: WriteRepair, newMetadata: d.newMetadata})
	})

	t.Run("through PgBouncer in transaction mode", func(t *testing.T) {
		d := connect(t, testserver.PgBouncer(t, server.Addr).URL, func(c *pgxpool.Config) { c.MaxConns = 8 })
		d.prefix = "pooled "
		eachStrategy(t, func(t *testing.T, strategy Strategy) {
			w := &world{t: t, strategy: strategy, newMetadata: d.newMetadata}
			old := w.open("a")
			var writers sync.WaitGroup
			for i := range 80 {
				writers.Go(func() {
					_, err := old.Put(background, fmt.Sprint("doc", i%8), strings.NewReader("x"))
					assert.NoError(t, err)
				})
			}
			writers.Wait()
			history, err := old.restart().History(background, "doc7")
			require.NoError(t, err)
			require.Len(t, history, 10)
			_, err = old.Delete(background, "doc7")
			require.ErrorIs(t, err, ErrReplaced)
		})
		testIDsNeverMix(t, &world{t: t, strategy: ReadRepairBySite, newMetadata: d.newMetadata})
	})

	t.Run("round trips on the wire", func(t *testing.T) {
		var writes atomic.Int64
		d := connect(t, server.URL, func(c *pgxpool.Config) {
			c.MaxConns = 1
			c.ConnConfig.DialFunc = func(ctx context.Context, network, addr string) (net.Conn, error) {
				conn, err := new(net.Dialer).DialContext(ctx, network, addr)
				return countingConn{conn, &writes}, err
			}
		})
		eachStrategy(t, func(t *testing.T, strategy Strategy) {
			a := (&world{t: t, strategy: strategy, newMetadata: d.newMetadata}).open("a")
			var put, get int64
			for range 3 { // the first rounds prepare the statements
				writes.Store(0)
				a.put("doc", "x")
				put = writes.Swap(0)
				a.read("doc")
				get = writes.Load()
			}
			require.Equal(t, map[Strategy]int64{WriteRepair: 2, ReadRepair: 1, ReadRepairBySite: 1}[strategy], put)
			require.EqualValues(t, 1, get)
		})
	})

	t.Run("an emptied table does not revive an old process", func(t *testing.T) {
		d := connect(t, server.URL, func(*pgxpool.Config) {})
		w := &world{t: t, strategy: ReadRepair, newMetadata: d.newMetadata}
		old := w.open("a")
		d.inUse-- // so that the same table is emptied and used again
		w.open("a")
		_, err := old.Delete(background, "doc")
		require.ErrorIs(t, err, ErrReplaced)
	})

	t.Run("a commit that outlives its caller", func(t *testing.T) {
		d := connect(t, server.URL, func(*pgxpool.Config) {})
		w := &world{t: t, strategy: ReadRepair, newMetadata: d.newMetadata}
		a, b := w.open("a"), w.open("b")

		// An open transaction that has inserted the put's log key holds the put up.
		blocker, err := d.pool.Begin(background)
		require.NoError(t, err)
		_, err = blocker.Exec(background, "INSERT INTO "+pgx.Identifier{d.prefix + "1"}.Sanitize()+" VALUES ($1, 'x')",
			[]byte(logKey(a.sequence.writer, 1)))
		require.NoError(t, err)
		ctx, cancel := context.WithTimeout(background, 50*time.Millisecond)
		defer cancel()
		_, err = a.Put(ctx, "in doubt", strings.NewReader("x"))
		require.ErrorIs(t, err, context.DeadlineExceeded)
		require.NotContains(t, err.Error(), testserver.Password)
		a.put("acknowledged", "x")
		require.NoError(t, blocker.Rollback(background))

		b.pull(a)
		require.Equal(t, "x", b.read("acknowledged"))
		require.Equal(t, a.restart().list(ListOptions{}), b.list(ListOptions{}), "either way, the sites agree")
	})
}
