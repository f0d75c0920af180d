package report

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math/bits"
	"slices"
	"strconv"
	"strings"

	"github.com/consistency/consistency/internal/analysis"
	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/staleness"
	"github.com/consistency/consistency/uot"
)

// The limits of a page. Together they keep it under 5 MiB, and quick to write.
const (
	maxPageData      = 4 << 20 // bytes in all
	maxViolationData = 2 << 20 // of which annotations and violations, give or take the last
	maxAnnotations   = 500
	maxSentences     = 120 // of one violation
	// If all operations fit, violations are limited by their bytes. In a larger
	// history they are fewer, as each needs room for its surroundings.
	maxPageOps         = 30_000
	maxExplainedOfMany = 200
	// A witness is found by a search of the operations between a read and its source.
	// Searches stop once they may have covered this many.
	maxSearched = 20_000_000
	chartBins   = 120
)

// A scene chooses what of an audit goes on a page.
type scene struct {
	Check
	*sequence
	data  auditData
	bytes int // at least what data takes as JSON

	texts map[string]int
	shown map[int]bool // by row
}

func newScene(c Check) (*scene, error) {
	a := c.analysis()
	if c.stoppedEarly() {
		a = analysis.New(nil)
	}
	order, err := newSequence(a)
	if err != nil {
		return nil, err
	}
	s := &scene{Check: c, sequence: order, texts: make(map[string]int), shown: make(map[int]bool)}
	s.data = auditData{
		Total: len(order.rowAt), Timed: order.timed, Origin: strconv.FormatInt(order.origin, 10), Opening: -1,
		Texts: []string{}, Models: []sceneModel{}, Ops: []sceneOp{}, Violations: []sceneViolation{}, Annotations: []sceneNote{},
	}
	for _, result := range c.Report.Results {
		s.data.Models = append(s.data.Models, sceneModel{result.Model, len(result.Violations)})
	}
	s.countOverTime()
	s.addAnnotations()
	s.addViolations()
	s.addSurroundings()
	slices.SortFunc(s.data.Ops, func(a, b sceneOp) int { return cmp.Compare(a.rank, b.rank) })
	slices.SortFunc(s.data.Violations, func(a, b sceneViolation) int { return cmp.Compare(s.rankOf[a.Read], s.rankOf[b.Read]) })
	if c.Focus != nil {
		s.data.Opening = c.Focus.Index
	} else if len(s.data.Violations) > 0 {
		s.data.Opening = s.data.Violations[0].Read
	}
	return s, nil
}

// stoppedEarly reports whether the check ran out of time or memory before it had put
// the operations in order. Doing that for a page would overrun the same limit.
func (c Check) stoppedEarly() bool {
	return c.Report.History.Len() > 0 && !c.analysis().HasGraph() && c.analysis().Grouped() == nil && c.Report.Verdict() == model.Unknown
}

// countOverTime fills the chart, from the whole history.
func (s *scene) countOverTime() {
	d := &s.data
	bins := min(chartBins, max(min(d.Total, chartBins/4), d.Total/8))
	d.Reads, d.Wrong = make([]int, bins), make([]int, bins)
	if bins == 0 {
		return
	}
	d.Span = max(1, s.position(d.Total-1))
	bin := func(row int) int { return min(bins-1, int(s.position(int(s.rankOf[row]))/d.Span*float64(bins))) }
	for row := range d.Total {
		if r := s.Rows.Row(row); (uot.Kind(r.Kind) == uot.Read || uot.Kind(r.Kind) == uot.CompareAndSet) && uot.Status(r.Status) == uot.OK {
			d.Reads[bin(row)]++
		}
	}
	for _, v := range s.Report.Violations {
		d.Wrong[bin(v.Index)]++
	}
}

func (s *scene) addAnnotations() {
	all := s.History.Annotations()
	for _, a := range all[:min(len(all), maxAnnotations)] {
		note := sceneNote{Text: excerpt(a.Text)}
		note.Rank, note.Position, note.Placed = s.place(a)
		s.data.Annotations = append(s.data.Annotations, note)
		s.bytes += jsonSize(note)
	}
}

func (s *scene) addViolations() {
	told, searched := make(map[int]bool), 0
	for v := range s.byImportance {
		if s.bytes > maxViolationData || searched > maxSearched || s.data.Total > maxPageOps && len(told) == maxExplainedOfMany {
			return
		}
		if !told[v.Index] {
			told[v.Index] = true
			searched += s.searchCost(v)
			s.addViolation(v)
		}
	}
}

