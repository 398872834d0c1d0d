package online

import (
	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/rkn/private"
	"github.com/cecilia-mpc/cecilia/store"
)

// The control messages, which travel as JSON. Their fields are part of the wire
// format.

// maxRequest is the most bytes in a control message from a client.
const maxRequest = 64 << 10

type operation string

// What a guest asks of a server.
const (
	opStatus  operation = "status"
	opPush    operation = "push"
	opRemove  operation = "remove"
	opDeal    operation = "deal" // also the helper's order to a proxy
	opPredict operation = "predict"
)

// What one party asks of another.
const (
	opReconcile operation = "reconcile" // Proxy0 to the others
	opPrepare   operation = "prepare"   // Proxy0 to the helper: deal a set-up
	opSetUp     operation = "set up"    // Proxy0 to the others, as are the next two
	opScore     operation = "score"
	opRun       operation = "run"
	opSettle    operation = "settle" // to Proxy0: reconcile if need be
	opDrain     operation = "drain"  // to Proxy0: admit nothing while this stream lasts
)

// request opens a guest's stream.
type request struct {
	Op       operation    `json:"op"`
	Model    string       `json:"model,omitempty"`
	Instance uint64       `json:"instance,omitempty"`
	Session  uint64       `json:"session,omitempty"`
	Pad      *prg.Key     `json:"pad,omitempty"` // for Proxy1: its shares of the inputs expand from this
	Deal     *DealOptions `json:"deal,omitempty"`
}

// order opens a stream between parties.
type order struct {
	Op       operation `json:"op"`
	Shelf    string    `json:"shelf,omitempty"`
	Instance uint64    `json:"instance,omitempty"`
	// Digest is of what the parties must agree on: a plan, a model or a run's label.
	Digest string `json:"digest,omitempty"`
	// Key is known to the two ends of this stream alone.
	Key   *prg.Key     `json:"key,omitempty"`
	Spans []store.Span `json:"spans,omitempty"`

	Session *sessionName      `json:"session,omitempty"`
	Index   uint64            `json:"index,omitempty"`
	Batch   *primitives.Batch `json:"batch,omitempty"`
}

// sessionName includes the client's name, so that no client can name another's.
type sessionName struct {
	Client string `json:"client"`
	ID     uint64 `json:"id"`
}

// upload precedes an owner's share of a model.
type upload struct {
	Spec    private.Spec `json:"spec"`
	Clients []string     `json:"clients"`
}

// opened answers a request to predict.
type opened struct {
	Instance uint64       `json:"instance"`
	Spec     private.Spec `json:"spec"`
}

// submission precedes Proxy0's share of a batch. The first of a request reserves
// the stock for all of it.
type submission struct {
	Reserve int64            `json:"reserve,omitempty"`
	Batch   primitives.Batch `json:"batch"`
}

// An answer to a batch is 64-bit words: the rounds, the bytes that this proxy
// accounts for, and its shares of the scores.
const answerHeaderWords = 2

// survey is a proxy's stock on one shelf.
type survey struct {
	End  uint64 `json:"end"`
	Left int64  `json:"left"`
	Free int64  `json:"free"` // bytes of disk; −1 in a seeded run, where no message may vary
}

// lotOrder announces a lot. One of no units ends the dealing.
type lotOrder struct {
	ID    uint64 `json:"id"`
	Start uint64 `json:"start"`
	Units int    `json:"units"`
}

// inventory is what a party holds, and verdict what it is to hold.
type inventory struct {
	Entries   []entry           `json:"entries"`
	Instances []uint64          `json:"instances"`
	Marks     map[string]uint64 `json:"marks"`
	Lots      lotsByShelf       `json:"lots"`
}

type lotsByShelf map[string][]uint64

type verdict struct {
	Entries  []entry           `json:"entries"`
	Discard  []uint64          `json:"discard"`
	Unpaired lotsByShelf       `json:"unpaired"`
	Marks    map[string]uint64 `json:"marks"`
}
