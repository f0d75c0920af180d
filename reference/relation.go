package reference

// A Relation says of two operations whether the first precedes the second, as r[a][b].
// It is also the adjacency matrix of a directed graph.
type Relation [][]bool

func newRelation(n int, holds func(a, b int) bool) Relation {
	r := make(Relation, n)
	for a := range r {
		r[a] = make([]bool, n)
		for b := range r[a] {
			r[a][b] = holds(a, b)
		}
	}
	return r
}

// Closure returns the transitive closure of r with the given edges added, by
// Warshall's algorithm.
func (r Relation) Closure(edges ...[2]int) Relation {
	c := newRelation(len(r), func(a, b int) bool { return r[a][b] })
	for _, edge := range edges {
		c[edge[0]][edge[1]] = true
	}
	for via := range c {
		for a := range c {
			if c[a][via] {
				for b := range c {
					c[a][b] = c[a][b] || c[via][b]
				}
			}
		}
	}
	return c
}

// Cyclic reports whether some operation precedes itself. The relation must be transitive.
func (r Relation) Cyclic() bool {
	for a := range r {
		if r[a][a] {
			return true
		}
	}
	return false
}
