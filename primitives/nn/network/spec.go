package network

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/program"
)

// version is that of the graph's description, and of the steps that it becomes on shares.
const version = 1

const (
	// maxMemory is the most that a proxy may work in for one sequence: what servers give all their batches.
	maxMemory = 96 << 20
	maxScores = 1 << 16
)

// Spec is all that the parties and the clients know of a network. Package online uses it, and
// most users need only that. Its unit of input is one sequence.
type Spec struct {
	public description
	memory int
}

type description struct {
	Version   int  `json:"version"`
	OnlyClass bool `json:"only_class,omitempty"`
	Options
	Program *program.Program `json:"graph"`
}

// Spec returns what is public about m. With onlyClass a client gets the class in place of the scores:
// whether one score is above 0, or a probability above 1/2, or else the first of the highest.
func (m *Model) Spec(onlyClass bool) Spec {
	return Spec{description{version, onlyClass, m.options, m.program.Public()}, m.program.Memory()}
}

// Split returns each proxy's share of m's weights.
func (m *Model) Split(random *prg.Stream) [2][]uint64 { return m.program.Split(random) }

// ParseSpec reads a spec from its JSON, and checks it against the limits in little time and memory.
func ParseSpec(text []byte) (Spec, error) {
	const maxBytes = 2 << 20
	var s Spec
	var versioned struct{ Version int }
	switch {
	case len(text) > maxBytes:
		return Spec{}, errors.New("the network's description is over the limit of 2 MiB")
	case json.Unmarshal(text, &versioned) == nil && versioned.Version != version:
		return Spec{}, fmt.Errorf("the network has format version %d, and this release reads version %d", versioned.Version, version)
	case json.Unmarshal(text, &s.public) != nil || s.public.Program == nil:
		return Spec{}, errors.New("the network's description is malformed")
	}
	if err := s.public.Program.Validate(); err != nil {
		return Spec{}, err
	}
	s.memory = s.public.Program.Memory()
	return s, s.validate()
}

// MarshalJSON writes what ParseSpec reads.
func (s Spec) MarshalJSON() ([]byte, error) { return json.Marshal(s.public) }

// validate takes a valid program.
func (s Spec) validate() error {
	nodes := s.public.Program.Nodes
	isSource := func(n graph.Node) bool { return n.Op == graph.Letters || n.Op == graph.Input }
	switch err := s.public.Validate(); {
	case err != nil:
		return err
	case nodes[0].Op != graph.Letters || !slices.Equal(nodes[0].Shape, []int{s.public.Length, s.public.symbols()}) || slices.ContainsFunc(nodes[1:], isSource):
		return errors.New("the network's one input is not a sequence of its length and alphabet")
	case len(s.public.Program.Outputs) != 1 || len(nodes[s.public.Program.Outputs[0]].Shape) != 1 || s.public.Outputs == "":
		return errors.New("the network's output is not one row of scores")
	case s.Scores() > maxScores:
		return fmt.Errorf("the network gives %d scores for a sequence, and the limit is %d", s.Scores(), maxScores)
	case s.RowMemory() > maxMemory:
		return fmt.Errorf("a proxy would need %d MiB for one sequence, and the limit is %d", (s.RowMemory()-1)>>20+1, maxMemory>>20)
	}
	return nil
}

// Options says how the network takes sequences, and what it gives.
func (s Spec) Options() Options { return s.public.Options }

// OnlyClass reports whether a client gets the class in place of the scores.
func (s Spec) OnlyClass() bool { return s.public.OnlyClass }

// Scores returns how many scores the network has for a sequence.
func (s Spec) Scores() int { return s.public.Program.Nodes[s.public.Program.Outputs[0]].Size() }

// ShareWords returns the length of each proxy's share from the owner.
func (s Spec) ShareWords() int { return s.public.Program.ShareWords() }

// RowMemory estimates how many bytes a proxy works in for each sequence of a batch.
func (s Spec) RowMemory() int { return s.memory + 400*s.Scores() }

// MaxRows is the most sequences in a batch.
func (s Spec) MaxRows() int {
	const memory, most = 72 << 20, 1024
	return max(1, min(memory/s.RowMemory(), most, 16*maxScores/s.Scores()))
}

// CheckBatch reports a batch that is not of whole sequences, or is past the limit.
func (s Spec) CheckBatch(batch primitives.Batch) error {
	if n := len(batch.Lengths); n < 1 || n > s.MaxRows() || batch.Before != 0 || batch.More || slices.Max(batch.Lengths) != 1 || slices.Min(batch.Lengths) != 1 {
		return fmt.Errorf("a batch for this network holds 1 to %d whole sequences", s.MaxRows())
	}
	return nil
}

// InputBytes returns the size of a proxy's share of a batch's input.
func (s Spec) InputBytes(batch primitives.Batch) int { return 8 * s.public.Length * len(batch.Lengths) }
