// Package audit lets a group of clients audit their store without end, in
// bounded memory. It is the audit cloud of Liu, Wang and Wu, "Consistency as a
// Service: Auditing Cloud Consistency".
//
// Auditing has two levels. Each [Member] of a [Group] checks its own reads as
// they happen, for read-your-writes and monotonic reads. In each round, the
// members publish their tables on a [Bus], and one of them is elected auditor.
// It judges each read for causal consistency, holds each operation against the
// [SLA], and publishes the [Result]. Only then do the members collect garbage.
//
// # Faults
//
// Every member keeps a copy of every table, so any of them can audit next, and one
// that restarts reads the bus again. A result says how far it judged each table,
// and builds on the result before it. If two auditors race, the first on the bus
// counts. So no read is judged twice or passed over.
//
// A read waits until all of its causal past has arrived. It is a violation only
// on evidence, and passes only if no evidence can be missing. Otherwise it
// counts as unknown.
//
// # Garbage
//
// A read is not causal if its past has a write that overwrites its source. Of
// one user's writes to a key, the last one in that past overwrites all that the
// earlier ones do. So once every member knows of a write, the writes of that key
// before it can go. A later read of one of them is still judged: its stamp
// places it before the write that stayed.
//
// By default members learn of writes only through their own work, and one that
// reads little holds garbage back, up to [Options.MaxRecords]. With
// [Options.Barriers] each result tells every member of all writes of the round.
//
// With n members, judging a read takes O(n log n) comparisons, and a record
// takes about 100 + 32n bytes. Each member receives all members' tables.
package audit
