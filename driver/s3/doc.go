// Package s3 keeps data in a bucket of Amazon S3 or a compatible service, through
// a client that the caller has.
//
// [Store] is a key-value store with one object for each key, for probing and
// auditing the service. A get, put or delete is one request, provided that the
// client was made with a Region and with MaxRetries at 1. By default the client
// makes up to ten tries, which stretches the time of a call and can repeat a put or
// a delete after a newer write. A check would blame the service for that. Even then,
// a write that may have landed is never reported as one that did not.
//
// [Stripes] holds the data of package lww/objects.
package s3
