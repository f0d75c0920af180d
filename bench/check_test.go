//go:build linux

package bench

import (
	"errors"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/internal/testkit/workload"
)

// A processCost is what one run of a program took.
type processCost struct{ seconds, mebibytes float64 }

// measureProcess runs a program under GNU time, which reports its peak memory
// without that of this process. Exit status 1, a violation, is no failure.
func measureProcess(b *testing.B, args ...string) processCost {
	peak := filepath.Join(b.TempDir(), "peak")
	start := time.Now()
	err := exec.Command("time", append([]string{"--quiet", "--format=%M", "--output=" + peak}, args...)...).Run()
	took := time.Since(start)
	if exit, ok := errors.AsType[*exec.ExitError](err); !ok || exit.ExitCode() != 1 {
		require.NoError(b, err, args)
	}
	data, err := os.ReadFile(peak)
	require.NoError(b, err)
	kibibytes, err := strconv.ParseFloat(strings.TrimSpace(string(data)), 64)
	require.NoError(b, err)
	return processCost{took.Seconds(), kibibytes / 1024}
}

func medianOf(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

type checkRun struct{ workload, model string }

// A checkRig has the command and the generator built.
type checkRig struct{ dir string }

func newCheckRig(b *testing.B) checkRig {
	if _, err := exec.LookPath("time"); err != nil {
		b.Skip("needs GNU time")
	}
	rig := checkRig{b.TempDir()}
	for _, program := range []string{"workload", "../cmd/consistency"} {
		out, err := exec.Command("go", "-C", program, "build", "-o", rig.dir).CombinedOutput()
		require.NoError(b, err, string(out))
	}
	return rig
}

// file returns the path of a workload, which it writes on first use.
func (rig checkRig) file(b *testing.B, flags string) string {
	path := filepath.Join(rig.dir, strings.ReplaceAll(flags, " ", "")+".history")
	if _, err := os.Stat(path); err != nil {
		file, err := os.Create(path)
		require.NoError(b, err)
		generate := exec.Command(filepath.Join(rig.dir, "workload"), strings.Fields("-format plume "+flags)...)
		generate.Stdout = file
		require.NoError(b, errors.Join(generate.Run(), file.Close()))
	}
	return path
}

// command returns the command line of a run.
func (rig checkRig) command(b *testing.B, run checkRun) []string {
	file := rig.file(b, run.workload)
	if run.model == "default" {
		return []string{filepath.Join(rig.dir, "consistency"), "check", file}
	}
	return []string{filepath.Join(rig.dir, "consistency"), "check", "--model", run.model, file}
}

// compare runs two commands in turn, and reports the medians and their ratios.
func (rig checkRig) compare(b *testing.B, name string, ours, baseline checkRun) {
	b.Run(name, func(b *testing.B) {
		commands := [2][]string{rig.command(b, ours), rig.command(b, baseline)}
		var seconds, memory [2][]float64
		for b.Loop() {
			for i, command := range commands {
				cost := measureProcess(b, command...)
				seconds[i], memory[i] = append(seconds[i], cost.seconds), append(memory[i], cost.mebibytes)
			}
		}
		b.ReportMetric(0, "ns/op")
		b.ReportMetric(medianOf(seconds[0]), "s")
		b.ReportMetric(medianOf(memory[0]), "MiB")
		b.ReportMetric(medianOf(seconds[0])/medianOf(seconds[1]), "time/baseline")
		b.ReportMetric(medianOf(memory[0])/medianOf(memory[1]), "memory/baseline")
	})
}

var checkWorkloads = []struct{ name, flags string }{
	{"16users-1000keys", "-ops 1000000 -users 16 -keys 1000"},
	{"100users-10000keys", "-ops 1000000 -users 100 -keys 10000"},
	{"100users-10keys", "-ops 1000000 -users 100 -keys 10"},
	{"1000users-1000keys", "-ops 200000 -users 1000 -keys 1000"},
	{"1user", "-ops 1000000 -users 1 -keys 1000"},
	{"10000users-20alive", "-ops 1000000 -users 10000 -alive 20 -keys 1000"},
}

// BenchmarkCheck times the whole command on JSON Lines, beside the check of convergent alone.
func BenchmarkCheck(b *testing.B) {
	rig := newCheckRig(b)
	for _, model := range []string{"default", "all"} {
		for _, w := range checkWorkloads {
			flags := w.flags + " -format jsonl"
			rig.compare(b, model+"/"+w.name, checkRun{flags, model}, checkRun{flags, "convergent"})
		}
	}
}

// BenchmarkCheckShapes times each awkward shape beside a tenth of it.
func BenchmarkCheckShapes(b *testing.B) {
	rig := newCheckRig(b)
	for _, shape := range slices.Sorted(maps.Keys(workload.Shapes)) {
		rig.compare(b, shape, checkRun{"-ops 1000000 -shape " + shape, "default"}, checkRun{"-ops 100000 -shape " + shape, "default"})
	}
}

// BenchmarkCheckViolations times a history with violations beside a clean one.
func BenchmarkCheckViolations(b *testing.B) {
	rig := newCheckRig(b)
	for _, model := range []string{"convergent", "default"} {
		for _, w := range checkWorkloads[:4] {
			rig.compare(b, model+"/"+w.name, checkRun{w.flags + " -roam 0.05", model}, checkRun{w.flags, model})
		}
	}
}

// BenchmarkCheckScaling times ten million operations beside one million.
func BenchmarkCheckScaling(b *testing.B) {
	small := checkRun{checkWorkloads[0].flags, "convergent"}
	newCheckRig(b).compare(b, "tenfold", checkRun{small.workload + " -ops 10000000", small.model}, small)
}
