package postgres

import (
	"cmp"
	"context"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
)

// sendBatch runs a batch in one round trip. It prepares the statements only on a
// direct connection: a pooler may give each transaction another server process,
// which lacks them or has them already.
func sendBatch(ctx context.Context, pool *pgxpool.Pool, batch *pgx.Batch) error {
	return pool.AcquireFunc(ctx, func(conn *pgxpool.Conn) error {
		direct, err := isDirect(ctx, conn.Conn())
		if err != nil {
			return err
		}
		if direct {
			return conn.SendBatch(ctx, batch).Close()
		}
		return sendUnprepared(ctx, conn.Conn(), batch)
	})
}

// isDirect reports whether conn ends at a server process of its own. A pooler greets
// its clients with a process id that it makes up. Each connection is asked once.
func isDirect(ctx context.Context, conn *pgx.Conn) (bool, error) {
	const key = "consistency/driver/postgres.isDirect"
	remembered := conn.PgConn().CustomData()
	if direct, ok := remembered[key].(bool); ok {
		return direct, nil
	}
	var pid int64
	if err := conn.QueryRow(ctx, "SELECT pg_backend_pid()", unprepared()...).Scan(&pid); err != nil {
		return false, err
	}
	direct := pid == int64(conn.PgConn().PID())
	remembered[key] = direct
	return direct, nil
}

// sendUnprepared is conn.SendBatch with pgx.QueryExecModeExec, which pgx can set for
// a whole connection but not for one batch.
func sendUnprepared(ctx context.Context, conn *pgx.Conn, batch *pgx.Batch) error {
	var pipeline pgconn.Batch
	var params pgx.ExtendedQueryBuilder
	for _, query := range batch.QueuedQueries {
		if err := params.Build(conn.TypeMap(), nil, query.Arguments); err != nil {
			return err
		}
		pipeline.ExecParams(query.SQL, params.ParamValues, nil, params.ParamFormats, []int16{pgx.BinaryFormatCode})
	}
	results := conn.PgConn().ExecBatch(ctx, &pipeline)
	var err error
	for _, query := range batch.QueuedQueries {
		if err != nil || !results.NextResult() {
			break
		}
		rows := pgx.RowsFromResultReader(conn.TypeMap(), results.ResultReader())
		if query.Fn != nil {
			err = query.Fn(nextResult{rows: rows})
		}
		rows.Close()
	}
	return cmp.Or(results.Close(), err)
}

// nextResult hands rows to a callback that was set with [pgx.QueuedQuery.Query].
type nextResult struct {
	pgx.BatchResults
	rows pgx.Rows
}

func (r nextResult) Query() (pgx.Rows, error) { return r.rows, nil }
