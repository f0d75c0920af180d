package hugepages

import (
	"math"
	"runtime"
	"runtime/debug"
	"syscall"
)

const (
	// firstBlock is about the size of the heap when the program starts.
	firstBlock = 4 << 20
	// largestRequest is a small part of the addresses that a 32-bit process has.
	largestRequest = math.MaxInt / 8
)

func request(size int64) {
	// The blocks are never touched, but the garbage collector would count them.
	percent := debug.SetGCPercent(-1)
	defer debug.SetGCPercent(percent)

	// The runtime clears all of a block, and so touches it, if any part of it was used before.
	// Each block is twice as large as the last, so that can only happen to the small ones.
	var blocks [][]byte
	left := min(size, largestRequest)
	for next := int64(firstBlock); left > 0; next *= 2 {
		block := make([]byte, min(next, left))
		_ = syscall.Madvise(block, syscall.MADV_HUGEPAGE) // if it fails, the pages stay small
		blocks = append(blocks, block)
		left -= next
	}
	runtime.KeepAlive(blocks)

	// This frees the blocks, and also tells the runtime that their pages take no memory.
	// The runtime would otherwise try to give them back while the heap grows into them.
	debug.FreeOSMemory()
}
