// Package model is all that the servers and the client know of a model. A kind of
// model implements these interfaces in its own package, and needs no import from here.
//
// Input is counted in units, which for an RKN are residues. A query is some number of
// units, a batch holds whole queries or a piece of one, and a unit takes a fixed stock.
// Members see only residues; [Unit] converts.
package model

import (
	"context"
	"encoding"
	"encoding/json"
	"fmt"

	"github.com/cecilia-mpc/cecilia/primitives"
)

// Description is what is public about a model, as it is sent and stored.
type Description struct {
	Kind string          `json:"kind,omitempty"` // empty for the first kind
	Spec json.RawMessage `json:"spec"`
	// Needs is the least version of the protocol that a member must speak to use it; 0 for the first.
	Needs int `json:"needs,omitempty"`
}

// Spec is a description that its kind has read and found valid.
type Spec interface {
	// ShareWords is the length of each proxy's share from the owner.
	ShareWords() int
	// MaxRows is the most units in a batch, and RowMemory the bytes that a proxy works in for each.
	MaxRows() int
	RowMemory() int
	// CheckBatch refuses a batch that is malformed or past a limit.
	CheckBatch(primitives.Batch) error
	// InputBytes is the size of each proxy's share of a batch.
	InputBytes(primitives.Batch) int
}

// Side is one party's side of a model. A proxy's holds secret state, from SetUp or
// UnmarshalBinary; after that it must be safe for concurrent use.
type Side interface {
	// SetUpPlan is the stock that SetUp uses, and ResiduePlan the most that Score uses for a unit.
	SetUpPlan(context.Context) (primitives.Plan, error)
	ResiduePlan(context.Context) (primitives.Plan, error)
	// SetUp turns the owner's share into the secret state. The helper passes nil.
	SetUp(p *primitives.Party, share []uint64)
	// Score returns a proxy's share of a batch's answers. The helper passes nil for input
	// and memory, and its batch says only whether Before is 0, so no message may depend on more.
	Score(p *primitives.Party, batch primitives.Batch, input []byte, memory *primitives.Memory) []uint64
	encoding.BinaryMarshaler
	encoding.BinaryUnmarshaler
}

// Codec is the client's counterpart of a Side, for queries of type Q.
type Codec[Q any] interface {
	Spec
	// Check returns a query's units, or why it cannot be scored.
	Check(Q) (int, error)
	// Encode returns Proxy0's share of a batch, given Proxy1's, which is random bytes.
	Encode(batch primitives.Batch, queries []Q, other []byte) ([]byte, error)
	// Decode joins the proxies' answers into a row for each query.
	Decode(queries []Q, answers [2][]uint64) ([][]float64, error)
}

// Model is a spec with a side that holds no secret yet.
type Model struct {
	Spec
	Side
}

// Kinds holds, by name, how each kind reads its spec. That must take little time and
// memory whatever the spec says, since it comes from another member.
type Kinds map[string]func(spec json.RawMessage) (Model, error)

// Open checks a description, and returns a new side of its model.
func (kinds Kinds) Open(d Description) (Model, error) {
	open, known := kinds[d.Kind]
	if !known {
		return Model{}, fmt.Errorf("this release knows no kind of model named %.40q; upgrade it", d.Kind)
	}
	return open(d.Spec)
}
