package online

import (
	"context"
	"fmt"

	"github.com/cecilia-mpc/cecilia/rkn/private"
)

// adviceFor says what a model that was pushed with the first release would gain from a new push.
func adviceFor(spec private.Spec) string {
	if spec.Version != 0 {
		return ""
	}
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
