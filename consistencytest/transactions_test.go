package consistencytest_test

import (
	"context"
	"database/sql"
	"errors"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	_ "github.com/jackc/pgx/v5/stdlib"
	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency"
	"github.com/consistency/consistency/consistencytest"
	"github.com/consistency/consistency/internal/testkit/testserver"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/sim"
	"github.com/consistency/consistency/uot"
)

func TestTheSimulatedStoreIsReadCommittedAndNoMore(t *testing.T) {
	for level, want := range map[model.Model]string{model.ReadCommitted: "kept read-committed", model.ReadAtomic: "broke read-atomic"} {
		got := inBubble(t, func(t testing.TB) {
			client := newCluster(t, sim.Options{ReadQuorum: 2, WriteQuorum: 2, Latency: time.Millisecond, Lag: sim.ConstantLag(time.Second)}).Client()
			r := consistencytest.New(t, consistencytest.Options{})
			r.RunTransactions(consistencytest.Workload{}, func(context.Context) (consistencytest.Transaction, error) { return client.Begin(), nil })
			r.Require(level)
		})
		require.Contains(t, got.failure+got.log.String(), want)
		require.NotContains(t, got.failure, "could not be shrunk")
	}
}

func TestARunInWhichNothingCommitsFails(t *testing.T) {
	got := inBubble(t, func(t testing.TB) {
		r := consistencytest.New(t, consistencytest.Options{})
		r.RunTransactions(consistencytest.Workload{}, func(context.Context) (consistencytest.Transaction, error) { return nil, errors.New("refused") })
		r.Require()
	})
	require.Contains(t, got.failure, "no transaction that found a value committed")
	require.Contains(t, got.failure, "tried to begin a transaction: refused")
}

// A script interleaves the transactions of several users on one goroutine.
type script struct {
	*testing.T
	*consistencytest.Recording
	db   consistencytest.Database
	open map[string]consistencytest.Transaction
}

func newScript(t *testing.T, db *sql.DB, level sql.IsolationLevel) *script {
	return &script{
		T: t, Recording: consistencytest.New(t, consistencytest.Options{Timeout: time.Minute}),
		db: consistencytest.SQL(t, db, consistencytest.SQLOptions{Isolation: level}), open: map[string]consistencytest.Transaction{},
	}
}

// do makes steps such as "ann read x", "ann append x 1" and "ann commit", and returns
// their errors.
func (s *script) do(steps ...string) (errs error) {
	for _, step := range steps {
		words := strings.Fields(step)
		user := words[0]
		var err error
		if s.open[user] == nil {
			s.open[user], err = s.Begin(s.Context(), user, s.db)
			require.NoError(s, err)
		}
		switch words[1] {
		case "read":
			_, err = s.open[user].Read(s.Context(), words[2])
		case "append":
			err = s.open[user].Append(s.Context(), words[2], words[3])
		default:
			err, s.open[user] = s.open[user].Commit(s.Context()), nil
		}
		errs = errors.Join(errs, err)
	}
	return errs
}

func (s *script) verdict(level model.Model) model.Verdict {
	report, err := consistency.Check(s.Context(), s.History(), consistency.Options{Models: []model.Model{level}})
	require.NoError(s, err)
	return report.Verdict()
}

func (s *script) ends() (ends []string) {
	for _, op := range s.History().All() {
		if op.Kind == uot.Commit || op.Kind == uot.Abort {
			ends = append(ends, op.String())
		}
	}
	return ends
}

var (
	setUp         = []string{"admin append x 0", "admin append y 0", "admin commit"}
	fracturedRead = []string{"ann read x", "bob append x 1", "bob append y 1", "bob commit", "ann read y", "ann commit"}
	writeSkew     = []string{"ann read x", "bob read y", "ann append y 2", "bob append x 2", "ann commit", "bob commit"}
)

