package objects

import (
	"context"
	"fmt"
	"io"
	"slices"

	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/lww"
	"github.com/consistency/consistency/vclock"
)

// PutBasedOn is like [Site.Put], but the new version supersedes only the versions that
// have the given IDs, and what those had superseded. Name those that the data was made
// from. A version that someone else put in the meantime then stays concurrent, and
// [Site.Get] shows one of the two in Lost.
//
// A version stays in Lost until a put names it, or until a [Site.Put], [Site.Delete] or
// [Site.PutIfLatest] supersedes all. The put fails if it would leave more than 1,024
// others. It fails with [ErrUnknownVersion] if this site has not received one of the
// named versions: see [Site.WaitForVersion].
//
// An empty ID names nothing. Get returns it for an object that has no version.
func (s *Site) PutBasedOn(ctx context.Context, id string, data io.Reader, versionIDs ...string) (Version, error) {
	v, err := s.putAfterReading(ctx, id, data, func(current lww.Result[Content]) ([]Version, error) {
		frontier := frontierOf(current)
		for _, base := range versionIDs {
			if err := s.checkReceived(ctx, id, base, frontier); err != nil {
				return nil, err
			}
		}
		return slices.DeleteFunc(frontier, func(v Version) bool { return slices.Contains(versionIDs, v.ID) }), nil
	})
	return v, failed("put", id, err)
}

// checkReceived returns an error unless base is empty or a version of the object.
func (s *Site) checkReceived(ctx context.Context, id, base string, frontier []Version) error {
	if base == "" || slices.ContainsFunc(frontier, func(v Version) bool { return v.ID == base }) {
		return nil
	}
	_, found, err := s.readVersion(ctx, id, base)
	if err == nil && !found {
		return fmt.Errorf("%w: %s", ErrUnknownVersion, text.Quote(base))
	}
	return err
}

// PutIfLatest is like [Site.Put], but fails with [ErrNotLatest] unless the latest
// version of the object at this site has the given ID. An empty ID means that the
// object must not exist: it has no version, or the latest is a delete marker.
//
// The put supersedes the versions in Lost too, even one that arrived after the caller's
// [Site.Get] and lost to the named version. To keep those, use [Site.PutBasedOn].
//
// This is no lock across sites. Two sites can each accept a put for the same version,
// and one of the two is in Lost once they have replicated.
func (s *Site) PutIfLatest(ctx context.Context, id string, data io.Reader, versionID string) (Version, error) {
	v, err := s.putAfterReading(ctx, id, data, func(current lww.Result[Content]) ([]Version, error) {
		switch {
		case current.Latest.ID == versionID:
			return nil, nil
		case versionID == "" && current.Latest.Deleted:
			return nil, nil
		case current.Latest.ID == "":
			return nil, fmt.Errorf("%w: the object has no version here", ErrNotLatest)
		default:
			return nil, fmt.Errorf("%w: the latest here is %s", ErrNotLatest, current.Latest.ID)
		}
	})
	return v, failed("put", id, err)
}

// A decision looks at an object just before a put. It returns the versions that the
// put is to keep, or an error that stops the put.
type decision func(current lww.Result[Content]) (keep []Version, err error)

// putAfterReading stores the data. Then it reads the object, decides and commits, while
// this site's other writes to the object wait.
func (s *Site) putAfterReading(ctx context.Context, id string, data io.Reader, decide decision) (Version, error) {
	content, err := s.storeData(ctx, id, data)
	if err != nil {
		return Version{}, err
	}
	draft := record{Value: payload{content: content}}
	err = s.queues.holding(ctx, []string{id}, func() error {
		// Other sites' versions can arrive after the read, and the put must not cover
		// those. So its vector is made of what was here before, and of what was read.
		vector := s.sequence.vector()
		current, err := s.readLatest(ctx, id)
		if err != nil {
			return err
		}
		for _, v := range frontierOf(current) {
			vector = vector.Merge(s.sequence.withoutRestored(v.Vector))
		}
		keep, err := decide(current)
		if err != nil {
			return err
		}
		return s.commitKeeping(ctx, id, &draft, vector, keep)
	})
	if err != nil {
		return Version{}, err
	}
	return versionOf(draft), nil
}

// commitKeeping commits a draft that supersedes what vector covers, except for keep.
func (s *Site) commitKeeping(ctx context.Context, id string, draft *record, vector vclock.Clock, keep []Version) error {
	if len(keep) > maxKept {
		return fmt.Errorf("it would leave %s concurrent versions, and the limit is %s: name those in Lost too, or use Put",
			text.Count(len(keep)), text.Count(maxKept))
	}
	counter, _ := s.sequence.next()
	defer s.sequence.settle(counter)
	vector = vector.With(s.sequence.writer, counter)
	for _, v := range keep {
		if covers(vector, v.Vector) {
			draft.Value.kept = append(draft.Value.kept, v.ID)
		}
	}
	u, err := s.complete(id, draft, counter, vector)
	if err != nil {
		return err
	}
	return s.commitOwn(ctx, []update{u})
}
