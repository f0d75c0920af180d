// Package session gives each end user of a service read-your-writes and monotonic
// reads, although the service reads from caches and replicas that lag.
//
// Wrap the service's handler in [Checker.Middleware]. Then tell the session of each
// write, and read through [Read], which asks the primary whenever the fast answer
// will not do:
//
//	op := checker.Start(ctx, key)
//	version, err := primary.Put(ctx, key, value)
//	if err == nil {
//		op.Wrote(version)
//	}
//
//	value, found, err := session.Read(checker.Start(ctx, key), cache.Get, primary.Get)
//
// A session is one end user, whose requests may overlap and reach any process.
// For each key it has two marks: the highest version that it wrote, and the
// highest that it read. A read is judged by the marks as they were when it
// started.
//
// A query that reads many keys, such as a join, has no single version. For those, a
// [Log] keeps how far a replica must have replayed the primary's log to serve the session.
//
// The marks travel with the user in encrypted cookies or in a header, so the
// service need keep nothing between requests, and stored values stay as they are.
// With a [MarkStore] the marks of writes are also kept on the server, which covers
// parallel writes, a second device, and clients that return nothing.
//
// # Keys and versions
//
// A key must name the same thing in all services that share a secret, so give it
// a prefix such as "orders/".
//
// A version is a number, 0 or more, that rises with each write of a key and never
// starts again, not even after a delete: a row's version, etcd's ModRevision, or
// the log position of the write. It belongs to the value, so a cache keeps the
// two together. For a store without versions, see [Checker.StartTimestamped].
//
// # Lost marks
//
// Losing a mark can hide a violation, but never causes a false alarm. A session
// that had no room for the mark of a write, or could not fetch its marks, knows
// that: see [Op.Doubtful].
package session
