package program

import (
	"flag"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph/graphtest"
)

var graphs = flag.Uint64("graphs", 60, "how many random graphs to try")

func TestRandomGraphsOnShares(t *testing.T) {
	for seed := range *graphs {
		r := rand.New(rand.NewPCG(seed, 1))
		g := graphtest.Random(r)
		samples := []Sample{{graphtest.Letters(r, g)}, {graphtest.Letters(r, g)}, {graphtest.Letters(r, g)}}
		prog, accuracy, err := Compile(t.Context(), g, nil, samples[:1])
		if err != nil {
			t.Errorf("graph %d: %v", seed, err)
			continue
		}
		got, err := prog.Trial(t.Context(), samples)
		if err != nil {
			t.Fatalf("graph %d: %v", seed, err)
		}
	compare:
		for k, sample := range samples {
			for i, want := range g.Evaluate(sample...) {
				for at, v := range want {
					value, most := got[i][k*len(want)+at], 1e-4
					if i == g.Outputs[0] {
						most = min(most, accuracy.Bound)
					}
					if !(math.Abs(value-v) <= most && math.Abs(value) <= limit(prog.Scales[i].Bound)) {
						t.Errorf("graph %d, node %d (%s, %+v): %v, want %v within %g", seed, i, g.Nodes[i].Op, prog.Scales[i], value, v, most)
						break compare
					}
				}
			}
		}
	}
}
