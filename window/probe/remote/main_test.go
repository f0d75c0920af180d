package remote

import (
	"runtime"
	"testing"
)

// In Go 1.26 the race detector can crash when two threads fire timers of one synctest
// bubble at the same moment, which a test with many agents makes likely. On one thread
// it still finds races, since it goes by happens-before.
func TestMain(m *testing.M) {
	runtime.GOMAXPROCS(1)
	m.Run()
}
