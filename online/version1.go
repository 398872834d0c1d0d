package online

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"sync"

	"github.com/cecilia-mpc/cecilia/online/internal/keyed"
	"github.com/cecilia-mpc/cecilia/rkn/private"
)

// advised holds the advice by the digest of a model's description, because planning is too slow for every status.
var advised keyed.Map[[sha256.Size]byte, func() string]

// adviceFor says what a model that was pushed with the first release would gain from a new push.
func adviceFor(spec private.Spec) string {
	if spec.Version != 0 {
		return ""
	}
	text, _ := json.Marshal(spec) // it was read from JSON
	advice, _ := advised.Add(sha256.Sum256(text), sync.OnceValue(func() string { return workOutAdvice(spec) }))
	return advice()
}

func workOutAdvice(spec private.Spec) string {
	gains := "allow --reveal class"
	if spec.Protocol != private.Paper {
		gains = "stop clients from reading off its anchors with shares that are no sequence, and " + gains
	}
	old, oldErr := spec.Cost(context.Background())
	now, err := private.CostOf(context.Background(), spec.Shape, spec.Protocol)
	if oldErr == nil && err == nil && now.StockBytes < old.StockBytes*9/10 {
		gains += fmt.Sprintf("; a residue would take about %d bytes of stock, not %d", now.StockBytes, old.StockBytes)
	}
	return "it was pushed with version 1 of the protocol. A new push, which needs new stock and upgraded clients, would " + gains
}
