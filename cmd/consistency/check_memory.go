package main

import (
	"os"
	"runtime/debug"

	"github.com/consistency/consistency/cmd/consistency/internal/hugepages"
)

const (
	// largeInput is the bytes of input from which huge pages save more time than asking for them takes.
	largeInput = 4 << 20
	// heapPerInputByte is more than a check usually needs, even for Plume text, which is the tersest format.
	heapPerInputByte = 16
	// hugeShare keeps huge pages to a small part of the limit on memory. One that is barely
	// used still takes its 2 MiB, and the runtime does not count those.
	hugeShare = 8
	// gcPercent lets the heap grow by less between two collections than Go's default of 100. A
	// history has few pointers, so collections cost little, and this lowers the peak by a tenth.
	gcPercent = 70
)

// prepareHeap asks for huge pages and more frequent collections, if the files are large.
func prepareHeap(files []string, limit int64) {
	var size int64
	for _, name := range files {
		if info, err := os.Stat(name); err == nil { // if not, reading it will say what is wrong
			size += info.Size()
		}
	}
	if size < largeInput {
		return
	}
	hugepages.Request(min(heapPerInputByte*size, limit/hugeShare))
	if os.Getenv("GOGC") == "" { // a user's own setting stands
		debug.SetGCPercent(gcPercent)
	}
}
