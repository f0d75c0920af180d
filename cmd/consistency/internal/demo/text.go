package demo

import (
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/report"
	"github.com/consistency/consistency/window"
)

// promises words the models for someone who has not met them.
var promises = map[model.Model]string{
	model.ReadYourWrites:    "you see what you wrote",
	model.MonotonicReads:    "what you saw stays seen",
	model.MonotonicWrites:   "a user's edits show in order",
	model.WritesFollowReads: "no reply before its question",
	model.Causal:            "no effect before its cause",
}

// WriteText tells the result on one screen of 80 by 24.
func (r *Result) WriteText(w io.Writer) error {
	var b strings.Builder
	fmt.Fprintf(&b, "A simulated store keeps %d copies of its data behind a load balancer. A write\n", replicas)
	fmt.Fprintf(&b, "lands on one copy at once, and reaches the others %s later.\n\n", text.Duration(lag))

	fmt.Fprintf(&b, "What goes wrong? %d users made %d reads and writes, and we audited them:\n", len(users), r.Audit.History.Len())
	for _, result := range r.Audit.Results {
		fmt.Fprintf(&b, "  %-19s  %-28s  %s\n", result.Model, promises[result.Model], verdict(result))
	}
	if v := r.example(); v != nil {
		b.WriteString("For example:\n")
		for i, sentence := range r.Audit.Witness(*v).Explain() {
			b.WriteString(wrap(fmt.Sprintf("  %d. ", i+1), sentence.Text))
		}
	}
	fmt.Fprintf(&b, "With the store in its causal mode, the same work had %s.\n\n", text.Plural(len(r.CausalAudit.Violations), "violation"))

	measured := r.Window.Result
	fmt.Fprintf(&b, "For how long are reads stale? %d readers watched %s (median):\n", readers, text.Plural(measured.Writes, "write"))
	fmt.Fprintf(&b, "  %s as measured from outside, and %s in truth, by the copies' logs.\n\n", median(measured.Windows), median(r.Window.Truth))
	b.WriteString("For your own store: consistency probe --help, and consistency check --help.\n")
	_, err := io.WriteString(w, b.String())
	return err
}

// WriteHTML writes a page of the audit and the probe, which opens with the violation
// that the text tells.
func (r *Result) WriteHTML(w io.Writer) error {
	return report.WriteHTML(w, report.Check{Report: r.Audit, Focus: r.example()}, r.Window)
}

// example returns a read that found an old value, which tells the story better than
// one that found none.
func (r *Result) example() *model.Violation {
	for _, v := range r.Audit.Result(model.ReadYourWrites).Violations {
		if r.Audit.Witness(v).Source != nil {
			return &v
		}
	}
	return nil
}

func verdict(result model.Result) string {
	switch result.Verdict {
	case model.OK:
		return "kept"
	case model.Violated:
		return "broken by " + text.Plural(len(result.Violations), "read")
	}
	return "unknown"
}

func median(series window.Series) string {
	length := series.Quantile(window.Start, 0.5)
	length.Duration = length.Duration.Round(100 * time.Microsecond)
	return length.String()
}

// wrap breaks a sentence into lines of under 80 columns, indented to its label.
func wrap(label, sentence string) string {
	var lines string
	line := label
	for word := range strings.FieldsSeq(sentence) {
		if len(line)+len(word) >= 80 {
			lines += strings.TrimRight(line, " ") + "\n"
			line = strings.Repeat(" ", len(label))
		}
		line += word + " "
	}
	return lines + strings.TrimRight(line, " ") + "\n"
}