// byImportance yields the violations, some of them twice: the focus, the first of
// each model and cause, the stalest, the earliest, and then ever more densely from
// all over the run.
func (s *scene) byImportance(yield func(model.Violation) bool) {
	const earliest = 20
	all := s.Report.Violations
	var chosen []model.Violation
	if s.Focus != nil {
		chosen = append(chosen, *s.Focus)
	}
	chosen = append(chosen, Check{Report: s.Report, Explain: earliest}.explained()...)
	if len(all) > 0 {
		chosen = slices.Insert(chosen, min(len(chosen), 2), s.stalest()...)
	}
	for _, result := range s.Report.Results {
		if len(result.Violations) > 0 {
			chosen = append(chosen, result.Violations[0])
		}
	}
	for _, v := range chosen {
		if !yield(v) {
			return
		}
	}
	// Counting with the bits reversed visits 0, 1/2, 1/4, 3/4, 1/8 and so on.
	width := bits.Len(uint(len(all)))
	for i := range uint64(1) << width {
		if at := int(bits.Reverse64(i) >> (64 - width)); at < len(all) && !yield(all[at]) {
			return
		}
	}
}

// stalest returns the worst violation by each measure of staleness.
func (s *scene) stalest() []model.Violation {
	all := s.Report.Violations
	worst, most := []model.Violation{all[0], all[0], all[0]}, staleness.Staleness{}
	for _, v := range all {
		stale := s.Report.Staleness(v)
		for i, worse := range []bool{stale.Age > most.Age, stale.Operations > most.Operations, stale.Time > most.Time} {
			if worse {
				worst[i] = v
			}
		}
		most = most.Max(stale)
	}
	return worst
}

// searchCost estimates how many operations the search for a witness visits.
func (s *scene) searchCost(v model.Violation) int {
	switch {
	case v.Cause == model.CausalityViolation:
		return s.data.Total / 4 // the transactions in the reader's past
	case v.Model.IsIsolationLevel():
		return 1
	}
	switch read := s.NodeOf[v.Index]; {
	case v.Cause == model.Cycle:
	case v.Cause == model.Unexplained:
		return maxSearched / maxExplainedOfMany // a bounded search of one key
	case v.Model.NeedsTimes() || v.Cause == model.Unwritten || v.Cause == model.FailedWrite:
		return 1 // there is no search
	case v.Cause == model.Overwritten && v.Model != model.CausalMemory:
		return max(1, int(read-s.Ops[read].Source))
	}
	// No vector clocks guide this search, which makes each of its steps much dearer.
	const unguided = 32
	return unguided * s.data.Total
}

func (s *scene) addViolation(v model.Violation) {
	w := s.Report.Witness(v)
	modelNumber := func(m model.Model) int {
		return slices.IndexFunc(s.data.Models, func(listed sceneModel) bool { return listed.Name == m })
	}
	out := sceneViolation{
		Read: v.Index, Model: modelNumber(v.Model), Summary: s.sentence(w.Summary()), Arrows: [][4]int{},
		Breaks: s.sentence(brokenPromise(w)), Staleness: s.sentence(strings.Join(stalenessSentences(s.Report.Staleness(v)), " ")),
	}
	for _, m := range s.violatedBy(v) {
		out.Models = append(out.Models, modelNumber(m))
	}
	addArrow := func(a arrow, sentence int) {
		s.addOp(a.from)
		s.addOp(a.to)
		out.Arrows = append(out.Arrows, [4]int{s.sentence(a.label), a.from, a.to, sentence})
	}

	sentences := w.Explain()
	skipped := max(0, len(sentences)-maxSentences)
	for i, sentence := range sentences {
		if skipped > 0 && i == maxSentences/2 {
			out.Sentences = append(out.Sentences, [2]int{s.sentence(text.Plural(skipped, "step") + " left out here."), -1})
		}
		if i >= maxSentences/2 && i < maxSentences/2+skipped {
			continue
		}
		if sentence.Edge != nil {
			addArrow(edgeArrow(*sentence.Edge), len(out.Sentences))
		}
		s.addOp(sentence.Step.Index)
		out.Sentences = append(out.Sentences, [2]int{s.sentence(sentence.Text), sentence.Step.Index})
	}
	for _, a := range closingArrows(w) {
		addArrow(a, len(out.Sentences)-1)
	}
	for _, steps := range w.Transactions[:min(len(w.Transactions), maxSentences)] {
		s.addOp(steps[0].Index)
		s.addOp(steps[len(steps)-1].Index)
	}
	if w.NoOrder != nil {
		out.Held, out.Pending = couldHaveHeld(w), overlapping(w)
	}
	s.data.Violations = append(s.data.Violations, out)
	s.bytes += jsonSize(out)
}

// addSurroundings adds the neighbours of what is shown, the nearest first, until
// the page is full. If nothing is shown yet, it starts at the beginning.
func (s *scene) addSurroundings() {
	var edge []int // the ranks that were added last
	for _, op := range s.data.Ops {
		edge = append(edge, op.rank)
	}
	if len(edge) == 0 {
		edge = append(edge, -1)
	}
	for len(edge) > 0 && s.bytes < maxPageData && len(s.data.Ops) < maxPageOps {
		rank := edge[0]
		edge = edge[1:]
		for _, next := range []int{rank - 1, rank + 1} {
			if next >= 0 && next < s.data.Total && s.addOp(int(s.rowAt[next])) {
				edge = append(edge, next)
			}
		}
	}
}

