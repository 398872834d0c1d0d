// Package entropy is a member's source of keys and random numbers.
package entropy

import (
	"encoding/binary"
	"sync"

	"github.com/cecilia-mpc/cecilia/prg"
)

// Source gives keys. In production each comes straight from the operating system, so
// none can be found again later. Seeded, each purpose has its own counter, so that
// goroutines do not race for the next key.
type Source struct {
	seed   *prg.Key
	mu     sync.Mutex
	counts map[string]uint64
}

// New returns a member's source. A seed is for tests only.
func New(seed, member string) *Source {
	if seed == "" {
		return &Source{}
	}
	return &Source{seed: new(prg.TestKey(seed).Derive(member)), counts: map[string]uint64{}}
}

// Seeded reports whether the keys follow from a seed.
func (s *Source) Seeded() bool { return s.seed != nil }

// Key returns a new key.
func (s *Source) Key(purpose string) prg.Key {
	if !s.Seeded() {
		return prg.NewKey()
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.counts[purpose]++
	return s.seed.Derive(purpose, s.counts[purpose])
}

// ID returns a random number that is not 0.
func (s *Source) ID(purpose string) uint64 {
	key := s.Key(purpose + " id")
	return max(1, binary.LittleEndian.Uint64(key[:]))
}
