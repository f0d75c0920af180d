// Package postgres keeps data in PostgreSQL, through a pool that the caller has.
//
// [Store] is a key-value store in one table, for probing and auditing a primary
// and its standbys. Each call is one statement and one round trip. A standby that
// has not yet replayed the table's creation is stale: it finds no value.
//
// Two settings of the pool matter for timing. By default it pings a connection
// that has been idle for a second, which adds a round trip: set ShouldPing to
// return false. With a MaxConns of at least the number of callers, no call waits
// for another.
//
// [Metadata] holds the versions of one site of package lww/objects.
//
// Both work through a transaction pooler, such as PgBouncer.
package postgres
