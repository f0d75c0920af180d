// Package hugepages asks the system to back the heap with pages of 2 MiB.
//
// A process gets its memory one page at a time, when it first touches that page, and each
// time costs a page fault. With the usual pages of 4 KiB, a check of a million operations
// has 40,000 faults. In a virtual machine those can take a third of its time.
//
// Many Linux systems give huge pages only to the addresses for which a program asks, and
// Go's runtime does not ask. So [Request] allocates large blocks, asks for their addresses,
// and frees them untouched. The runtime then places later allocations at those addresses.
// That changes the whole process, so it is for a command, not for a library.
package hugepages

// Request asks for huge pages for the next size bytes by which the heap grows. It takes a few
// milliseconds and no memory. Where the system has no such pages to give, it has no effect.
func Request(size int64) { request(size) }
