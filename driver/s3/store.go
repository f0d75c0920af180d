package s3

import (
	"cmp"
	"context"
	"crypto/md5"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"strings"

	"github.com/minio/minio-go/v7"

	"github.com/consistency/consistency/driver/internal/outcome"
	"github.com/consistency/consistency/driver/internal/web"
	"github.com/consistency/consistency/internal/refusal"
)

// A Store keeps each value, of up to 16 MiB, as an object. It refuses a key with
// a path segment that is empty, "." or "..", which some services would resolve.
// It is safe for concurrent use.
type Store struct {
	client         minio.Core
	bucket, prefix string
}

// NewStore returns a store whose objects in bucket are named prefix+key. End
// the prefix with a slash to have them in a folder.
func NewStore(client *minio.Client, bucket, prefix string) *Store {
	return &Store{minio.Core{Client: client}, bucket, prefix}
}

// Put sets key to value. After an error the write may still have landed, unless
// the error has a method NotApplied that returns true. It has if no connection
// could be made, or if the only request was refused.
func (s *Store) Put(ctx context.Context, key, value string) error {
	if err := cmp.Or(web.CheckKey(key), web.CheckValue(value)); err != nil {
		return refusal.Mark(s.failure("put", err))
	}
	// With its hashes given, the value goes as a plain body, which every service takes.
	md5Sum, sha256Sum := md5.Sum([]byte(value)), sha256.Sum256([]byte(value))
	var attempts outcome.Attempts
	_, err := s.client.PutObject(attempts.Watch(ctx), s.bucket, s.prefix+key, strings.NewReader(value), int64(len(value)),
		base64.StdEncoding.EncodeToString(md5Sum[:]), hex.EncodeToString(sha256Sum[:]), minio.PutObjectOptions{DisableContentSha256: true})
	if err != nil {
		return attempts.Judge(s.failure("put", err), minio.ToErrorResponse(err).StatusCode)
	}
	return nil
}

// Get returns the value of key, and whether it has one. A missing bucket is an
// error. So is a missing key if the caller may not list the bucket, for Amazon
// S3 then denies access.
func (s *Store) Get(ctx context.Context, key string) (value string, found bool, err error) {
	if err := web.CheckKey(key); err != nil {
		return "", false, s.failure("get", err)
	}
	body, _, _, err := s.client.GetObject(ctx, s.bucket, s.prefix+key, minio.GetObjectOptions{})
	if minio.ToErrorResponse(err).Code == minio.NoSuchKey {
		return "", false, nil
	} else if err != nil {
		return "", false, s.failure("get", err)
	}
	defer body.Close()
	if value, err = web.ReadValue(body); err != nil {
		return "", false, s.failure("get", err)
	}
	return value, true, nil
}

// Delete removes key. It is no error if there is none. A bucket with versioning
// keeps the key's earlier versions.
func (s *Store) Delete(ctx context.Context, key string) error {
	err := web.CheckKey(key)
	if err == nil {
		err = s.client.RemoveObject(ctx, s.bucket, s.prefix+key, minio.RemoveObjectOptions{})
	}
	if err != nil {
		return s.failure("delete", err)
	}
	return nil
}

func (s *Store) failure(action string, err error) error {
	if code := minio.ToErrorResponse(err).Code; code != "" {
		return fmt.Errorf("s3: %s in the bucket %q: %s: %w", action, s.bucket, code, err)
	}
	return fmt.Errorf("s3: %s in the bucket %q: %w", action, s.bucket, err)
}
