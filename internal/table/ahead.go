package table

// newChunk returns an empty chunk with room for all its rows, and for about as
// much text as the given number of bytes.
func newChunk(text int) *chunk {
	c := &chunk{rows: make([]Row, 0, chunkRows)}
	c.text.Grow(text * 9 / 8)
	return c
}

// PrepareAhead says whether rows are about to be added as fast as they can be.
// While they are, another goroutine gets each chunk's memory from the system
// before it is needed. That takes as long as parsing the rows does.
func (t *Table) PrepareAhead(on bool) {
	if t.preparing = on; !on && t.next != nil {
		<-t.next
		t.next = nil
	}
}

// nextChunk returns the chunk that follows the full one, last.
func (t *Table) nextChunk(last *chunk) *chunk {
	text := last.text.Len()
	var c *chunk
	if t.next != nil {
		c = <-t.next
	} else {
		c = newChunk(text)
	}
	if t.preparing {
		next := make(chan *chunk, 1)
		t.next = next
		go func() {
			c := newChunk(text)
			clear(c.rows[:chunkRows]) // the system hands over a page when it is first written
			next <- c
		}()
	}
	return c
}
