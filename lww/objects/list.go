package objects

import (
	"context"
	"slices"
)

const (
	maxPage     = 1000
	minListScan = 100 // keys, so that a small page needs few scans to pass many delete markers
)

// ListOptions selects a page of [Site.List]. The zero value is the first page of
// all objects.
type ListOptions struct {
	// Prefix is what the ids start with.
	Prefix string
	// After is an id that the page starts after, usually [Page.Next].
	After string
	// Limit is the most objects on the page, from 1 to 1,000. Any other value
	// means 1,000.
	Limit int
}

// A Page is part of a listing.
type Page struct {
	// Objects are in the byte order of their ids.
	Objects []Object
	// Next is the After of the next page, or empty if this is the last.
	Next string
}

// An Object is an entry of a listing.
type Object struct {
	ID     string
	Latest Version
}

// List returns a page of the objects whose latest version is not a delete
// marker. A listing is not a snapshot, but an object that exists throughout is on
// exactly one of its pages.
func (s *Site) List(ctx context.Context, opts ListOptions) (Page, error) {
	if opts.Limit <= 0 || opts.Limit > maxPage {
		opts.Limit = maxPage
	}
	var objects []Object
	// One object more than the page holds tells that there is a next page.
	for more := true; more && len(objects) <= opts.Limit; {
		var err error
		objects, opts.After, err = s.listSome(ctx, objects, opts)
		if err != nil {
			return Page{}, failed("list", opts.Prefix, err)
		}
		more = opts.After != ""
	}
	if len(objects) > opts.Limit {
		return Page{slices.Clip(objects[:opts.Limit]), objects[opts.Limit-1].ID}, nil
	}
	return Page{Objects: objects}, nil
}

// listSome appends the objects of one scan. It returns the id to go on after, or
// "" at the end.
func (s *Site) listSome(ctx context.Context, objects []Object, opts ListOptions) (_ []Object, after string, _ error) {
	keys := versionPrefix
	if s.strategy == WriteRepair {
		keys = mainPrefix
	}
	r := withPrefix(keys + idEscaper.Replace(opts.Prefix))
	r.From = max(r.From, keys+idEscaper.Replace(opts.After)+"\x01")
	r.Limit = max(opts.Limit+1, minListScan)
	found, err := s.metadata.Scan(ctx, []Range{r})
	if err != nil {
		return nil, "", err
	}
	for entries := found[0]; len(entries) > 0; {
		id, n := idOf(entries[0].Key), 1
		for n < len(entries) && idOf(entries[n].Key) == id {
			n++
		}
		candidates, err := decodeVersions(entries[:n])
		entries = entries[n:]
		if len(entries) == 0 && len(found[0]) == r.Limit {
			// The limit may have cut off some of this object's versions.
			after = id
			if s.strategy != WriteRepair {
				candidates, err = s.newestBySite(ctx, id)
			}
		}
		if err != nil {
			return nil, "", err
		}
		if result, exists := s.resolve(candidates); exists {
			objects = append(objects, Object{id, result.Latest})
		}
	}
	return objects, after, nil
}