// addOp adds a row, and reports whether it is new.
func (s *scene) addOp(row int) bool {
	if s.shown[row] {
		return false
	}
	s.shown[row] = true
	r := s.Rows.Row(row)
	user, key := s.Rows.Users.Name(r.User), s.Rows.Keys.Name(r.Key)
	op := sceneOp{
		index: row, rank: int(s.rankOf[row]), kind: uot.Kind(r.Kind), status: uot.Status(r.Status),
		user: s.name("user ", user, text.User), key: -1, value: s.sentence(s.valueText(row)),
		file: s.name("file ", s.Rows.File(row), baseName), line: int(r.Line), source: -1, begin: -1,
	}
	if s.transactions == nil {
		op.source = max(-1, s.SourceRow(row))
	} else if t := s.transactions.Of[row]; t != analysis.None {
		op.begin = int(s.transactions.List[t].First)
	}
	if key != "" {
		op.key = s.name("key ", key, text.Quote)
	}
	if r.Flags&table.NotSwapped != 0 {
		op.notSwapped = 1
	}
	if r.Flags&table.HasStart != 0 {
		op.start = strconv.FormatInt(r.Start, 10)
	}
	if r.Flags&table.HasEnd != 0 {
		op.end = strconv.FormatInt(r.End, 10)
	}
	if s.isViolation(row) {
		op.wrong = 1
	}
	s.data.Ops = append(s.data.Ops, op)
	s.bytes += jsonSize(op)
	return true
}

// valueText returns a row's value, and before it what a compare-and-set expected.
func (s *scene) valueText(row int) string {
	r := s.Rows.Row(row)
	value := text.Value(s.Rows.Value(row), r.Flags&table.Missing != 0, r.Flags&table.List != 0)
	if uot.Kind(r.Kind) == uot.CompareAndSet {
		return text.Value(s.Rows.Expect(row), r.Flags&table.ExpectMissing != 0, false) + "→" + value
	}
	return value
}

// sentence returns the number of a text that is already printable.
func (s *scene) sentence(told string) int {
	return s.name("", told, func(string) string { return told })
}

// name returns the number of the text that show makes of a name. Two long names
// keep different numbers even if they are shown alike.
func (s *scene) name(kind, name string, show func(string) string) int {
	id := kind + "\x00" + name
	number, known := s.texts[id]
	if !known {
		number = len(s.data.Texts)
		s.texts[id], s.data.Texts = number, append(s.data.Texts, show(name))
		s.bytes += jsonSize(s.data.Texts[number])
	}
	return number
}

// jsonSize returns the bytes that an element adds to a JSON array.
func jsonSize[T string | sceneOp | sceneNote | sceneViolation](element T) int {
	encoded, _ := json.Marshal(element) // these types always encode
	return len(encoded) + 1
}

// omissions say what the page does not have.
func (s *scene) omissions() []string {
	var notes []string
	d := s.data
	if s.stoppedEarly() {
		notes = append(notes, "There is no timeline: the check was stopped before it had put the operations in order.")
	}
	if all := len(s.Report.Violations); len(d.Violations) < all {
		notes = append(notes, fmt.Sprintf("This page explains %s of the %s: the first, the stalest, and others from all over the run. "+
			"The list and its filters leave out the other %s, which the verdicts and the chart count.",
			text.Count(len(d.Violations)), text.Plural(all, "violation"), text.Count(all-len(d.Violations))))
	}
	if len(d.Ops) < d.Total {
		which := "those around the violations"
		if len(d.Violations) == 0 {
			which = "the first"
		}
		notes = append(notes, fmt.Sprintf("The timeline has %s of the %s: %s. The other %s are left out.",
			text.Count(len(d.Ops)), text.Plural(d.Total, "operation"), which, text.Count(d.Total-len(d.Ops))))
	}
	if all := len(s.History.Annotations()); len(d.Annotations) < all {
		notes = append(notes, fmt.Sprintf("All but the first %s of the %s are left out.", text.Count(len(d.Annotations)), text.Plural(all, "annotation")))
	}
	return notes
}

// openingExplanation returns the sentences of the violation that the page opens with.
func (s *scene) openingExplanation() string {
	var b strings.Builder
	for _, v := range s.data.Violations {
		if v.Read != s.data.Opening {
			continue
		}
		b.WriteString(s.data.Texts[v.Summary] + "\n")
		for _, sentence := range v.Sentences {
			b.WriteString("\n" + excerpt(s.data.Texts[sentence[0]]))
		}
	}
	return b.String()
}
