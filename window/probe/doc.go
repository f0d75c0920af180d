// Package probe measures how soon "eventual" is on a live store: for how long
// after a write its readers still get something older. It is the monitoring
// system of Bermbach and Tai's "Eventual Consistency: How soon is eventual?",
// and package window defines what it measures.
//
// [Run] takes any client that fits the two methods of [Store]. One writer
// writes a rising version to one key. Readers in named zones poll that key,
// staggered within the poll interval, so that four readers who poll every 10 ms
// resolve 2.5 ms. A collector turns what they saw into a [Result]. A window can
// only be underestimated, by the time between two reads of the slowest replica.
//
// The key is "consistency-probe-" and a random id. Nothing else is touched, and
// the key is deleted at the end if the store has a Delete method. Errors and
// hung calls lower the availability and do not stop the run.
//
// A run can write a log as it goes, which [ReadLog] turns into the same result,
// even if a crash cut it short. [Result.Judge] holds a result against a limit,
// which it passes only if the readers kept getting answers.
//
// The store gets one write each interval, and one read for each reader and poll
// interval. Memory grows with writes × readers, not with the reads, and
// [Options.Keep] bounds it. The probe keeps time with package time, so it runs
// under [testing/synctest].
package probe
