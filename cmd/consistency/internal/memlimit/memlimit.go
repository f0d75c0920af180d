// Package memlimit stops a computation before the system would kill it.
package memlimit

import (
	"fmt"
	"io/fs"
	"math"
	"strconv"
	"strings"
)

// fallback is the limit where the system does not say what it has.
const fallback = 4 << 30

// Default returns two thirds of the memory that the machine, or the container,
// has for this process. The argument is the root of the file system.
func Default(root fs.FS) int64 {
	available := int64(math.MaxInt64)
	for _, source := range []struct {
		path, label string
		unit        int64
	}{
		{"proc/meminfo", "MemAvailable:", 1024},
		{"sys/fs/cgroup/memory.max", "", 1},
		{"sys/fs/cgroup/memory/memory.limit_in_bytes", "", 1},
	} {
		data, _ := fs.ReadFile(root, source.path)
		_, rest, _ := strings.Cut(string(data), source.label)
		var n int64
		if _, err := fmt.Sscan(rest, &n); err == nil && n > 0 && n < 1<<50 {
			available = min(available, n*source.unit)
		}
	}
	if available == math.MaxInt64 {
		return fallback
	}
	return available / 3 * 2
}

// Parse reads a size such as 512MiB or 4G. All units are powers of 1,024.
func Parse(size string) (int64, error) {
	number := strings.TrimRight(size, "KMGTiBkmgtIb ")
	unit := strings.TrimSuffix(strings.TrimSuffix(strings.ToUpper(strings.TrimSpace(size[len(number):])), "B"), "I")
	shift, known := map[string]int{"": 0, "K": 10, "M": 20, "G": 30, "T": 40}[unit]
	n, err := strconv.ParseFloat(number, 64)
	if bytes := math.Ldexp(n, shift); known && err == nil && bytes >= 1<<20 && bytes < 1<<60 {
		return int64(bytes), nil
	}
	return 0, fmt.Errorf("%q is not a size of at least 1MiB, such as 512MiB or 4GiB", size)
}
