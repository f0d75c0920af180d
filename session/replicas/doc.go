// Package replicas sends each SQL read to a PostgreSQL standby that has replayed the
// writes of its session, and otherwise to the primary. That gives read-your-writes to
// any query, joins and listings too, with no version column and no change to queries.
//
// Make a [DB] with [New]. Then send each write through [DB.Write], and each read through
// [DB.Read]:
//
//	db, err := replicas.New(checker, primary, []*sql.DB{standby1, standby2}, replicas.Options{})
//
//	err = db.Write(ctx, func(tx *sql.Tx) error {
//		_, err := tx.ExecContext(ctx, "INSERT INTO orders (customer) VALUES ($1)", name)
//		return err
//	})
//	err = db.Read(ctx, func(q replicas.Querier) error {
//		return q.QueryRowContext(ctx, "SELECT count(*) FROM orders").Scan(&count)
//	})
//
// The context must have a session of the checker: see [session.Checker.Middleware].
//
// # The idea
//
// A primary appends every commit to one log, and its standbys replay that log in order.
// After a commit, the session keeps the position of the log's end as its mark. A standby
// that has replayed up to the mark holds all that the session wrote.
//
// Say that Ann's order commits and the log then ends at 120. One standby has replayed to
// 100 and another to 130. Ann's next read goes to the second. Bob has no mark, and may
// read from either.
//
// # Limits
//
// The guarantee lasts as long as the session keeps its mark, and covers the commits that
// a [DB] makes or is told of. It cannot bring back a commit that a failover has lost. It
// needs physical replication and PostgreSQL 12 or later, and works with any driver for
// database/sql whose errors have a method SQLState.
package replicas
