package objects

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/consistency/consistency/lww"
)

// maxScan is the most versions that one scan brings into memory.
const maxScan = 10_000

// Get returns the latest version of the object that this site has received, and
// the concurrent versions that lost to it. [Site.NewReader] reads their data.
//
// If the object has no version, or the latest is a delete marker, found is false.
// In the second case the result still holds the marker and what lost to it.
func (s *Site) Get(ctx context.Context, id string) (result lww.Result[Content], found bool, err error) {
	if err := checkID(id); err != nil {
		return result, false, failed("get", id, err)
	}
	var candidates []Version
	switch s.strategy {
	case WriteRepair:
		candidates, err = s.readVersions(ctx, exactly(mainKey(id)))
	case ReadRepair:
		all := withPrefix(versionsOf(id))
		all.Limit = maxScan + 1
		candidates, err = s.readVersions(ctx, all)
		if len(candidates) > maxScan {
			candidates, err = s.newestBySite(ctx, id)
		}
	case ReadRepairBySite:
		candidates, err = s.newestBySite(ctx, id)
	}
	if err != nil {
		return result, false, failed("get", id, err)
	}
	result, found = s.resolve(candidates)
	return result, found, nil
}

// resolve picks the latest version, for a reader, and reports whether it has data.
func (s *Site) resolve(candidates []Version) (result lww.Result[Content], found bool) {
	result, found = s.resolver.Resolve(candidates...)
	s.sequence.observe(result.Latest.Vector)
	for _, v := range result.Lost {
		s.sequence.observe(v.Vector)
	}
	return result, found && !result.Latest.Deleted
}

// newestBySite returns each writer's newest version of the object, which
// dominates its older ones.
//
// The queries have no upper bound in time, which would hide a site whose clock
// is ahead. They share one snapshot, or their answers could combine into a winner
// that never was the latest. The list of writers is read in that snapshot too.
func (s *Site) newestBySite(ctx context.Context, id string) ([]Version, error) {
	for {
		asked := s.sequence.vector().With(s.sequence.writer, 1)
		ranges := []Range{withPrefix(progressPrefix)}
		for writer := range asked.All() {
			ranges = append(ranges, lastWithPrefix(versionsOf(id)+writer+":"))
		}
		found, err := s.metadata.Scan(ctx, ranges)
		if err != nil {
			return nil, err
		}
		progress, err := decodeProgress(found[0])
		if err != nil {
			return nil, err
		}
		if asked.Merge(progress.vector()).Len() == asked.Len() {
			return decodeVersions(slices.Concat(found[1:]...))
		}
		s.sequence.observe(progress.vector())
	}
}

// GetVersion returns the version of the object that has the given ID, if this
// site has received it. It may be a delete marker.
func (s *Site) GetVersion(ctx context.Context, id, versionID string) (v Version, found bool, err error) {
	writer, counter, ok := parseVersionID(versionID)
	if err := checkID(id); err != nil || !ok {
		return Version{}, false, failed("get a version of", id, err)
	}
	versions, err := s.readVersions(ctx, exactly(versionKey(id, writer, counter)))
	if err != nil || len(versions) == 0 {
		return Version{}, false, failed("get a version of", id, err)
	}
	s.sequence.observe(versions[0].Vector)
	return versions[0], true, nil
}

// History returns all versions of the object that this site has received, with
// its delete markers. The latest comes first, then those that lost to it, and
// each version comes before those that it supersedes. Sites that have the same
// versions give the same order.
func (s *Site) History(ctx context.Context, id string) ([]Version, error) {
	if err := checkID(id); err != nil {
		return nil, failed("history of", id, err)
	}
	var versions []Version
	rest := withPrefix(versionsOf(id))
	rest.Limit = maxScan
	for {
		found, err := s.metadata.Scan(ctx, []Range{rest})
		if err != nil {
			return nil, failed("history of", id, err)
		}
		page, err := decodeVersions(found[0])
		if err != nil {
			return nil, failed("history of", id, err)
		}
		versions = append(versions, page...)
		if len(page) < maxScan {
			break
		}
		rest.From = found[0][maxScan-1].Key + "\x00"
	}
	if len(versions) == 0 {
		return nil, nil
	}

	result, _ := s.resolve(versions)
	frontier := append([]Version{result.Latest}, result.Lost...)
	superseded := slices.DeleteFunc(versions, func(v Version) bool {
		return slices.ContainsFunc(frontier, func(f Version) bool { return f.ID == v.ID })
	})
	slices.SortFunc(superseded, func(a, b Version) int {
		return cmp.Or(cmp.Compare(writesCovered(b), writesCovered(a)), cmp.Compare(a.ID, b.ID))
	})
	return append(frontier, superseded...), nil
}

// writesCovered is larger for a version than for any that it supersedes.
func writesCovered(v Version) (sum uint64) {
	for _, n := range v.Vector.All() {
		sum += n
	}
	return sum
}

func (s *Site) readVersions(ctx context.Context, r Range) ([]Version, error) {
	found, err := s.metadata.Scan(ctx, []Range{r})
	if err != nil {
		return nil, err
	}
	return decodeVersions(found[0])
}

// decodeVersions returns the versions in main keys or version keys.
func decodeVersions(entries []Entry) ([]Version, error) {
	versions := make([]Version, 0, len(entries))
	for _, e := range entries {
		var err error
		if strings.HasPrefix(e.Key, mainPrefix) {
			var frontier lww.Register[Content]
			err = frontier.UnmarshalBinary([]byte(e.Value))
			versions = append(versions, frontier.Versions()...)
		} else {
			var v Version
			err = v.UnmarshalBinary([]byte(e.Value))
			versions = append(versions, v)
		}
		if err != nil {
			return nil, corruptKey(e.Key, err)
		}
	}
	return versions, nil
}
