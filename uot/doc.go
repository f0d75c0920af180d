// Package uot records what users do against a store, and checks each read as
// it happens.
//
// The name is from the user operation table of Liu, Wang and Wu, "Consistency
// as a Service: Auditing Cloud Consistency". A user is one sequential client.
// Each of its operations is an [Op], with a logical and a physical vector, and
// a [Table] lists them. The tables of all users are a history, which the
// packages causal and staleness audit, and package trace saves and loads.
//
// A [Recorder] hands out a [User] for each client. [User.Wrap] records the
// calls of a [Store], and [User.Read] and [User.Write] record any other call.
// To check a read, the recorder must know its source, the write whose value
// came back. In a test, values are unique and the recorder looks the source up.
// In a service of many processes, a [Stamp] travels with the value. See [Mode].
//
// # The online checks
//
// For each key, a user keeps two sets of operations: the causal past of its own
// last write, and the causal pasts of all the writes that it has read. A read
// whose source is in the first set violates read-your-writes, and one whose
// source is in the second, monotonic reads. Each operation takes time linear in
// the number of users, and each key that a user remembers as much memory.
//
// This is the paper's Algorithm 1 with three corrections. The paper compares
// with the last read only, and so passes a second stale read. It merges vectors
// on messages only, and so cannot see that a user overwrote what it read. And
// it has no timeouts: a write that timed out may land after its user's later
// ones, so here it is left out of their past.
//
// Deletes are not modelled. A key that is deleted or expires reads like a lost
// write, and so can one that the store renames or copies with its stamp: do not
// record reads of such keys. A stamp says which write was read, and not that the
// value is intact.
package uot
