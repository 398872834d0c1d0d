package supply

import (
	"slices"
	"strings"

	"github.com/cecilia-mpc/cecilia/online/internal/catalog"
	"github.com/cecilia-mpc/cecilia/online/internal/message"
	"github.com/cecilia-mpc/cecilia/primitives"
)

// Nothing that the proxies send the helper names a client, or says which batches are one's.
// Only the replay of a transcript of the first release sends what that did.

func (l *Leader) orderForHelper(o message.Order) message.Order {
	o.Digest, _, _ = strings.Cut(o.Digest, message.StepsSeparator)
	if o.Op == message.SetUp && !l.Version1 {
		o.Digest = "" // it covers the list of clients
	}
	if o.Session = nil; !l.Version1 {
		o.Index = 0
	}
	if o.Batch != nil && !l.Version1 {
		o.Batch = &primitives.Batch{Lengths: o.Batch.Lengths, Before: min(o.Batch.Before, 1), More: o.Batch.More}
	}
	return o
}

// RecordForHelper leaves out a model's clients.
func (l *Leader) RecordForHelper(r catalog.Record) catalog.Record {
	if !l.Version1 {
		r.Clients = nil
	}
	return r
}

// verdictForHelper leaves lists of clients empty, and not absent. So if the helper's entry
// is ever the only one left, it admits nobody.
func verdictForHelper(v message.Verdict) message.Verdict {
	v.Entries = slices.Clone(v.Entries)
	for i, e := range v.Entries {
		if e.Access != nil {
			v.Entries[i].Access = &message.Access{}
		}
	}
	return v
}
