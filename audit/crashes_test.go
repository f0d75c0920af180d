package audit

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/model"
)

func TestAMemberThatIsKilledWithItsViolationsLeavesNoPass(t *testing.T) {
	d := deploy(t)
	ann := d.members["ann"]
	ann.do(order{Do: "read", Key: "k", Stamp: ann.do(order{Do: "write", Key: "k"}).Stamp})
	require.Equal(t, model.OK, d.settled("ann", 0).Verdict(model.Causal))

	d.server.Stop()
	d.members["bob"].do(order{Do: "bulk", Key: "unheard"})
	d.members["bob"].kill()
	d.server.Start()
	require.Equal(t, model.Unknown, d.settled("ann", 1).Verdict(model.Causal), "before it restarts")
	d.start("bob")
	for _, name := range processNames {
		counts := d.settled(name, 1)
		require.Equal(t, Counts{Operations: 2, Reads: 1, UnfinishedMembers: 1}, counts)
		require.Equal(t, model.Unknown, counts.Verdict(model.Causal))
	}

	d.violate("proven")
	d.all(order{Do: "sync"})
	require.Equal(t, model.Violated, d.settled("ann", 1).Verdict(model.Causal))
}

func TestAnOrderlyStopDuringAnOutageLosesNothing(t *testing.T) {
	d := deploy(t)
	d.server.Kill()
	d.bulk("during/")
	bob := d.members["bob"]
	bob.do(order{Do: "stop"})
	time.Sleep(time.Second) // the length of the outage
	d.server.Start()
	bob.do(order{}) // it answers when Run has returned
	bob.kill()
	d.start("bob")
	d.requireEachOnce("ann", "cy")
	d.settled("bob", 0)
}

func TestMembersOutlastAnEmptyDiskAndStartWhileTheServerIsDown(t *testing.T) {
	d := deploy(t)
	d.violate("before")
	d.requireEachOnce(processNames...)
	cy := d.members["cy"]
	cy.do(order{Do: "stop"})
	cy.do(order{})
	cy.kill()
	delete(d.members, "cy")
	d.all(order{Do: "sync"})

	d.server.Kill()
	d.server.EraseDisk()
	d.start("cy")
	d.bulk("during/")
	d.server.Start()
	d.all(order{Do: "sync"})
	d.violate("after")
	d.requireEachOnce("ann", "bob")
	d.settled("cy", 0)
}
