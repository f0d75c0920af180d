package main

import (
	"os"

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
)

// requestHugePages asks for huge pages if the files are large.
func requestHugePages(files []string, limit int64) {
	var size int64
	for _, name := range files {
		if info, err := os.Stat(name); err == nil { // if not, reading it will say what is wrong
			size += info.Size()
		}
	}
	if size >= largeInput {
		hugepages.Request(min(heapPerInputByte*size, limit/hugeShare))
	}
}
