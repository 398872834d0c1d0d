package nn_test

import (
	"context"
	"fmt"
	"log"

	"github.com/cecilia-mpc/cecilia/online"
	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/primitives/nn"
)

// Proxy0 has two signals, and Proxy1 a filter that looks for a rise. Proxy0 learns how sure it is.
func Example() {
	format := primitives.Format{Frac: 24, Max: 4}
	program := func(p *primitives.Party) {
		x := nn.New(p, p.Input("signals", primitives.Proxy0, 8, format), 2, 4, 1)
		conv := &nn.Conv{In: 1, Out: 1, Window: nn.Window{Taps: 2}, Precision: nn.PrecisionFor(36, 8)}
		conv.Use(p, p.Input("weights", primitives.Proxy1, 2, format), p.Input("bias", primitives.Proxy1, 1, format))
		p.Output("rises", primitives.Proxy0, nn.Sigmoid(p, nn.GlobalMaxPool(p, conv.Apply(p, x))).Vector(p))
	}
	outputs, err := online.RunLocal(context.Background(), program, [3]primitives.Values{
		{"signals": {0, 1, 4, 2, 3, 2, 2, 0}}, {"weights": {-1, 1}, "bias": {-1}},
	}, online.LocalOptions{InMemory: true})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.4f\n", outputs[primitives.Proxy0]["rises"])
	// Output: [0.8808 0.2689]
}
