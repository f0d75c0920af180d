package consistencytest

import (
	"context"
	"crypto/rand"
	"database/sql"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/consistency/consistency/internal/publication"
	"github.com/consistency/consistency/internal/text"
)

// SQLOptions configure [SQL].
type SQLOptions struct {
	// Isolation is the level that transactions ask for. Zero is the database's default.
	Isolation sql.IsolationLevel
	// Table names a table that exists, with the columns k VARCHAR(255) PRIMARY KEY and
	// v VARCHAR(4000). Only the rows that the test added are removed from it. The default
	// is a new table, which is dropped.
	Table string
}

// SQL returns a [Database] that keeps each list and each register in one row of a table.
// Each of its transactions is a [RegisterTransaction]. It uses only SQL that most databases
// share, and is tested on PostgreSQL, MariaDB and SQLite. What it made is removed in the
// test's cleanup, so close db in a cleanup too, and not with defer.
//
// A call that is under way when its context is cancelled, as at the end of the test, gets
// 5 s to finish within its timeout, and the cleanup waits for it. PgBouncer 1.18 crashes
// if a process exits while its driver cancels a statement.
//
// It creates no table that PostgreSQL would publish for logical replication, since that
// stops the subscribers. The test then fails, and says how to go on.
//
// After a read or a write has failed, the transaction is aborted on every database: its
// later calls fail without being sent, and Commit rolls it back.
//
// A commit that fails with an error whose method SQLState gives a serialization failure or
// a deadlock is an abort. After any other error its outcome is unknown.
func SQL(t testing.TB, db *sql.DB, options SQLOptions) Database {
	t.Helper()
	lists := &sqlLists{db: db, table: options.Table, keys: make(map[string]bool)}
	lists.testing, lists.endTest = context.WithCancel(context.Background())
	if options.Table != "" && !plainTable.MatchString(options.Table) {
		t.Fatalf("consistencytest: the table %s has more in its name than letters, digits, underscores and a schema", text.Quote(options.Table))
	}
	ctx, cancel := context.WithTimeout(t.Context(), setUpTime)
	defer cancel()
	if options.Table == "" {
		if err := lists.createTable(ctx); err != nil {
			t.Fatalf("consistencytest: create a table: %v", err)
		}
	}
	t.Cleanup(func() {
		lists.endTransactions()
		// Each idle connection may have been broken by a fault that the test injected.
		var err error
		for range db.Stats().Idle + 1 {
			if err = lists.remove(options.Table == ""); err == nil {
				break
			}
		}
		if err != nil {
			t.Logf("consistencytest: what the test made is left in the table %s: %s", lists.table, text.Printable(err.Error()))
		}
	})
	if err := lists.findConcatenation(ctx); err != nil {
		t.Fatalf("consistencytest: use the table %s: %s", lists.table, text.Printable(err.Error()))
	}
	return func(ctx context.Context) (Transaction, error) {
		return lists.begin(ctx, options.Isolation)
	}
}

const (
	listColumns = "k VARCHAR(255) PRIMARY KEY, v VARCHAR(4000)"
	setUpTime   = time.Minute
)

var plainTable = regexp.MustCompile(`^([A-Za-z_]\w*\.)?[A-Za-z_]\w*$`)

// sqlLists is a table with a row for each list and each register.
type sqlLists struct {
	db     *sql.DB
	table  string
	concat string // the format of an expression that adds a literal to v

	testing context.Context // ends at the cleanup, which ends every transaction
	endTest context.CancelFunc
	open    sync.WaitGroup // the transactions

	mu        sync.Mutex
	keys      map[string]bool // the literals of the keys that may have a row
	cancelled time.Time       // when a call was last cut off, or zero
}

func (l *sqlLists) createTable(ctx context.Context) error {
	if err := l.db.PingContext(ctx); err != nil {
		return err
	}
	var version string
	_ = l.db.QueryRowContext(ctx, "SELECT version()").Scan(&version) // many databases lack it
	if strings.Contains(version, "PostgreSQL") {
		const suggested = "consistencytest_lists"
		err := publication.Check(publication.Table{Name: suggested, Columns: listColumns}, func(query string, args ...any) publication.Row {
			return l.db.QueryRowContext(ctx, query, args...)
		})
		if err != nil {
			return fmt.Errorf("%w.\nA table that you have made is used if SQLOptions.Table names it", err)
		}
	}
	l.table = "consistencytest_" + strings.ToLower(rand.Text()[:12])
	_, err := l.db.ExecContext(ctx, "CREATE TABLE "+l.table+" ("+listColumns+")")
	return err
}

// findConcatenation tries CONCAT first, since some databases take || for "or".
func (l *sqlLists) findConcatenation(ctx context.Context) (err error) {
	for _, l.concat = range []string{"CONCAT(v, %s)", "v || %s"} {
		_, err = l.db.ExecContext(ctx, "UPDATE "+l.table+" SET v = "+fmt.Sprintf(l.concat, "','")+" WHERE k IS NULL")
		if err == nil {
			break
		}
	}
	return err
}

func (l *sqlLists) remove(table bool) error {
	ctx, cancel := context.WithTimeout(context.Background(), setUpTime)
	defer cancel()
	if table {
		_, err := l.db.ExecContext(ctx, "DROP TABLE "+l.table)
		return err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	for keys := range slices.Chunk(slices.Sorted(maps.Keys(l.keys)), 100) {
		if _, err := l.db.ExecContext(ctx, "DELETE FROM "+l.table+" WHERE k IN ("+strings.Join(keys, ", ")+")"); err != nil {
			return err
		}
	}
	return nil
}
