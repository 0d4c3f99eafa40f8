// Package store keeps the state that outlives a request.
package store

import (
	"context"
	"sync"
	"time"

	"beadle/internal/expiring"
)

// Table holds records of one kind until they expire. It is safe for concurrent use.
type Table[T any] struct {
	mu      sync.Mutex
	records *expiring.Map[T]
	now     func() time.Time
}

// NewTable returns a table that forgets its oldest record past size.
func NewTable[T any](size int, now func() time.Time) *Table[T] {
	return &Table[T]{records: expiring.New[T](size), now: now}
}

// Get returns a record, and whether there is one.
func (t *Table[T]) Get(_ context.Context, key string) (T, bool, error) {
	value, ok := t.records.Get(key, t.now())
	return value, ok, nil
}

// Put stores a record.
func (t *Table[T]) Put(ctx context.Context, key string, value T, until time.Time) error {
	return t.Update(ctx, key, func(old *T, _ bool) time.Time {
		*old = value
		return until
	})
}

// Update changes a record atomically. change returns when it expires, or the zero time to delete it.
func (t *Table[T]) Update(_ context.Context, key string, change func(value *T, exists bool) (until time.Time)) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	value, ok := t.records.Get(key, t.now())
	if until := change(&value, ok); until.IsZero() {
		t.records.Delete(key)
	} else {
		t.records.Put(key, value, until)
	}
	return nil
}

// Take removes a record and returns it. Of several callers at once, one gets it.
func (t *Table[T]) Take(ctx context.Context, key string) (value T, ok bool, err error) {
	err = t.Update(ctx, key, func(old *T, exists bool) time.Time {
		value, ok = *old, exists
		return time.Time{}
	})
	return value, ok, err
}

// Claim marks a key as used until the given time, and reports whether it was free.
func (t *Table[T]) Claim(ctx context.Context, key string, until time.Time) (free bool, err error) {
	err = t.Update(ctx, key, func(_ *T, exists bool) time.Time {
		free = !exists
		return until
	})
	return free, err
}
