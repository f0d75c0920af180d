// Package metrics exposes the counters of packages session, session/replicas, uot,
// audit and lww/objects to Prometheus. A collector reads them at each scrape, and adds
// nothing to a request.
//
// There is one function for each thing that counts: [Session], [Replicas], [Recorder],
// [Member] and [Site]. Register the collector that it returns:
//
//	prometheus.MustRegister(metrics.Session(checker))
//
// No label holds a user or a key, so the number of series does not grow with use.
// To register two collectors of one kind, give each a label with
// [prometheus.WrapRegistererWith].
package metrics

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/consistency/consistency/audit"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/session"
	"github.com/consistency/consistency/uot"
)

// Session returns a collector of a checker's [session.Counters]. Their names
// start with consistency_session_.
func Session(checker *session.Checker) prometheus.Collector {
	return prometheus.CollectorFunc(func(out chan<- prometheus.Metric) { sendSession(out, checker.Counters()) })
}

func sendSession(out chan<- prometheus.Metric, n session.Counters) {
	s := scrape{"session", out}
	s.counter("reads", "Reads that were recorded.", n.Reads)
	s.counter("writes", "Writes and deletes that were recorded.", n.Writes)
	s.counters("violations", "Reads that violate a model.", "model", byLabel{
		string(model.ReadYourWrites): n.ReadYourWrites, string(model.MonotonicReads): n.MonotonicReads,
	})
	s.counter("unchecked_reads", "Reads of nothing with no version, and reads with no session.", n.Unchecked)
	s.counter("stale_reads", "Operations that got a stale answer. Those without a repair reached a user.", n.StaleReads)
	s.counters("repairs", "Stale answers that a user was spared, by a good answer or by an error.", "outcome", byLabel{
		"ok": n.Repairs, "error": n.FailedRepairs,
	})
	s.counter("doubtful_reads", "Operations that read a key whose mark the session may have lost.", n.DoubtfulReads)
	s.counter("failed_fast_reads", "Fast reads that failed, after which the authoritative read was made.", n.FailedFastReads)
	s.counters("mark_store_errors", "Calls on the store of marks that failed or took too long.", "call", byLabel{
		"load": n.FailedLoads, "merge": n.FailedMerges,
	})
	s.counters("dropped_marks", "Marks that sessions lost, which can hide a violation.", "reason", byLabel{
		"expired": n.ExpiredMarks, "evicted": n.EvictedMarks,
	})
	s.counters("ignored_tokens", "Tokens that came and could not be used.", "reason", byLabel{
		"invalid": n.InvalidTokens, "expired": n.ExpiredTokens, "foreign": n.ForeignTokens,
	})
	s.counter("unsent_tokens", "Responses that could not carry a new mark.", n.UnsentTokens)
}

// Recorder returns a collector of a recorder's [uot.Counters]. Their names start
// with consistency_uot_.
func Recorder(recorder *uot.Recorder) prometheus.Collector {
	return prometheus.CollectorFunc(func(out chan<- prometheus.Metric) { sendRecorder(out, recorder.Counters()) })
}

func sendRecorder(out chan<- prometheus.Metric, n uot.Counters) {
	s := scrape{"uot", out}
	s.counter("reads", "Reads that were recorded, whatever their status.", n.Reads)
	s.counter("writes", "Writes of every kind that were recorded, whatever their status.", n.Writes)
	s.counters("errors", "Reads and writes that did not happen, or timed out.", "status", byLabel{
		"fail": n.Failed, "unknown": n.Unknown,
	})
	s.counters("violations", "Reads that violate a model.", "model", byLabel{
		string(model.ReadYourWrites): n.ReadYourWrites, string(model.MonotonicReads): n.MonotonicReads,
	})
	s.counter("unchecked_reads", "Reads that the checks could not judge.", n.Unchecked)
	s.counter("forgotten_entries", "Entries that the checks dropped to bound their memory.", n.Forgotten)
	s.counter("forgotten_users", "Users that were dropped past MaxUsers, or closed.", n.ForgottenUsers)
}

// Member returns a collector of a member's [audit.Statement]. Its names start
// with consistency_audit_. Each member reports the whole group's figures, so
// combine members with max, and not with sum.
func Member(member *audit.Member) prometheus.Collector {
	return prometheus.CollectorFunc(func(out chan<- prometheus.Metric) { sendMember(out, member.Statement()) })
}

func sendMember(out chan<- prometheus.Metric, statement audit.Statement) {
	s := scrape{"audit", out}
	n := statement.Counts
	s.counter("rounds", "Rounds that had a result.", statement.Rounds)
	s.counter("operations", "Operations that were judged.", n.Operations)
	s.counter("lost_operations", "Operations that were lost before they were judged.", n.Lost)
	s.gauge("unfinished_members", "Incarnations of members that have crashed or are silent, and whose last operations are in no count.", n.UnfinishedMembers)
	s.counter("reads", "Reads that succeeded and were judged.", n.Reads)
	s.counter("auditing_reads", "Reads that were issued only to audit.", n.AuditingReads)
	s.counters("violations", "Reads that violate a model.", "model", byLabel{
		string(model.ReadYourWrites): n.ReadYourWrites.Violations,
		string(model.MonotonicReads): n.MonotonicReads.Violations,
		string(model.Causal):         n.Causal.Violations,
	})
	s.counters("unknown_reads", "Reads that neither pass nor violate a model, since evidence may be missing.", "model", byLabel{
		string(model.ReadYourWrites): n.ReadYourWrites.Unknown,
		string(model.MonotonicReads): n.MonotonicReads.Unknown,
		string(model.Causal):         n.Causal.Unknown,
	})
	s.counter("breaches", "Operations that breach the SLA, each counted once.", n.Breaches)
	s.counters("term_breaches", "Operations that breach one term of the SLA.", "term", byLabel{
		"model": n.BrokenPromises, "staleness": n.TooStale, "delay": n.Late,
	})
}

// A scrape sends the counters of one package.
type scrape struct {
	subsystem string
	out       chan<- prometheus.Metric
}

type byLabel map[string]uint64

func (s scrape) describe(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc(prometheus.BuildFQName("consistency", s.subsystem, name+"_total"), help, labels, nil)
}

func (s scrape) counter(name, help string, count uint64) {
	s.out <- prometheus.MustNewConstMetric(s.describe(name, help), prometheus.CounterValue, float64(count))
}

// gauge sends a number that can also fall.
func (s scrape) gauge(name, help string, value uint64) {
	description := prometheus.NewDesc(prometheus.BuildFQName("consistency", s.subsystem, name), help, nil, nil)
	s.out <- prometheus.MustNewConstMetric(description, prometheus.GaugeValue, float64(value))
}

func (s scrape) counters(name, help, label string, counts byLabel) {
	description := s.describe(name, help, label)
	for value, count := range counts {
		s.out <- prometheus.MustNewConstMetric(description, prometheus.CounterValue, float64(count), value)
	}
}
