package audit_test

import (
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/audit"
	"github.com/consistency/consistency/has"
	"github.com/consistency/consistency/model"
)

func auditors(t *testing.T, members []string, options audit.Options, rounds uint64) []string {
	group, err := audit.NewGroup(members, options)
	require.NoError(t, err)
	var elected []string
	for round := range rounds {
		elected = append(elected, group.Auditor(round+1))
	}
	return elected
}

func TestMembersAuditInTurnInTheOrderOfTheirNames(t *testing.T) {
	require.Equal(t, []string{"ann", "bob", "cy", "ann", "bob"}, auditors(t, []string{"cy", "ann", "bob"}, audit.Options{}, 5))
}

func TestTheRingElectsInProportionToTheWeights(t *testing.T) {
	const rounds = 120_000
	options := audit.Options{Weights: map[string]int{"alice": 3, "bob": 2, "boss": 0, "clark": 1}, Seed: 7}
	elected := auditors(t, []string{"alice", "bob", "boss", "clark"}, options, rounds)
	shares := map[string]float64{}
	for _, name := range elected {
		shares[name] += 1.0 / rounds
	}
	require.Len(t, shares, 3)
	require.InDeltaMapValues(t, map[string]float64{"alice": 1.0 / 2, "bob": 1.0 / 3, "clark": 1.0 / 6}, shares, 0.005)

	require.Equal(t, elected[:50], auditors(t, []string{"clark", "boss", "bob", "alice"}, options, 50))
	// Members of different releases must agree too.
	require.Equal(t, []string{"alice", "alice", "clark", "bob", "bob", "bob", "clark", "alice"}, elected[:8])
	options.Seed++
	require.NotEqual(t, elected[:50], auditors(t, []string{"alice", "bob", "boss", "clark"}, options, 50))
}

func TestBadGroupsAreRefused(t *testing.T) {
	for want, members := range map[string][]string{
		"members, not 0":       nil,
		"members, not 257":     make([]string, 257),
		"needs a name":         {"ann", ""},
		`"ann" is named twice`: {"ann", "bob", "ann"},
	} {
		_, err := audit.NewGroup(members, audit.Options{})
		require.ErrorContains(t, err, want)
	}
	for want, options := range map[string]audit.Options{
		`"bob" needs a weight`:    {Weights: map[string]int{"ann": 1}},
		`"ann" needs a weight`:    {Weights: map[string]int{"ann": -1, "bob": 1}},
		"not a member":            {Weights: map[string]int{"ann": 1, "bob": 1, "eve": 1}},
		"all weights are 0":       {Weights: map[string]int{"ann": 0, "bob": 0}},
		"must not be negative":    {Interval: -time.Second},
		`promises "linearizable"`: {SLA: audit.SLA{Models: []model.Model{model.Linearizable}}},
		"negative or too long":    {SLA: audit.SLA{ReplicaDelay: math.MaxInt64, NetworkDelay: 1}},
		"price of the SLA is NaN": {SLA: audit.SLA{Prices: has.Prices{Read: math.NaN()}}},
	} {
		_, err := audit.NewGroup(names[:2], options)
		require.ErrorContains(t, err, want)
	}
	group, err := audit.NewGroup(names, audit.Options{})
	require.NoError(t, err)
	_, err = group.Join("eve", audit.MemberOptions{})
	require.ErrorContains(t, err, `"eve" is not a member`)
}
