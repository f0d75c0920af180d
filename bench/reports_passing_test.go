package bench

import (
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/uot"
)

func TestAPassingTimelineOpensOnWhatItsVerdictRestsOn(t *testing.T) {
	browser := startChromium(t)
	oneASecond := func(ops []uot.Op) []uot.Op {
		for i := range ops {
			ops[i].Start = time.Unix(int64(i), 0)
			ops[i].End = ops[i].Start.Add(time.Millisecond)
		}
		return ops
	}

	var counting []uot.Op
	for range 200 {
		counting = append(counting, uot.Op{User: "ann", Kind: uot.Increment, Key: "c", Value: "2"})
	}
	counting = append(counting,
		uot.Op{User: "bob", Kind: uot.Read, Key: "c", Missing: true, Status: uot.Failed},
		uot.Op{User: "cy", Kind: uot.Read, Key: "c", Value: "400", Final: true})
	tab := openReport(t, browser, collectionView(t, oneASecond(counting)).WriteHTML)
	require.Regexp(t, `^(\+2\|){10}read "c" \(failed\)\|final read`, tab.text(".plot .label"))
	tab.requireSound()

	// There are more users than lanes, and only the last of them succeeds.
	var failing []uot.Op
	for i := range 30 {
		failing = append(failing, uot.Op{User: strconv.Itoa(i), Kind: uot.Write, Value: strconv.Itoa(i), Status: uot.Failed})
	}
	failing = append(failing, uot.Op{User: "zoe", Kind: uot.Write, Value: "z"}, uot.Op{User: "zoe", Kind: uot.Read, Value: "z"})
	tab = openReport(t, browser, auditViewOf(t, oneASecond(failing)...).WriteHTML)
	require.Regexp(t, `^zoe\|user 0\|`, tab.text(".names text"))
	tab.requireSound()
}
