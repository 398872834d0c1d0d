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
	Settle    Operation = "settle"   // to Proxy0: reconcile if need be
	Drain     Operation = "drain"    // to Proxy0: admit nothing while this stream lasts
	Check     Operation = "check"    // to any: give your Condition
	Refill    Operation = "refill"   // Proxy0 to the helper: requests are waiting for this instance's stock
	Resettle  Operation = "resettle" // the helper to Proxy0: reconcile, since its levels have changed
)

// ProgramPrefix and a fingerprint name the shelf of a program, counted in runs.
const ProgramPrefix = "program/"

// StepsSeparator joins the digest of a program's local steps to that of its label, for Proxy1. One
// of version 1, which would round in another way, then refuses the run.
const StepsSeparator = "/"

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
	// Wanted is what the shelf must hold for the batches that are waiting.
	Wanted int64 `json:"wanted,omitempty"`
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
	// Staged is the instance that is to take over, and Promoted says that Instance did so.
	Staged   uint64 `json:"staged,omitempty"`
	Promoted bool   `json:"promoted,omitempty"`
	// Access, if not nil, overrides the clients that the instances were pushed with.
	Access *Access `json:"access,omitempty"`
}

// Exists reports whether the name stands for anything.
func (e Entry) Exists() bool { return e.Instance != 0 || e.Staged != 0 }

// Access lists who may use a model now, and who may after its promotion.
type Access struct {
	Serving []string `json:"serving,omitempty"`
	Staged  []string `json:"staged,omitempty"`
}

// Inventory is what a party holds.
type Inventory struct {
	Entries   []Entry           `json:"entries"`
	Instances []uint64          `json:"instances"`
	Marks     map[string]uint64 `json:"marks"`
	Lots      LotsByShelf       `json:"lots"`
	Levels    map[string]int64  `json:"levels,omitempty"` // the stock that the helper keeps, by model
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

// Condition is a party's own state, as it tells another.
type Condition struct {
	Problem string `json:"problem,omitempty"`
	// Pins holds the parties' keys, as its configuration has them.
	Pins [3]string `json:"pins"`
	// Roster is a digest of its owners and clients. The helper gets only that, and not Members.
	Roster  string   `json:"roster"`
	Members []Member `json:"members,omitempty"`
	Free    int64    `json:"free"` // bytes of disk; −1 if unknown
	// By name: why it cannot load a model, and why the helper has stopped refilling one.
	Lacking map[string]string `json:"lacking,omitempty"`
	Paused  map[string]string `json:"paused,omitempty"`
}

// Member is one of a server's owners, clients and dealers.
type Member struct {
	Name string `json:"name"`
	Role string `json:"role"`
	Key  string `json:"key"`
}
