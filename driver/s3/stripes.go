package s3

import (
	"context"

	"github.com/minio/minio-go/v7"
)

// Stripes holds the data of package lww/objects, with one object for each stripe.
// A stripe never changes, so the client's retries are harmless here. It is safe
// for concurrent use.
type Stripes struct {
	objects *Store
}

// NewStripes returns stripes whose objects in bucket are named prefix+key. End
// the prefix with a slash to have them in a folder.
func NewStripes(client *minio.Client, bucket, prefix string) *Stripes {
	return &Stripes{NewStore(client, bucket, prefix)}
}

// PutStripe stores data under key. The service checks it against its hashes.
func (s *Stripes) PutStripe(ctx context.Context, key string, data []byte) error {
	return s.objects.Put(ctx, key, string(data))
}

// GetStripe returns the data under key, and whether there is any. A missing
// bucket is an error, as in [Store.Get].
func (s *Stripes) GetStripe(ctx context.Context, key string) (data []byte, found bool, err error) {
	value, found, err := s.objects.Get(ctx, key)
	if !found {
		return nil, false, err
	}
	return []byte(value), true, nil
}
