package targets

import (
	"context"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/sim"
)

func TestSplitZone(t *testing.T) {
	for read, want := range map[string][2]string{
		"eu=redis://h":                   {"eu", "redis://h"},
		"eu west=postgres://h/d?a=b":     {"eu west", "postgres://h/d?a=b"},
		"far=sim:?replica=2":             {"far", "sim:?replica=2"},
		"=redis://h":                     {"", "redis://h"},
		"redis://:a=b@h":                 {"", "redis://:a=b@h"},
		"s3://b/p?endpoint=http://h:900": {"", "s3://b/p?endpoint=http://h:900"},
		"sim:lag=1s":                     {"", "sim:lag=1s"},
		"password=a:b host=h":            {"", "password=a:b host=h"},
	} {
		zone, rawURL := splitZone(read)
		require.Equal(t, want, [2]string{zone, rawURL})
	}
}

func TestAZoneWithoutANameIsCalledByItsHostAndPath(t *testing.T) {
	require.Equal(t, "db:5432/app", place("postgres://me:hunter2@db:5432/app?password=hunter2"))
	require.Equal(t, "cache", place("https://cache/"))
}

const everyOption = "lag=10ms..1s&period=8&replicas=5&r=2&w=3&routing=sticky&causal&latency=1ms&partition=4&seed=9&replica=1"

func TestParseSim(t *testing.T) {
	for _, prefix := range []string{"sim:", "sim:?", "SIM://?"} {
		got, err := parseSim(prefix + everyOption)
		require.NoError(t, err)
		require.Equal(t, simURL{given: true, replica: 1, cluster: clusterOptions{
			replicas: 5, r: 2, w: 3, period: 8, partition: 4, low: 10 * time.Millisecond, high: time.Second,
			latency: time.Millisecond, routing: sim.Sticky, causal: true, seed: 9,
		}}, got)
	}
}

var badSimURLs = map[string]string{
	"sim:?lagg=1s":          `no option "lagg"`,
	"sim:?lag=100":          `lag is "100", and must be a time`,
	"sim:?lag=2s..1s":       `lag is "2s..1s"`,
	"sim:?lag=1s&lag=2s":    "given twice",
	"sim:?lag=1s;r=2":       "semicolon",
	"sim:?period=8":         "needs a range",
	"sim:?replicas=0":       "from 1 up",
	"sim:?replicas=5000":    "5000 replicas",
	"sim:?r=4":              "read quorum of 4",
	"sim:?routing=nearest":  "random or sticky",
	"sim:?causal=sometimes": "true or false",
	"sim:?partition=3":      "no replica 3",
	"sim:?replica=3":        "no replica 3",
}

func TestBadSimURLsNameTheCause(t *testing.T) {
	for rawURL, cause := range badSimURLs {
		_, err := Open(t.Context(), rawURL, nil, 1, true)
		require.ErrorContains(t, err, cause)
	}
	_, err := Open(t.Context(), "sim:", []string{"sim:?lag=1s"}, 1, true)
	require.ErrorContains(t, err, "belong in --write")
}

func TestSimReadersShareTheWritersCluster(t *testing.T) {
	got, err := Open(t.Context(), "sim:?lag=1h&replica=0", []string{"near=sim:?replica=0", "sim:?replica=1"}, 2, true)
	require.NoError(t, err)
	require.NoError(t, got.Writer.Put(t.Context(), "k", "v"))
	var seen []string
	for _, zone := range got.Zones {
		value, _, err := zone.Store.Get(t.Context(), "k")
		require.NoError(t, err)
		seen = append(seen, zone.Name+":"+value)
	}
	require.Equal(t, []string{"near:v", "replica 1:", "near:v", "replica 1:"}, seen)
}

func FuzzSimURL(f *testing.F) {
	f.Add("sim:?"+everyOption, "eu=sim:?replica=2")
	for rawURL := range badSimURLs {
		f.Add(rawURL, rawURL)
	}
	f.Fuzz(func(t *testing.T, write, read string) {
		if !isSim(write) { // any other URL would be dialled
			return
		}
		if got, err := Open(context.Background(), write, []string{read}, 2, true); err == nil {
			require.Len(t, got.Zones, 2)
			require.NotEmpty(t, got.Zones[0].Name)
		}
	})
}
