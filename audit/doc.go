// Package audit lets a group of clients audit their store without end, in
// bounded memory. It is the audit cloud of Liu, Wang and Wu, "Consistency as a
// Service: Auditing Cloud Consistency".
//
// Start with [NewGroup], and have each client call [Group.Join] and [Member.Run]. A client
// then makes its calls on the store through [Member.User], and [Member.Statement] says what
// the group has found.
//
// Auditing has two levels. Each [Member] of a [Group] checks its own reads as
// they happen, for read-your-writes and monotonic reads. In each round, the
// members publish their tables on a [Bus], and one of them is elected auditor.
// It judges each read for causal consistency, holds each operation against the
// [SLA], and publishes the [Result]. Only then do the members collect garbage.
//
// A member is one sequential user, as in the paper. With [Options.Concurrent], a
// service can call through one member from many goroutines.
//
// # Faults
//
// Every member keeps a copy of every table, so any of them can audit next, and one
// that restarts reads the bus again. A result says how far it judged each table,
// and builds on the result before it. If two auditors race, the first on the bus
// counts. So no read is judged twice or passed over. The one exception is a bus that
// loses a result which only some members have had: if none of those can publish it again
// in time, its operations may be counted twice.
//
//   - A member that is late or cut off is named in [Result.Missing]. Reads that
//     depend on it wait, for [Options.Patience] at most. It keeps its operations, up
//     to the cap, and sends them when it is back.
//   - If the auditor crashes or hangs, its round has no result, and the next auditor
//     does the work.
//   - If a member crashes, what it had published is judged. The rest is gone, so the
//     statement counts it in [Counts.UnfinishedMembers], and its verdict is unknown unless a
//     violation is proven. A member that stops in good order loses nothing.
//   - If a member is paused, that time is not charged to the store.
//   - A member that restarts is a new incarnation, to which the store owes nothing
//     of the old one. The two may overlap. It reads what the topic still holds, so
//     the bus's retention trades the time to catch up against unknown reads of old
//     values.
//   - The interval runs from when a member gets its own table back, so rounds slow
//     down with a slow bus.
//   - Members send again what a lost message had, and ignore repeats. If the bus loses
//     everything, they also publish the last result again.
//   - A message that is malformed, or from a group with other settings, goes to
//     [MemberOptions.OnError] and is skipped. To change the members or the terms,
//     restart all with the new settings. The statement then starts again.
//
// # Unknown reads
//
// A read waits until all of its causal past has arrived. It is a violation only on
// evidence, and passes only if no evidence can be missing. Otherwise it is unknown.
// Until a member writes the key again, that is so if
//
//   - the value has no member's stamp;
//   - the value is older than operations in the read's past that never arrived, or
//     that the bus no longer had when the auditor started; or
//   - the key was dropped at the cap.
//
// Until the reader gets a newer value, it is so if
//
//   - the value was collected, and the reader does not know of the overwrite, because
//     it has restarted since or the cap was reached; or
//   - the verdict depends on a timeout or restart before the 32 that stamps keep.
//     With [Options.Concurrent] they keep 128, which the writes under way share.
//
// Finding nothing counts as the oldest value of every key. So it is unknown once
// operations in the reader's past are lost, or a key was dropped. It is also unknown
// for a key of [MemberOptions.MayVanish]. For a key that has had a delete, and without
// a tombstone, it is unknown unless the member's online checks find a violation, or
// the reader's past has a delete that nothing there overwrites.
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
