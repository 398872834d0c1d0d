// Package online runs the three parties, and the people who use them, over
// mutually authenticated TLS 1.3.
//
// To compute in one process, pass a [primitives.Program] to [RunLocal], or start a
// [Local] cluster and call [Local.Score] with a model.
//
// On three hosts, each party calls [Start] with its own [Config]. An owner, a
// dealer and the labs then use a [Client]: [Client.Push], [Client.Deal] and
// [Client.Predict]. To run a program of their own, all three parties call
// [Server.Deal] ahead of time and [Server.Run] when the inputs are there.
//
// For tests, [LocalOptions] can seed a cluster and record it, and [Replay] checks
// each party against the record.
package online

import (
	"encoding/binary"
	"fmt"
	"sync"

	"github.com/cecilia-mpc/cecilia/online/internal/wire"
	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives"
)

// Failures that a caller can act on, also when they arose at another member. Test
// for them with errors.Is.
var (
	ErrUnavailable error = wire.Unavailable // a party is down, stalled or shutting down
	ErrDenied      error = codeDenied       // the key may not do this
	ErrNoModel     error = codeNoModel      // there is no such model, or not for this key
	ErrShortStock  error = codeShortStock   // deal more
	ErrLimit       error = codeLimit        // a stated limit was reached
)

const (
	codeDenied     wire.Code = "denied"
	codeNoModel    wire.Code = "no model"
	codeShortStock wire.Code = "short stock"
	codeLimit      wire.Code = "limit"
)

func failure(code wire.Code, format string, args ...any) error {
	return &wire.Failure{Code: code, Text: fmt.Sprintf(format, args...)}
}

const (
	proxy0 = primitives.Proxy0
	proxy1 = primitives.Proxy1
	helper = primitives.Helper
	guest  = wire.Guest
)

var (
	parties = [...]primitives.Role{proxy0, proxy1, helper}
	proxies = [...]primitives.Role{proxy0, proxy1}
)

// entropy is a member's source of keys. In production each comes straight from
// the operating system, so none can be found again later. Seeded, each purpose has
// its own counter, so that goroutines do not race for the next key.
type entropy struct {
	seed   *prg.Key
	mu     sync.Mutex
	counts map[string]uint64
}

func newEntropy(seed, member string) *entropy {
	if seed == "" {
		return &entropy{}
	}
	return &entropy{seed: new(prg.TestKey(seed).Derive(member)), counts: map[string]uint64{}}
}

func (e *entropy) seeded() bool { return e.seed != nil }

func (e *entropy) key(purpose string) prg.Key {
	if !e.seeded() {
		return prg.NewKey()
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	e.counts[purpose]++
	return e.seed.Derive(purpose, e.counts[purpose])
}

// id returns a random number that is not 0.
func (e *entropy) id(purpose string) uint64 {
	key := e.key(purpose + " id")
	return max(1, binary.LittleEndian.Uint64(key[:]))
}
