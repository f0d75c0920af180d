package hugepages

import (
	"math"
	"runtime/debug"
	"syscall"
)

func request(size int64) {
	// The block is never touched, but the garbage collector would count it.
	percent := debug.SetGCPercent(-1)
	defer debug.SetGCPercent(percent)

	block := make([]byte, min(size, math.MaxInt/addressShare))
	_ = syscall.Madvise(block, syscall.MADV_HUGEPAGE) // if it fails, the pages stay small

	// This frees the block, and also tells the runtime that its pages take no memory.
	// The runtime would otherwise try to give them back while the heap grows into them.
	debug.FreeOSMemory()
}

// addressShare keeps the block to a small part of the addresses that a 32-bit process has.
const addressShare = 8
