// Package keyed holds what goroutines share by key.
package keyed

import (
	"context"
	"maps"
	"slices"
	"sync"
)

// Map is a map for concurrent use. The zero value is empty.
type Map[K comparable, V any] struct {
	mu      sync.Mutex
	entries map[K]V
}

// Add stores value unless the key is taken, and returns the value that stands.
func (m *Map[K, V]) Add(key K, value V) (standing V, added bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if old, taken := m.entries[key]; taken {
		return old, false
	}
	if m.entries == nil {
		m.entries = map[K]V{}
	}
	m.entries[key] = value
	return value, true
}

// Get returns a key's value, if it has one.
func (m *Map[K, V]) Get(key K) (V, bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	value, found := m.entries[key]
	return value, found
}

// Values returns all values, in no order.
func (m *Map[K, V]) Values() []V {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.Collect(maps.Values(m.entries))
}

// Remove forgets a key.
func (m *Map[K, V]) Remove(key K) {
	m.mu.Lock()
	defer m.mu.Unlock()
	delete(m.entries, key)
}

// Turns lets work of one name run one at a time.
type Turns struct {
	Map[string, chan struct{}]
}

// Take waits for the name's turn.
func (t *Turns) Take(ctx context.Context, name string) (done func(), err error) {
	turn, _ := t.Add(name, make(chan struct{}, 1))
	select {
	case turn <- struct{}{}:
		return func() { <-turn }, nil
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
}
