package primitives

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"hash"
	"math"
)

// StepsOf is a digest of all that a program has the proxies do: unlike [Fingerprint], it
// covers local steps, public constants and which result goes where.
func StepsOf(ctx context.Context, program Program) (string, error) {
	steps := &stepTrace{hash: sha256.New()}
	if _, err := rehearse(ctx, program, steps); err != nil {
		return "", err
	}
	return hex.EncodeToString(steps.hash.Sum(nil)[:8]), nil
}

type stepTrace struct {
	hash    hash.Hash
	results uint64
	scratch []byte
}

// step adds to the digest of StepsOf.
func (p *Party) step(name string, numbers ...uint64) {
	if t := p.steps; t != nil {
		t.scratch = append(append(t.scratch[:0], name...), 0)
		for _, n := range numbers {
			t.scratch = binary.LittleEndian.AppendUint64(t.scratch, n)
		}
		t.hash.Write(t.scratch)
	}
}

func (p *Party) stepWith(name string, public ...float64) {
	for i := 0; p.steps != nil && i < len(public); i++ {
		p.step(name, math.Float64bits(public[i]))
	}
}

// origin tells results apart in the digest of StepsOf. It is 0 in any other run.
type origin uint64

func (p *Party) newOrigin() origin {
	if p.steps == nil {
		return 0
	}
	p.steps.results++
	return origin(p.steps.results << 32)
}

// at is the origin of the part that starts at an entry or a row.
func (o origin) at(start int) origin { return o + origin(start) }
