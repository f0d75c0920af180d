package objects

import (
	"context"
	"errors"
	"io"
	"maps"
	"slices"

	"github.com/consistency/consistency/lww"
)

// Put stores data as a new version of the object, which supersedes all versions
// that this site has received. It streams the data, one stripe at a time.
//
// After an error the version may exist or may yet appear, but never in part.
func (s *Site) Put(ctx context.Context, id string, data io.Reader) (Version, error) {
	if err := errors.Join(checkID(id), s.sequence.halted()); err != nil {
		return Version{}, failed("put", id, err)
	}
	if data == nil {
		return Version{}, failed("put", id, errors.New("the reader of the data is nil"))
	}
	content, err := writeStripes(ctx, s.stripes, data, maxSize)
	if err != nil {
		return Version{}, failed("put", id, err)
	}
	v, err := s.write(ctx, id, Version{Value: content})
	return v, failed("put", id, err)
}

// Delete adds a delete marker to the object, as [Site.Put] adds a version. The
// earlier versions stay, and the object need not exist.
func (s *Site) Delete(ctx context.Context, id string) (Version, error) {
	if err := checkID(id); err != nil {
		return Version{}, failed("delete", id, err)
	}
	v, err := s.write(ctx, id, Version{Deleted: true})
	return v, failed("delete", id, err)
}

// write commits a draft, which is a version with only its Value or Deleted set.
func (s *Site) write(ctx context.Context, id string, draft Version) (Version, error) {
	if err := ctx.Err(); err != nil {
		return Version{}, err
	}
	var err error
	if s.strategy == WriteRepair {
		err = s.queues.submit(ctx, id, &draft, s.commitDrafts)
	} else {
		err = s.commitDrafts(ctx, id, []*Version{&draft})
	}
	if err != nil {
		return Version{}, err
	}
	return draft, nil
}

// commitDrafts completes the drafts and commits them with their log entries, so
// that no crash can leave a version that the other sites will not receive.
func (s *Site) commitDrafts(ctx context.Context, id string, drafts []*Version) error {
	writer := s.sequence.writer
	updates, log := make([]update, len(drafts)), make([]Swap, len(drafts))
	for i, v := range drafts {
		v.Timestamp = s.guard.Now().Round(0).UTC()
		counter, vector := s.sequence.next()
		defer s.sequence.settle(counter)
		v.ID, v.Site, v.Vector = versionID(writer, counter), siteOf(writer), vector

		var err error
		if updates[i], err = newUpdate(writer, counter, id, *v); err != nil {
			return err
		}
		log[i] = updates[i].logEntry()
	}
	return retryConflicts(func() error { return s.commitVisible(ctx, updates, log) })
}

// commitVisible makes the updates visible, in one commit with the other swaps.
// Under Write-Repair, the caller holds the lock of each object.
func (s *Site) commitVisible(ctx context.Context, updates []update, others []Swap) error {
	swaps := slices.Clone(others)
	added := map[string][]Version{}
	for _, u := range updates {
		if !u.isGap() {
			swaps = append(swaps, Swap{Key: versionKey(u.id, u.writer, u.counter), New: u.encodedVersion})
			added[u.id] = append(added[u.id], u.version)
		}
	}
	if s.strategy == WriteRepair && len(added) > 0 {
		repairs, err := s.repairMainKeys(ctx, added)
		if err != nil {
			return err
		}
		swaps = append(swaps, repairs...)
	}
	return s.commit(ctx, swaps)
}

// repairMainKeys reads the main keys of the objects, and returns the swaps that
// merge the added versions into them. A main key holds the whole frontier, since
// a version that loses now wins once the winner is superseded.
func (s *Site) repairMainKeys(ctx context.Context, added map[string][]Version) ([]Swap, error) {
	ids := slices.Sorted(maps.Keys(added))
	ranges := make([]Range, len(ids))
	for i, id := range ids {
		ranges[i] = exactly(mainKey(id))
	}
	found, err := s.metadata.Scan(ctx, ranges)
	if err != nil {
		return nil, err
	}
	swaps := make([]Swap, len(ids))
	for i, id := range ids {
		old, err := decodeVersions(found[i])
		if err != nil {
			return nil, err
		}
		merged, err := lww.Register[Content]{}.Add(append(old, added[id]...)...).MarshalBinary()
		if err != nil {
			return nil, err
		}
		swaps[i] = Swap{Key: ranges[i].From, Old: valueOf(found[i]), New: string(merged)}
	}
	return swaps, nil
}
