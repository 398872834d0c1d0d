package message

import (
	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/store"
)

// What one party asks of another.
const (
	Reconcile Operation = "reconcile" // Proxy0 to the others
	Prepare   Operation = "prepare"   // Proxy0 to the helper: deal a set-up
	SetUp     Operation = "set up"    // Proxy0 to the others, as are the next two
	Score     Operation = "score"
	Run       Operation = "run"
	Settle    Operation = "settle" // to Proxy0: reconcile if need be
	Drain     Operation = "drain"  // to Proxy0: admit nothing while this stream lasts
)

// ProgramPrefix and a fingerprint name the shelf of a program, counted in runs.
const ProgramPrefix = "program/"

// Order opens a stream between parties.
type Order struct {
	Op       Operation `json:"op"`
	Shelf    string    `json:"shelf,omitempty"`
	Instance uint64    `json:"instance,omitempty"`
	// Digest is of what the parties must agree on: a plan, a model or a run's label.
	Digest string `json:"digest,omitempty"`
	// Key is known to the two ends of this stream alone.
	Key   *prg.Key     `json:"key,omitempty"`
	Spans []store.Span `json:"spans,omitempty"`

	Session *SessionName      `json:"session,omitempty"`
	Index   uint64            `json:"index,omitempty"`
	Batch   *primitives.Batch `json:"batch,omitempty"`
}

// SessionName includes the client's name, so that no client can name another's.
type SessionName struct {
	Client string `json:"client"`
	ID     uint64 `json:"id"`
}

// Survey is a proxy's stock on one shelf.
type Survey struct {
	End  uint64 `json:"end"`
	Left int64  `json:"left"`
	Free int64  `json:"free"` // bytes of disk; −1 in a seeded run, where no message may vary
}

// Lot announces a lot. One of no units ends the dealing.
type Lot struct {
	ID    uint64 `json:"id"`
	Start uint64 `json:"start"`
	Units int    `json:"units"`
}

// Entry says which instance of a model a name stands for. The higher generation wins,
// and instance 0 says that the model was removed.
type Entry struct {
	Name       string `json:"name"`
	Owner      string `json:"owner"`
	Generation uint64 `json:"generation"`
	Instance   uint64 `json:"instance"`
}

// Inventory is what a party holds.
type Inventory struct {
	Entries   []Entry           `json:"entries"`
	Instances []uint64          `json:"instances"`
	Marks     map[string]uint64 `json:"marks"`
	Lots      LotsByShelf       `json:"lots"`
}

// LotsByShelf holds the numbers of each shelf's lots, sorted.
type LotsByShelf map[string][]uint64

// Verdict is what a party is to hold.
type Verdict struct {
	Entries  []Entry           `json:"entries"`
	Discard  []uint64          `json:"discard"`
	Unpaired LotsByShelf       `json:"unpaired"`
	Marks    map[string]uint64 `json:"marks"`
}
