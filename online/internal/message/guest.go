package message

import (
	"encoding/json"

	"github.com/cecilia-mpc/cecilia/online/internal/model"
	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives"
)

// What a guest asks of a server.
const (
	Status  Operation = "status"
	Push    Operation = "push"
	Remove  Operation = "remove"
	Deal    Operation = "deal" // also the helper's order to a proxy
	Predict Operation = "predict"
	Grant   Operation = "grant"
	Revoke  Operation = "revoke"
	Promote Operation = "promote"
	Keep    Operation = "keep"
	// Push2 is Push under a name that servers of version 1 refuse. They would pass over
	// what they do not know of a model, such as that it reveals only the class.
	Push2 Operation = "push 2"
)

// Requests lists them all.
var Requests = []Operation{Status, Push, Remove, Deal, Predict, Grant, Revoke, Promote, Keep}

// Request opens a guest's stream.
type Request struct {
	Op       Operation  `json:"op"`
	Model    string     `json:"model,omitempty"`
	Instance uint64     `json:"instance,omitempty"`
	Session  uint64     `json:"session,omitempty"`
	Pad      *prg.Key   `json:"pad,omitempty"` // for Proxy1: its shares of the inputs expand from this
	Deal     *DealOrder `json:"deal,omitempty"`
	Speaks   int        `json:"speaks,omitempty"`  // the guest's Version
	Clients  []string   `json:"clients,omitempty"` // to grant or revoke
	Level    int64      `json:"level,omitempty"`   // to keep
}

// EveryClient admits all, when it stands among a model's clients.
const EveryClient = "*"

// Upload precedes an owner's share of a model.
type Upload struct {
	model.Description
	Clients []string `json:"clients"`
	// Staged puts the model beside the one that serves. SameClients says that the owner named no clients.
	Staged      bool `json:"staged,omitempty"`
	SameClients bool `json:"same_clients,omitempty"`
}

// Opened answers a request to predict.
type Opened struct {
	Instance uint64 `json:"instance"`
	model.Description
}

// Submission precedes Proxy0's share of a batch. The first of a request reserves
// the stock for all of it, in units.
type Submission struct {
	Reserve int64            `json:"reserve,omitempty"`
	Batch   primitives.Batch `json:"batch"`
}

const (
	// Window is how many batches a client may have unanswered. Their rounds overlap,
	// so that on a long link bandwidth bounds a request, and not delay.
	Window = 16
	// BatchMemory bounds what the batches that run at once at a proxy work in.
	BatchMemory = 96 << 20
	// AnswerHeaderWords precede a proxy's shares of a batch's scores, all in 64-bit
	// words: the rounds, and the bytes that this proxy accounts for.
	AnswerHeaderWords = 2
)

// DealOrder asks for stock. online.DealOptions explains the fields.
type DealOrder struct {
	Residues int64  `json:"residues"`
	TopUp    bool   `json:"top_up,omitempty"`
	DryRun   bool   `json:"dry_run,omitempty"`
	Seed     string `json:"seed,omitempty"`
	Staged   bool   `json:"staged,omitempty"`
}

// DealProgress is sent before the first lot and after each. online.DealProgress explains the fields.
type DealProgress struct {
	Residues   int64    `json:"residues"`
	Dealt      int64    `json:"dealt"`
	Resumed    int64    `json:"resumed"`
	Left       int64    `json:"left"`
	Bytes      [2]int64 `json:"bytes"`
	Free       [2]int64 `json:"free"`
	AlsoStaged bool     `json:"also_staged,omitempty"`
}

// Report is one party's answer to a request for its status. What it says of a model
// depends on the model's kind.
type Report struct {
	Problem string            `json:"problem,omitempty"`
	Models  []json.RawMessage `json:"models"`
	Notes   []string          `json:"notes,omitempty"`
	Quota   *Quota            `json:"quota,omitempty"`
}

// Quota is a client's daily limit in residues, and what it has left of that.
type Quota struct {
	Limit int64 `json:"limit"`
	Left  int64 `json:"left"`
}
