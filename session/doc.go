// Package session checks read-your-writes and monotonic reads for each end user
// of a service, and tells the caller in time to read again from the primary.
//
// A session is one end user, whose requests may overlap and reach any process.
// For each key it has two marks: the highest version that it wrote, and the
// highest that it read. A read is judged by the marks as they were when it
// started. The marks travel with the user in an encrypted token, so the service
// keeps nothing between requests, and stored values stay as they are.
//
// Wrap the service's handler in [Checker.Middleware]. Then call [Checker.Start]
// before each call on the store, and tell the [Op] what happened.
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
// Losing a mark can hide a violation, but never causes a false alarm.
package session
