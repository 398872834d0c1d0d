package online

import (
	"context"
	"sync"
)

// registry is a map for concurrent use.
type registry[K comparable, V any] struct {
	mu      sync.Mutex
	entries map[K]V
}

// add stores value unless the key is taken, and returns the value that stands.
func (r *registry[K, V]) add(key K, value V) (standing V, added bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if old, taken := r.entries[key]; taken {
		return old, false
	}
	if r.entries == nil {
		r.entries = map[K]V{}
	}
	r.entries[key] = value
	return value, true
}

func (r *registry[K, V]) get(key K) (V, bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	value, found := r.entries[key]
	return value, found
}

func (r *registry[K, V]) remove(key K) {
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.entries, key)
}

// turns lets work of one name run one at a time.
type turns struct {
	registry[string, chan struct{}]
}

func (t *turns) take(ctx context.Context, name string) (done func(), err error) {
	turn, _ := t.add(name, make(chan struct{}, 1))
	select {
	case turn <- struct{}{}:
		return func() { <-turn }, nil
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
}
