package main

import (
	"context"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/internal/testkit/testserver"
	"github.com/consistency/consistency/window"
)

func TestEachWindowIsCountedOnceAndUnfinishedOnesAge(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		metrics, registry := newProbeMetrics(), prometheus.NewPedanticRegistry()
		registry.MustRegister(metrics)
		// A window is finished after 200 ms, is unfinished, or is no longer kept.
		afterASecond := func(states string, want ...string) {
			t.Helper()
			zone := window.ZoneSeries{Name: "e\"u\n", Counts: window.Counts{Reads: 7, FailedReads: 2, NotMonotonic: 1}}
			for i, state := range states {
				if state != '-' {
					zone.Windows = append(zone.Windows, window.Window{Version: uint64(i + 1), Length: 250 * time.Millisecond, Latency: 50 * time.Millisecond, Unfinished: state == 'u'})
				}
			}
			metrics.setZones([]window.ZoneSeries{zone})
			time.Sleep(time.Second)
			page := httptest.NewRecorder()
			promhttp.HandlerFor(registry, promhttp.HandlerOpts{}).ServeHTTP(page, httptest.NewRequest(http.MethodGet, "/", nil))
			for _, line := range want {
				require.Contains(t, strings.ReplaceAll(page.Body.String(), `zone="e\"u\n"`, ""), "\nconsistency_probe_"+line+"\n")
			}
		}
		metrics.setTotals(window.Counts{Writes: 3, FailedWrites: 4})
		afterASecond("", "window_seconds_count{} 0", `writes_total{result="ok"} 3`, `writes_total{result="failed"} 4`,
			`reads_total{result="ok",} 7`, `reads_total{result="failed",} 2`, "monotonic_read_violations_total{} 1")
		afterASecond("fu", "window_seconds_count{} 1", "window_seconds_sum{} 0.2", "unfinished_writes{} 1", "unfinished_age_seconds{} 1")
		afterASecond("fuu", "window_seconds_count{} 1", "unfinished_writes{} 2", "unfinished_age_seconds{} 2")
		afterASecond("uuu", "window_seconds_count{} 1", "unfinished_writes{} 3", "unfinished_age_seconds{} 3")
		afterASecond("ffuu", "window_seconds_count{} 2", "unfinished_writes{} 2", "unfinished_age_seconds{} 3")
		afterASecond("----uu", "window_seconds_count{} 2", "unfinished_writes{} 2", "unfinished_age_seconds{} 4")
		afterASecond("-----ff", "window_seconds_count{} 4", "unfinished_writes{} 0", "unfinished_age_seconds{} 0")
	})
}

// getPage returns the body at address, or "" if there is none yet.
func getPage(address string) string {
	response, err := http.Get(address)
	if err != nil {
		return ""
	}
	defer response.Body.Close()
	body, _ := io.ReadAll(response.Body)
	return string(body)
}

func TestPrometheusScrapesTheProbe(t *testing.T) {
	t.Parallel()
	address := testserver.FreeAddr(t)
	server := testserver.Prometheus(t, address)
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	var stdout, stderr strings.Builder
	status := make(chan int, 1)
	go func() {
		status <- run(ctx, strings.Fields("probe --write sim:?partition=2&replica=0 --read near=sim:?replica=1 --read far=sim:?replica=2 "+
			"--readers 1 --interval 50ms --poll 20ms --buffer 40 --listen "+address), nil, &stdout, &stderr)
	}()
	awaitSeries := func(query string) {
		t.Helper()
		require.EventuallyWithT(t, func(t *assert.CollectT) {
			assert.Contains(t, getPage(server.URL+"/api/v1/query?query="+url.QueryEscape(query)), `"metric":`)
		}, time.Minute, 100*time.Millisecond, query)
	}
	awaitSeries(`consistency_probe_window_seconds_count{zone="near"} > 40`)
	awaitSeries(`consistency_probe_window_seconds_count{zone="far"} == 0`)
	awaitSeries(`consistency_probe_unfinished_writes{zone="far"} == 40`)
	testserver.Promtool(t, getPage("http://"+address+"/metrics"), "check", "metrics")

	// The manual's rules are valid, and each selects series that exist.
	manual, err := os.ReadFile("../../docs/probing.md")
	require.NoError(t, err)
	rules, file := regexp.MustCompile("(?s)```yaml\r?\n(.*?)```").FindSubmatch(manual)[1], filepath.Join(t.TempDir(), "rules.yml")
	require.NoError(t, os.WriteFile(file, rules, 0o600))
	testserver.Promtool(t, "", "check", "rules", file)
	expressions := regexp.MustCompile(`expr: (.*) > `).FindAllSubmatch(rules, -1)
	require.Len(t, expressions, 3)
	for _, expression := range expressions {
		awaitSeries(string(expression[1]) + " >= 0")
	}

	stop()
	require.Zero(t, <-status)
	require.Contains(t, stderr.String(), "serving metrics at http://"+address+"/metrics")
	require.Contains(t, stdout.String(), "The windows are those of the latest 40 writes.")
	require.Empty(t, getPage("http://"+address+"/metrics"))
}

func TestAnAddressThatIsTakenEndsTheProbeBeforeItWrites(t *testing.T) {
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer taken.Close()
	got := execute(t, "", "probe", "--listen", taken.Addr().String())
	require.Equal(t, 2, got.status)
	require.Contains(t, got.stderr, "--listen: listen tcp "+taken.Addr().String())
}
