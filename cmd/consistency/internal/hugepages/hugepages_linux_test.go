package hugepages_test

import (
	"fmt"
	"os"
	"reflect"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/cmd/consistency/internal/hugepages"
)

// flagsAt returns the flags that the kernel keeps for an address of this process.
func flagsAt(t *testing.T, address uintptr) []string {
	mappings, err := os.ReadFile("/proc/self/smaps")
	require.NoError(t, err)
	isWithin := false
	for line := range strings.Lines(string(mappings)) {
		var from, to uintptr
		if _, err := fmt.Sscanf(line, "%x-%x", &from, &to); err == nil {
			isWithin = from <= address && address < to
		}
		if flags, found := strings.CutPrefix(line, "VmFlags:"); found && isWithin {
			return strings.Fields(flags)
		}
	}
	return nil
}

func TestLaterAllocationsLieWhereHugePagesWereRequested(t *testing.T) {
	if _, err := os.Stat("/sys/kernel/mm/transparent_hugepage"); err != nil {
		t.Skip("this kernel has no transparent huge pages")
	}
	hugepages.Request(64 << 20)
	later := make([]byte, 32<<20)
	middle := reflect.ValueOf(&later[len(later)/2]).Pointer()
	require.Contains(t, flagsAt(t, middle), "hg")
}
