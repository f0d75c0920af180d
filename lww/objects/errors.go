package objects

import (
	"errors"
	"fmt"

	"github.com/consistency/consistency/internal/text"
)

// Errors that callers can test for with [errors.Is].
var (
	// ErrReplaced means that a later [Open] has claimed this site's metadata. This
	// Site still reads, but changes nothing any more.
	ErrReplaced = errors.New("the site was opened again, by this process or another")

	// ErrRolledBack means that a site has forgotten writes that it had exchanged, as
	// when its metadata is restored from a backup. A site that learns this of
	// itself changes nothing any more. Start it on empty metadata, or restore the
	// backup again and open it with [Options.Restored].
	ErrRolledBack = errors.New("a site's metadata was rolled back")

	// ErrReadOnly means that the site was opened with [Options.ReadOnly].
	ErrReadOnly = errors.New("the site was opened only to read")

	// ErrNotLatest means that [Site.PutIfLatest] found another version, and made none.
	ErrNotLatest = errors.New("the named version is not the latest")

	// ErrUnknownVersion means that [Site.PutBasedOn] made no version, because this site
	// has received no version of the object with one of the given IDs.
	ErrUnknownVersion = errors.New("this site has no such version of the object")

	// ErrMalformed means that a message is damaged, too large or of an unknown
	// format. None of it was applied, and trying again will not help.
	ErrMalformed = errors.New("malformed message")

	// ErrCorrupt means that stored data or metadata is missing or changed.
	ErrCorrupt = errors.New("corrupt store")
)

// errConflict is a commit that found a key changed. Within one epoch, the cause
// is an earlier commit that reported an error and then took effect after all.
var errConflict = errors.New("the metadata changed during the commit")

func corruptKey(key string, cause error) error {
	return fmt.Errorf("%w: key %s: %w", ErrCorrupt, text.Quote(key), cause)
}

// failed names the call and its subject in err, unless err is nil.
func failed(call, subject string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("objects: %s %s: %w", call, text.Quote(subject), err)
}
