package primitives_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	mpc "github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/testdata/heavy"
)

// gramOf returns the Gaussian kernel of q points about a few centres.
func gramOf(random *rand.Rand, q, centres int, spread float64) *mat.SymDense {
	const dim = 24
	middle, points := uniform(random, centres*dim, -0.5, 0.5, 40).values, uniform(random, q*dim, -spread, spread, 60).values
	for i := range points {
		points[i] += middle[i%len(middle)]
	}
	g := mat.NewSymDense(q, nil)
	for i := range q {
		for j := i; j < q; j++ {
			distance := 0.0
			for k := range dim {
				gap := points[i*dim+k] - points[j*dim+k]
				distance += gap * gap
			}
			g.SetSym(i, j, math.Exp(-distance/2))
		}
	}
	return g
}

func TestInvSqrt(t *testing.T) {
	ways := map[string]func(*mpc.Party, mpc.Vector, int, float64, float64) mpc.Vector{
		"helper": (*mpc.Party).InvSqrtByHelper, "private": (*mpc.Party).InvSqrt,
	}
	for _, c := range []struct {
		name            string
		q, centres      int
		spread, epsilon float64
	}{
		{"one", 1, 1, 0, 0.01},
		{"distinct", 13, 13, 0, 0.01},
		{"no epsilon", 32, 32, 0, 0},
		{"large epsilon", 8, 8, 0, 50},
		{"repeated", 16, 5, 0, 0.01},
		{"all the same", 64, 1, 0, 0.01},
		{"nearly singular", 32, 4, 1e-4, 0.01},
		{"distinct", 256, 256, 0, 0.01},
		{"nearly singular", 256, 2, 1e-4, 0.01},
	} {
		for way, invSqrt := range ways {
			t.Run(fmt.Sprintf("%s/%s/%d", way, c.name, c.q), func(t *testing.T) {
				if c.q > 64 && testing.Short() {
					t.Skip("a large matrix")
				}
				if c.q > 64 && way == "private" {
					heavy.Only(t)
				}
				random := rand.New(rand.NewPCG(11, uint64(c.q)))
				g := gramOf(random, c.q, c.centres, c.spread)
				noisy := uniform(random, c.q*c.q, -0x1p-29, 0x1p-29, 48)
				for i := range c.q {
					for j := range i + 1 {
						v := min(1, g.At(i, j)*(1+noisy.values[i*c.q+j]))
						noisy.values[i*c.q+j], noisy.values[j*c.q+i] = v, v
					}
				}
				noisy.format.Max = 1

				var eigen mat.EigenSym
				var vectors, want mat.Dense
				eigen.Factorize(g, true)
				eigen.VectorsTo(&vectors)
				values := eigen.Values(nil)
				least := math.Sqrt(max(0, values[0]))
				for i, v := range values {
					values[i] = 1 / (math.Sqrt(max(0, v)) + c.epsilon)
				}
				want.Product(&vectors, mat.NewDiagDense(c.q, values), vectors.T())

				got := mat.NewDense(c.q, c.q, compute(t, func(p *mpc.Party, in []mpc.Vector) mpc.Vector {
					return invSqrt(p, in[0], c.q, c.epsilon, 1.01*values[0])
				}, noisy))
				got.Sub(got, &want)
				var singular mat.SVD
				singular.Factorize(got, mat.SVDNone)

				// The stated bound: an error in a root, times the slope of 1/(root + ε).
				root := math.Pow(float64(c.q), 0.25)
				rootError := 1e-4 * root
				if least >= 1e-3*root {
					rootError = 1e-8 * root * root / least
				}
				if off, bound := singular.Values(nil)[0], rootError*values[0]*values[0]; !(off <= bound) {
					t.Errorf("off by %g in norm, want at most %g", off, bound)
				} else {
					t.Logf("off by %.2g of at most %.2g", off, bound)
				}
			})
		}
	}
}