func TestPostgreSQLKeepsEachOfItsLevelsAndNoMore(t *testing.T) {
	server := testserver.Postgres(t, "deadlock_timeout=50ms", "wal_level=logical")
	open := func(t *testing.T, url string) *sql.DB {
		db, err := sql.Open("pgx", url)
		require.NoError(t, err)
		db.SetMaxIdleConns(8)
		t.Cleanup(func() { db.Close() })
		return db
	}
	db, workload := open(t, server.URL), consistencytest.Workload{Operations: 40, WriteShare: 0.5}

	t.Run("read committed", func(t *testing.T) {
		s := newScript(t, db, sql.LevelReadCommitted)
		require.NoError(t, s.do(slices.Concat(setUp, fracturedRead)...))
		require.Equal(t, model.Violated, s.verdict(model.ReadAtomic))
		s.RunTransactions(workload, s.db)
		s.Require(model.ReadCommitted)
	})
	t.Run("repeatable read", func(t *testing.T) {
		s := newScript(t, db, sql.LevelRepeatableRead)
		require.NoError(t, s.do(slices.Concat(setUp, fracturedRead, writeSkew)...))
		got := watch(t, func(t testing.TB) { consistencytest.RequireHistory(t, s.History(), consistency.Options{}) })
		require.Contains(t, got.failure, "the store broke serializable")
		require.Contains(t, got.failure, "Write skew")
		t.Log(got.failure)
		s.RunTransactions(workload, s.db)
		s.Require(model.SnapshotIsolation)
	})
	t.Run("serializable", func(t *testing.T) {
		s := newScript(t, db, sql.LevelSerializable)
		require.ErrorContains(t, s.do(slices.Concat(setUp, writeSkew)...), "could not serialize")
		require.Equal(t, []string{"admin commit", "ann commit", "bob commit (fail)"}, s.ends())
		s.RunTransactions(workload, s.db)
		s.Require(model.Serializable)
	})

	t.Run("a deadlock is an abort", func(t *testing.T) {
		s := newScript(t, db, sql.LevelSerializable)
		require.NoError(t, s.do(append(slices.Clip(setUp), "ann append x 1", "bob append y 1")...))
		var both sync.WaitGroup
		for user, key := range map[string]string{"ann": "y", "bob": "x"} {
			both.Go(func() {
				if s.open[user].Append(t.Context(), key, "2") != nil {
					_ = s.open[user].Rollback(t.Context())
				}
				_ = s.open[user].Commit(t.Context())
			})
		}
		both.Wait()
		require.Equal(t, 1, strings.Count(strings.Join(s.ends(), "\n"), "abort"))
		require.NoError(t, s.do("cat read x", "cat read y", "cat commit"))
		s.Require(model.Serializable)
	})

	t.Run("connections are killed during commits", func(t *testing.T) {
		proxy := testserver.NewProxy(t, server.Addr)
		s := newScript(t, open(t, strings.Replace(server.URL, server.Addr, proxy.Addr, 1)), sql.LevelSerializable)
		require.NoError(t, s.do("ann append x 1"))
		proxy.LoseReplies()
		lost := make(chan error)
		go func() { lost <- s.open["ann"].Commit(t.Context()) }()
		table := server.SQL("SELECT tablename FROM pg_tables WHERE tablename LIKE 'consistencytest%'")
		require.Eventually(t, func() bool {
			var rows int
			return db.QueryRow("SELECT count(*) FROM "+table).Scan(&rows) == nil && rows == 1
		}, time.Minute, 5*time.Millisecond)
		proxy.Heal()
		require.Error(t, <-lost)
		require.NoError(t, s.do("bob read x", "bob commit"))
		require.Equal(t, []string{"ann commit (unknown)", "bob commit"}, s.ends())

		var commits atomic.Int32
		var killing sync.WaitGroup
		s.RunTransactions(workload, func(ctx context.Context) (consistencytest.Transaction, error) {
			tx, err := s.db(ctx)
			return beforeCommit{tx, func() {
				if commits.Add(1)%20 == 10 {
					killing.Go(proxy.Disconnect)
				}
			}}, err
		})
		killing.Wait()
		proxy.Disconnect() // the table must be dropped all the same
		s.Require(model.Serializable)
	})

	t.Run("keys and elements stay text", func(t *testing.T) {
		s := newScript(t, db, sql.LevelDefault)
		const odd = `';--,\%2C"é`
		require.NoError(t, s.do("ann append "+odd+" "+odd, "ann append "+odd+" b"))
		got, err := s.open["ann"].Read(t.Context(), odd)
		require.NoError(t, errors.Join(err, s.do("ann commit")))
		require.Equal(t, []string{odd, "b"}, got)
	})

	t.Run("nothing is left, and no table is published", func(t *testing.T) {
		tables := func() string { return server.SQL("SELECT count(*) FROM pg_tables WHERE schemaname = 'public'") }
		require.Equal(t, "0", tables())
		server.SQL("CREATE PUBLICATION everything FOR ALL TABLES")
		got := watch(t, func(t testing.TB) { consistencytest.SQL(t, db, consistencytest.SQLOptions{}) })
		require.Contains(t, got.failure, "part of the publication everything")
		require.Equal(t, "0", tables())

		_, create, _ := strings.Cut(got.failure, "CREATE TABLE")
		create, _, _ = strings.Cut(create, ";")
		server.SQL("CREATE TABLE"+create, "INSERT INTO consistencytest_lists VALUES ('theirs', '')")
		got = watch(t, func(t testing.TB) {
			r := consistencytest.New(t, consistencytest.Options{})
			r.RunTransactions(workload, consistencytest.SQL(t, db, consistencytest.SQLOptions{Table: "consistencytest_lists"}))
			r.Require(model.ReadCommitted)
		})
		require.Empty(t, got.failure)
		require.Equal(t, "theirs", server.SQL("SELECT k FROM consistencytest_lists"))
	})
}

type beforeCommit struct {
	consistencytest.Transaction
	do func()
}

func (b beforeCommit) Commit(ctx context.Context) error {
	b.do()
	return b.Transaction.Commit(ctx)
}
