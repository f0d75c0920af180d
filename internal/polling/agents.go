package polling

import "time"

// An Agent describes the readers on one other host.
type Agent struct {
	Name, Zone          string
	Readers             int
	Offset, Uncertainty time.Duration
	Missing             bool
}

// Agents stands for readers on other hosts. It lets package remote hand a
// [Source] to package probe, with neither showing that type to its users.
// The released name probe.Agents is an alias of it, so it keeps this import path.
type Agents struct {
	open func(now func() time.Time) (Source, error)
}

// NewAgents returns agents whose source for each run comes from open, which is
// given the writer's clock.
func NewAgents(open func(now func() time.Time) (Source, error)) Agents { return Agents{open} }

// OpenAgents returns a source for one run, or nil if a is the zero value.
func OpenAgents(a Agents, now func() time.Time) (Source, error) {
	if a.open == nil {
		return nil, nil
	}
	return a.open(now)
}
