package isolation

// A sparseRows maps a row to another, or to none. It is for a relation that few rows have, and
// takes one bit for each of the others.
type sparseRows struct {
	has  []uint64 // a bit for each row: whether it is in rows
	rows map[rowID]rowID
}

func newSparseRows(n int) sparseRows {
	return sparseRows{has: make([]uint64, n/64+1), rows: make(map[rowID]rowID)}
}

// set may be called once for each row.
func (s sparseRows) set(row, other rowID) {
	if other != none {
		s.has[row/64] |= 1 << (row % 64)
		s.rows[row] = other
	}
}

func (s sparseRows) of(row rowID) rowID {
	if s.has[row/64]&(1<<(row%64)) == 0 {
		return none
	}
	return s.rows[row]
}
