package sim

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/consistency/consistency/internal/refusal"
)

// A Transaction reads lists and appends to them. Each read asks a quorum anew, and the
// appends are made together when it commits. With R+W > N that is the isolation level
// read committed, and no more. It is not safe for concurrent use.
type Transaction struct {
	client *Client
	drafts []*draft
}

// A draft is a list that a transaction has appended to.
type draft struct {
	key      string
	base     *update // what the key held before
	elements []string
}

// errConflict is the error of a commit that would overwrite another's append.
var errConflict = refusal.Mark(errors.New("sim: another transaction has changed a list that this one appends to"))

// Begin starts a transaction. That takes no call of the cluster.
func (c *Client) Begin() *Transaction { return &Transaction{client: c} }

// Read returns the elements of key's list, with those that t has appended.
func (t *Transaction) Read(ctx context.Context, key string) ([]string, error) {
	d, err := t.draftOf(ctx, key)
	return slices.Clone(d.elements), err
}

// Append adds an element to key's list, which others see once t has committed.
func (t *Transaction) Append(ctx context.Context, key, element string) error {
	d, err := t.draftOf(ctx, key)
	if err != nil {
		return err
	}
	if !slices.Contains(t.drafts, d) {
		t.drafts = append(t.drafts, d)
	}
	d.elements = append(slices.Clip(d.elements), element)
	return nil
}

// draftOf returns t's draft of key, or else a new one of what the key holds now.
func (t *Transaction) draftOf(ctx context.Context, key string) (*draft, error) {
	for _, d := range t.drafts {
		if d.key == key {
			return d, nil
		}
	}
	c, d := t.client, &draft{key: key}
	err := c.call(ctx, c.cluster.options.ReadQuorum, func(quorum []int) { d.base = c.cluster.read(quorum, key) })
	if err == nil && d.base != nil {
		d.elements = d.base.elements
	}
	return d, err
}

// Commit makes all of t's appends. If one of their keys has changed since t first
// appended to it, it makes none, and the method NotApplied of its error returns true.
func (t *Transaction) Commit(ctx context.Context) error {
	cluster, drafts := t.client.cluster, t.drafts
	t.drafts = nil
	var conflict error
	err := t.client.readAndWrite(ctx, func(readers, writers []int) {
		if slices.ContainsFunc(drafts, func(d *draft) bool { return cluster.read(readers, d.key) != d.base }) {
			conflict = errConflict
			return
		}
		for _, d := range drafts {
			cluster.write(writers, &update{key: d.key, value: strings.Join(d.elements, ""), elements: d.elements})
		}
	})
	return cmp.Or(err, conflict)
}

// Rollback drops t's appends. It never fails.
func (t *Transaction) Rollback(context.Context) error {
	t.drafts = nil
	return nil
}
