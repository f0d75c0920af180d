package report

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency"
	"github.com/consistency/consistency/internal/testkit/histories"
	"github.com/consistency/consistency/internal/testkit/proptest"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot/trace"
)

func TestAReportLeadsWithTheWeakestLevelThatIsBroken(t *testing.T) {
	history, err := trace.Read(t.Context(), strings.NewReader(`user,op,key,value
ann,begin,,
ann,read,y,
ann,write,x,1
ann,commit,,
bob,begin,,
bob,read,x,
bob,write,y,2
bob,commit,,
cy,begin,,
cy,write,z,3
cy,abort,,
dee,read,z,3
`), "", trace.Options{})
	require.NoError(t, err)
	audit, err := consistency.Check(t.Context(), history, consistency.Options{})
	require.NoError(t, err)
	require.Equal(t, model.WriteSkew, audit.Violations[0].Cause, "the history has the milder anomaly first")

	require.Regexp(t, `(?s)Aborted read.*Write skew`, rendered(t, Check{Report: audit}.WriteText))
	require.Contains(t, rendered(t, Check{Report: audit, Explain: 1}.WriteJSON), `"cause": "G1a"`)
	require.True(t, strings.Contains(rendered(t, Check{Report: audit}.WriteHTML), "Not read-committed: 2 violations in 4 transactions</h1>"))
	s, err := sceneOf(Check{Report: audit})
	require.NoError(t, err)
	require.Equal(t, 11, s.data.Opening)
}

func TestAWeakerLevelIsNamedOnlyIfItIsBroken(t *testing.T) {
	tally := histories.Tally{}
	proptest.Check(t, proptest.Repeat(12, func(t *rapid.T) {
		ops := histories.Transactions(t, 8)
		asked := rapid.SampledFrom(model.IsolationLevels()).Draw(t, "level")
		audit := checkViewOf(t, ops, asked).Report
		for _, v := range audit.Violations {
			if level, weaker := weakerLevel(audit.Witness(v)); weaker {
				require.Equal(t, model.Violated, checkViewOf(t, ops, level).Report.Verdict())
				tally[string(level)]++
			}
		}
	}))
	tally.Require(t, "read-committed", "read-atomic", "snapshot-isolation")
}
