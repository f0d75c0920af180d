package isolation

import (
	"cmp"
	"slices"

	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/witness"
)

// shape names a cycle by its edges.
func shape(cycle []dependency) model.Cause {
	count, adjacent := make(map[witness.Kind]int), false
	for i, d := range cycle {
		count[d.kind]++
		adjacent = adjacent || d.kind == witness.ReadWrite && cycle[(i+1)%len(cycle)].kind == witness.ReadWrite
	}
	switch anti := count[witness.ReadWrite]; {
	case anti == 0 && count[witness.WriteRead] == 0:
		return model.G0
	case anti == 0:
		return model.G1c
	case count[witness.RealTime] > 0:
		return model.StaleSnapshot
	case anti == 1:
		return model.GSingle
	case len(cycle) == 2:
		return model.WriteSkew
	case adjacent:
		return model.G2Item
	case len(cycle) == 4 && count[witness.WriteRead] == 2:
		return model.LongFork
	}
	return model.GNonadjacent
}

// strength is higher for a shape that only stronger levels forbid.
var strength = map[model.Cause]int{
	model.GSingle: 1, model.LongFork: 2, model.GNonadjacent: 2, model.WriteSkew: 3, model.G2Item: 3, model.StaleSnapshot: 4,
}

// anomaly names a proof by the strongest shape among its cycle and the cycles that
// give the order of two of its writes.
func anomaly(cycle []dependency) model.Cause {
	name, realTime := shape(cycle), false
	walk(cycle, make(map[*dependency]bool), func(d *dependency) {
		realTime = realTime || d.kind == witness.RealTime
		if len(d.because) < 2 {
			return
		}
		// These two names are only for the cycle that is shown.
		inner := shape(d.because)
		inner = cmp.Or(map[model.Cause]model.Cause{model.LongFork: model.GNonadjacent, model.WriteSkew: model.G2Item}[inner], inner)
		if strength[inner] > strength[name] {
			name = inner
		}
	})
	if realTime && strength[name] > 0 {
		return model.StaleSnapshot
	}
	return name
}

// strongestCycle retells a proof so that it shows the cycle which gives it its name.
//
// If version A is older than B because the other order would close a second cycle, then
// equally B is older than A because this order would close the first. So the two cycles
// can change places.
func strongestCycle(cycle []dependency) []dependency {
	for i, d := range cycle {
		second := d.order().because
		if len(second) < 2 || strength[shape(second)] <= strength[shape(cycle)] {
			continue
		}
		closing, rest := second[len(second)-1], slices.Concat(cycle[i+1:], cycle[:i])
		assumed, reversed := d.order(), closing.order()
		assumed.because = nil
		if len(rest) == 1 && d.kind == witness.WriteWrite && rest[0].kind == witness.WriteWrite && rest[0].from == reversed.from {
			reversed = rest[0]
		} else {
			reversed.because = append(rest, d.withOrder(assumed))
		}
		return strongestCycle(append(slices.Clone(second[:len(second)-1]), closing.withOrder(reversed)))
	}
	return cycle
}

// order returns the ww dependency that an rw dependency rests on, and otherwise d.
func (d dependency) order() dependency {
	if d.kind == witness.ReadWrite && len(d.because) == 1 {
		return d.because[0]
	}
	return d
}

// withOrder returns d with what its order method returns replaced.
func (d dependency) withOrder(order dependency) dependency {
	if d.kind == witness.ReadWrite {
		return dependency{d.kind, d.from, d.to, []dependency{order}}
	}
	return order
}
