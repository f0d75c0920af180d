package sim

// A vector counts writes by the replica that coordinated them. Since causal
// mode applies each coordinator's writes in order, it names a set of writes.
type vector []uint64

// covers reports whether v includes every write of other.
func (v vector) covers(other vector) bool {
	for origin, n := range other {
		if v[origin] < n {
			return false
		}
	}
	return true
}

// applyReady applies each write that has arrived at the replica and whose
// causes are applied, until none is left.
func (c *Cluster) applyReady(replica int) {
	r := &c.replicas[replica]
	for progress := true; progress; {
		progress = false
		for origin, queue := range r.backlog {
			for len(queue) > 0 && queue[0].arrived && r.applied.covers(queue[0].after) {
				c.apply(replica, queue[0].update)
				queue[0] = nil
				queue, progress = queue[1:], true
			}
			r.backlog[origin] = queue
		}
	}
}

// catchUp hands the replica, ahead of their lag, the writes that another member
// of its quorum has applied.
func (c *Cluster) catchUp(replica int, applied vector) {
	r := &c.replicas[replica]
	if r.applied.covers(applied) {
		return
	}
	for origin, n := range applied {
		if have := r.applied[origin]; have < n {
			for _, m := range r.backlog[origin][:n-have] {
				m.arrived = true
			}
		}
	}
	c.applyReady(replica)
}
