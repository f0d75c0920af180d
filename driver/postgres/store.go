package postgres

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/consistency/consistency/internal/refusal"
)

// StoreOptions configure a [Store]. The zero value is the default. It is plain
// data.
type StoreOptions struct {
	// Table is the name of the table, or schema.table. Each part is taken
	// literally, with its letter case. The default is "consistency_store".
	Table string
}

// A Store keeps each key and value as a row of a table with the columns
// "key bytea primary key" and "value bytea". PostgreSQL limits a key to about
// 2,700 bytes. A Store is safe for concurrent use.
type Store struct {
	pool  *pgxpool.Pool
	table string // quoted for SQL
}

// NewStore returns a store that uses pool, which remains the caller's to close.
// Call [Store.CreateTable] on the primary before the first Put.
func NewStore(pool *pgxpool.Pool, options StoreOptions) *Store {
	name := strings.SplitN(cmp.Or(options.Table, "consistency_store"), ".", 2)
	return &Store{pool, pgx.Identifier(name).Sanitize()}
}

// CreateTable creates the store's table. If that exists, it needs no privilege
// to create one and changes nothing. Several processes may call it at once.
func (s *Store) CreateTable(ctx context.Context) error {
	if s.hasTable(ctx) {
		return nil
	}
	_, err := s.pool.Exec(ctx, "CREATE TABLE "+s.table+" (key bytea PRIMARY KEY, value bytea NOT NULL)")
	if err != nil && !s.hasTable(ctx) {
		return fmt.Errorf("postgres: create the table %s: %w", s.table, err)
	}
	return nil
}

func (s *Store) hasTable(ctx context.Context) bool {
	_, err := s.pool.Exec(ctx, "SELECT FROM "+s.table+" LIMIT 0")
	return err == nil
}

// Put sets key to value. After an error the write may still have landed, unless
// the error has a method NotApplied that returns true. It has if no connection
// could be made, or if the server refused the write, as a standby does.
func (s *Store) Put(ctx context.Context, key, value string) error {
	conn, err := s.pool.Acquire(ctx)
	if err != nil {
		return refusal.Mark(fmt.Errorf("postgres: put: %w", err))
	}
	defer conn.Release()
	_, err = conn.Exec(ctx, "INSERT INTO "+s.table+" (key, value) VALUES ($1, $2) ON CONFLICT (key) DO UPDATE SET value = $2",
		pgx.QueryExecModeExec, []byte(key), []byte(value))
	if err == nil {
		return nil
	}
	if err = fmt.Errorf("postgres: put: %w", err); putRolledBack(err) {
		return refusal.Mark(err)
	}
	return err
}

// Get returns the value of key, and whether it has one. Where the table does
// not exist, no key has.
func (s *Store) Get(ctx context.Context, key string) (value string, found bool, err error) {
	var data []byte
	err = s.pool.QueryRow(ctx, "SELECT value FROM "+s.table+" WHERE key = $1", pgx.QueryExecModeExec, []byte(key)).Scan(&data)
	if errors.Is(err, pgx.ErrNoRows) || storeTableMissing(err) {
		return "", false, nil
	} else if err != nil {
		return "", false, fmt.Errorf("postgres: get: %w", err)
	}
	return string(data), true, nil
}

// Delete removes key. It is no error if there is none.
func (s *Store) Delete(ctx context.Context, key string) error {
	_, err := s.pool.Exec(ctx, "DELETE FROM "+s.table+" WHERE key = $1", pgx.QueryExecModeExec, []byte(key))
	if err != nil && !storeTableMissing(err) {
		return fmt.Errorf("postgres: delete: %w", err)
	}
	return nil
}

func storeTableMissing(err error) bool {
	refusal, ok := errors.AsType[*pgconn.PgError](err)
	return ok && refusal.Code == "42P01" // undefined_table
}

// putRolledBack reports whether err is one that the server raises before it
// commits. A shutdown, a cancellation or a lost connection may come after.
func putRolledBack(err error) bool {
	refusal, ok := errors.AsType[*pgconn.PgError](err)
	if !ok {
		return false
	}
	// Bad data, a constraint, a read-only transaction, a serialization failure,
	// a deadlock, a missing table or privilege, and a key that is too long.
	for _, class := range []string{"22", "23", "25", "40001", "40P01", "42", "54"} {
		if strings.HasPrefix(refusal.Code, class) {
			return true
		}
	}
	return false
}
