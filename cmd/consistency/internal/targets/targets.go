// Package targets opens what the probe command's --write and --read flags name.
package targets

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"strings"
	"sync"

	"github.com/consistency/consistency/cmd/consistency/internal/connect"
	"github.com/consistency/consistency/sim"
	"github.com/consistency/consistency/window/probe"
)

// Targets are the open stores of a run.
type Targets struct {
	Writer probe.Store
	Zones  []probe.Zone
	// Cluster is the simulated store, or nil if the store is real or keeps no log.
	Cluster *sim.Cluster

	opened []connect.Store
}

// Open opens the URL write, and each [ZONE=]URL of reads for so many readers.
// Without reads, they read from write, unless there are none. With truth, a
// simulated store logs every write, which gives its true windows.
func Open(ctx context.Context, write string, reads []string, readers int, truth bool) (*Targets, error) {
	if len(reads) == 0 && readers > 0 {
		reads = []string{write}
	}
	for _, read := range reads {
		if _, rawURL := splitZone(read); isSim(rawURL) != isSim(write) {
			return nil, errors.New("either --write and every --read are sim: URLs, or none is")
		}
	}
	if isSim(write) {
		return openSim(write, reads, readers, truth)
	}

	writer, err := connect.Open(ctx, write, connect.Writer)
	if err != nil {
		return nil, err
	}
	t := &Targets{Writer: writer, opened: []connect.Store{writer}}
	for _, read := range reads {
		zone, rawURL := splitZone(read)
		store, err := connect.Open(ctx, rawURL, connect.Reader)
		if err != nil {
			t.Close()
			return nil, err
		}
		t.opened = append(t.opened, store)
		if err := connect.CheckReaders(ctx, store, readers, writer); err != nil {
			t.Close()
			return nil, fmt.Errorf("%s: %w", connect.Redact(rawURL), err)
		}
		t.Zones = append(t.Zones, probe.Zone{Name: cmp.Or(zone, place(rawURL)), Store: store, Readers: readers})
	}
	return t, nil
}

// Close closes the stores, all at once so that dead ones cost little time.
func (t *Targets) Close() {
	var closing sync.WaitGroup
	for _, store := range t.opened {
		closing.Go(func() { _ = store.Close() }) // all is measured by now
	}
	closing.Wait()
}

// zonePrefix matches "ZONE=scheme:". A zone has none of the characters that come
// before any "=" of a URL.
var zonePrefix = regexp.MustCompile(`^([^=:/?@]*)=([A-Za-z][A-Za-z0-9]*:.*)$`)

// splitZone takes [ZONE=]URL apart.
func splitZone(read string) (zone, rawURL string) {
	if match := zonePrefix.FindStringSubmatch(read); match != nil && (isSim(match[2]) || strings.Contains(match[2], "://")) {
		return strings.TrimSpace(match[1]), match[2]
	}
	return "", read
}

// place names the zone of a URL that was given none: by its host and path.
func place(rawURL string) string {
	u, err := url.Parse(connect.Redact(rawURL))
	if err != nil {
		return ""
	}
	return strings.TrimSuffix(u.Host+u.Path, "/")
}
