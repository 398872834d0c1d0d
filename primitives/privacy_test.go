package primitives_test

import (
	"context"
	"encoding/binary"
	"fmt"
	"maps"
	"math"
	"slices"
	"testing"

	"github.com/cecilia-mpc/cecilia/prg"
	mpc "github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/private"
	"github.com/cecilia-mpc/cecilia/rkn/synthetic"
	"github.com/cecilia-mpc/cecilia/testdata/trio"
)

// scene is one party's side of a run on secret 0 or 1.
type scene struct {
	*mpc.Party
	role   mpc.Role
	secret int
	random *prg.Stream // the same at all parties; it stands for whoever shares the inputs
}

// pick shares n copies of the value for this secret.
func (s scene) pick(n int, format mpc.Format, values ...float64) mpc.Vector {
	return s.share(slices.Repeat(values[s.secret:][:1], n), format)
}

func (s scene) share(values []float64, format mpc.Format) mpc.Vector {
	shares, _ := mpc.Split(values, format, s.random)
	return s.FromShare(append(shares[:], nil)[s.role], len(values), format)
}

func observe(t *testing.T, seed string, secret int, f func(scene) []uint64) observed {
	var o observed
	program := func(role mpc.Role) mpc.Program {
		return func(p *mpc.Party) { o.results[role] = f(scene{p, role, secret, prg.TestKey(seed).Stream(0)}) }
	}
	var err error
	if o.plan, err = mpc.PlanOf(t.Context(), program(mpc.Helper)); err == nil {
		o.Result, err = trio.RunEach(trio.Setup{Seed: seed, Record: true}, program)
	}
	if err != nil {
		t.Fatal(err)
	}
	return o
}

var (
	wide   = mpc.Format{Max: 1 << 61}
	medium = mpc.Format{Frac: 20, Max: 1000}
	fine   = mpc.Format{Frac: 40, Max: 1000}
	oneBit = mpc.Format{Max: 1}
)

var scenes = map[string]func(scene) []uint64{
	"Truncation": func(s scene) []uint64 { return mpc.RawShare(s.Rescale(s.pick(16*entries, wide, -1<<61, 1<<61), -20)) },
	"MUL": func(s scene) []uint64 {
		return mpc.RawShare(s.Mul(s.pick(entries, wide, 0, -1<<60), s.pick(entries, oneBit, 1, 0)))
	},
	"Short MUL": func(s scene) []uint64 {
		return mpc.RawShare(s.Mul(s.pick(entries, medium, 0, -999.9), s.pick(entries, medium, 1, 7.7)))
	},
	"DP": func(s scene) []uint64 {
		return mpc.RawShare(s.Dot(s.pick(entries, medium, 0, -999.9), s.pick(entries, medium, 1, 7.7), 4))
	},
	"MatMul": func(s scene) []uint64 {
		return mpc.RawShare(s.MatMul(s.pick(entries, medium, 0, -999.9), s.pick(entries, oneBit, 1, 0), 64, 64, 64))
	},
	"MSB":       func(s scene) []uint64 { return mpc.RawShare(s.MSB(s.pick(entries, wide, 0, -1))) },
	"Short MSB": func(s scene) []uint64 { return mpc.RawShare(s.MSB(s.pick(entries, medium, 0, -999.9))) },
	"CMP": func(s scene) []uint64 {
		return mpc.RawShare(s.Cmp(s.pick(entries, wide, 1, 1<<50), s.pick(entries, wide, 0, 0)))
	},
	"MOC": func(s scene) []uint64 { return s.MOC(mpc.RawShare(s.pick(entries, wide, 0, -1)), entries) },
	"MUX": func(s scene) []uint64 {
		return mpc.RawShare(s.Mux(s.pick(entries, wide, 0, 1<<60), s.pick(entries, wide, 5, 0), s.pick(entries, oneBit, 0, 1)))
	},
	"EXP": func(s scene) []uint64 { return mpc.RawShare(s.Exp(math.E, s.pick(entries, medium, 0.5, -900), medium)) },
	"INVSQRT": func(s scene) []uint64 {
		const q = 32
		gram := slices.Repeat([]float64{0.9 * float64(s.secret)}, q*q)
		for i := range q {
			gram[i*q+i] = 1
		}
		return mpc.RawShare(s.InvSqrt(s.share(gram, mpc.Format{Frac: 48, Max: 1}), q, 0.5, 2))
	},
	// The sum is the same for both secrets, so its receiver must not tell them apart.
	"Output": func(s scene) []uint64 {
		own := slices.Repeat([]uint64{uint64(s.secret+int(s.role)) % 2}, entries)
		s.Output("sum", mpc.Helper, s.FromShare(own, entries, oneBit))
		return nil
	},
	"Narrow EXP": func(s scene) []uint64 {
		z, _ := s.ExpNarrow(math.E, s.pick(entries, mpc.Format{Frac: 20, Max: 20}, 19.5, -20), 1, entries)
		return mpc.RawShare(s.Widen(z))
	},
	"ReLU": func(s scene) []uint64 { return mpc.RawShare(s.ReLU(s.pick(entries, medium, 999.9, -0.5))) },
	"Scan maximum": func(s scene) []uint64 {
		narrow := func(values ...float64) mpc.Narrow {
			return s.ToNarrow(s.pick(16*entries, mpc.Format{Frac: 30, Max: 1}, values...), 16, entries)
		}
		mpc.SelectLarger(s.Party, narrow(1, 0), narrow(0.25, 0.25))
		return nil
	},
	"One-hot": func(s scene) []uint64 {
		return mpc.RawShare(s.OneHot(mpc.RawShare(s.pick(entries, wide, 0, 5)), entries, 16))
	},
	"Powers": func(s scene) []uint64 {
		f, whole := &mpc.Filter{Taps: 2, Width: 1, Cols: 1, Blocks: 1}, mpc.Format{Max: 1 << 30}
		s.FixFilter(f, s.pick(2, mpc.Format{Frac: 40, Max: 32}, -1, -30))
		s.Scan(mpc.Batch{Lengths: []int{2*entries - 1}}, nil).Powers(s.pick(2*entries-1, whole, 0, 1), f, func() mpc.Vector { return s.pick(2*entries-1, whole, -3, 0) })
		return nil
	},
	"Short ReLU": func(s scene) []uint64 {
		return mpc.RawShare(s.Lengthen(s.ClipShort(s.Shorten(s.pick(16*entries, fine, 999.9, -0.5), 20), 0, math.Inf(1))))
	},
	"Short clip": func(s scene) []uint64 {
		return mpc.RawShare(s.Lengthen(s.ClipShort(s.Shorten(s.pick(entries, fine, 999.9, -0.5), 20), -1, 6)))
	},
	"Largest": func(s scene) []uint64 {
		x := s.Concat(s.pick(entries, medium, 999.9, -3), s.pick(2*entries, medium, 0, -3))
		return mpc.RawShare(s.Lengthen(s.Largest(s.Shorten(x, 20), 3, entries)))
	},
	"Logistic": func(s scene) []uint64 {
		return mpc.RawShare(s.Logistic(s.pick(entries, mpc.Format{Frac: 20, Max: 40}, 0.1, -40)))
	},
	"ArgMax": func(s scene) []uint64 {
		x := s.Concat(s.pick(entries, medium, 999.9, -3), s.pick(2*entries, medium, 0, 5))
		return mpc.RawShare(s.ArgMax(s.Gather(x, 3*entries, func(i int) int { return i%3*entries + i/3 }), 3))
	},
	"Products": func(s scene) []uint64 {
		return mpc.RawShare(s.Products(s.pick(entries, medium, 0, -999.9), s.pick(entries, medium, 1, 7.7), 2, 2, 2, math.Inf(1)))
	},
	"Convolution":       func(s scene) []uint64 { return convolutionScene(s, 1<<40, true) },
	"Convolution once":  func(s scene) []uint64 { return convolutionScene(s, 1<<40, false) },
	"Short convolution": func(s scene) []uint64 { return convolutionScene(s, 1<<20, true) },
	"RKN fast mean":     func(s scene) []uint64 { return scoreScene(s, private.Options{}, rkn.PoolMean, 0.5, 256) },
	"RKN fast max":      func(s scene) []uint64 { return scoreScene(s, private.Options{}, rkn.PoolMax, 0.5, 128) },
	"RKN paper": func(s scene) []uint64 {
		return scoreScene(s, private.Options{Protocol: private.Paper}, rkn.PoolLast, 0.5, 2)
	},
	"RKN windows": func(s scene) []uint64 { return scoreScene(s, private.Options{}, rkn.PoolMax, 0, 256) },
	"RKN class": func(s scene) []uint64 {
		return scoreScene(s, private.Options{Reveal: private.RevealClass}, rkn.PoolMean, 0, slices.Repeat([]int{3}, 512)...)
	},
}

// convolutionScene has secrets that differ in the weights, the bias and the input.
func convolutionScene(s scene, bound float64, fixed bool) []uint64 {
	whole := mpc.Format{Max: 100}
	k := &mpc.Kernel{Result: mpc.Format{Max: bound}, Geometry: mpc.Geometry{Length: 128, In: 32, Steps: 128, Out: 32, Taps: 4, Stride: 1, Dilation: 1, Before: 1, Groups: 1}}
	if weights := s.pick(entries, whole, 0, -100); fixed {
		s.FixKernel(k, weights)
	} else {
		k.Weights = weights
	}
	x, bias := s.pick(entries, whole, 1, 50), s.pick(32, whole, 7, 0)
	if k.Result.IsShort() {
		return mpc.RawShare(s.Lengthen(s.ConvolveShort(x, k, bias)))
	}
	return mpc.RawShare(s.Convolve(x, k, bias))
}

// scoreScene sets a model up and scores with it. The secrets differ in the anchors,
// the sign of the weights, the letters and the true length.
func scoreScene(s scene, options private.Options, pooling rkn.Pooling, lambda float64, lengths ...int) []uint64 {
	length := lengths[0]
	model, _ := synthetic.Model(synthetic.Spec{Anchors: 16, Kmer: 2, Classes: 1, Pooling: pooling, Lambda: lambda, Sigma: 1}, 1)
	query := private.Query{Residues: slices.Repeat([]byte{1}, length), PadTo: length}
	if s.secret == 1 {
		query.Residues = []byte{7}
		for _, tensor := range [][]float64{model.Anchors, model.Weight, model.Bias} {
			for i := range tensor {
				tensor[i] = -tensor[i]
			}
		}
	}
	spec, shares, _ := private.Share(context.Background(), model, options, s.random)
	m, _ := private.New(spec)
	m.SetUp(s.Party, append(shares[:], nil)[s.role])
	batch := mpc.Batch{Lengths: lengths}
	inputs := [3][]byte{nil, make([]byte, spec.InputBytes(batch))}
	s.random.Fill(inputs[1])
	inputs[0], _ = spec.Encode(batch, slices.Repeat([]private.Query{query}, len(lengths)), inputs[1])
	return m.Score(s.Party, batch, inputs[s.role], nil)
}

func TestViewsAreAlikeForTwoSecrets(t *testing.T) {
	for name, f := range scenes {
		t.Run(name, func(t *testing.T) {
			if testing.Short() && name == "INVSQRT" {
				t.Skip("hundreds of messages")
			}
			runs := [2]observed{observe(t, "first", 0, f), observe(t, "second", 1, f)}
			for role := range mpc.Helper + 1 {
				t.Run(role.String(), func(t *testing.T) {
					a, b := runs[0].view(t, role).statistics(), runs[1].view(t, role).statistics()
					names := slices.Sorted(maps.Keys(a))
					if !slices.Equal(names, slices.Sorted(maps.Keys(b))) {
						t.Fatal("the views have different shapes")
					}
					for _, name := range names {
						if d := distance(a[name], b[name]); d > alike {
							t.Fatalf("the secrets show in %s, by %.0f standard deviations", name, d)
						}
					}
				})
			}
		})
	}
}

// TestShareRatiosTellTheHelperNothing attacks private compare. The helper knows both
// shares of r's ladder, so for a guess of x it can work out both shares of each term.
// If only a common multiplier hid them, their ratios would confirm the guess.
func TestShareRatiosTellTheHelperNothing(t *testing.T) {
	const n, secret, group = 304, 123456789, 16
	o := observe(t, "ratios", 0, func(s scene) []uint64 { return mpc.RawShare(s.MSB(s.pick(n, mpc.Format{Max: 1 << 30}, secret))) })
	var masks [2]mpc.Masks
	var ladders [2][]byte
	for proxy := range masks {
		masks[proxy], ladders[proxy] = o.stock(t, mpc.Role(proxy), o.plan[0])
	}
	le := binary.LittleEndian
	digits := [places]struct{ from, bits, plane, firstRung int }{{0, 5, 0, 0}, {5, 5, 0, 32}, {10, 5, 1, 0}, {15, 5, 1, 32}, {20, 6, 2, 0}, {26, 6, 3, 0}}
	confirms := func(i int, guess uint32, turned, rotation int) bool {
		y := (guess + le.Uint32(masks[0][0][4*i:]) + le.Uint32(masks[1][0][4*i:])) % (1 << 31)
		var terms [2][places]int
		for proxy := range terms {
			public, above := 1-proxy, 0
			for j, d := range slices.Backward(digits[:]) {
				rungs := le.Uint64(ladders[proxy][8*((i/group*4+d.plane)*group+i%group):]) >> d.firstRung
				reaches := func(value uint32) int { return int(rungs>>value&1) &^ int(value>>d.bits) }
				atLeast, larger := reaches(y>>d.from%(1<<d.bits)), reaches(y>>d.from%(1<<d.bits)+1)
				undecided := [2]int{larger ^ public, atLeast}[turned]
				if j == 0 && turned == 1 {
					undecided = larger
				}
				terms[proxy][j] = 2*above + undecided
				above = 2*above + (atLeast ^ larger ^ public)
			}
		}
		for j := range places {
			got0, got1 := int(o.Received[mpc.Helper][0][0][i*termBytes+j]), int(o.Received[mpc.Helper][1][0][i*termBytes+j])
			if at := (j + rotation) % places; (got0*terms[1][at]-got1*terms[0][at])%prime != 0 || got0+got1 > 0 && terms[0][at]+terms[1][at] == 0 {
				return false
			}
		}
		return true
	}
	const wrong = ^uint32(secret)
	confirmed := map[uint32]int{}
	for i := range n {
		for _, guess := range []uint32{secret, wrong} {
			for turn := range 2 * places {
				if confirms(i, guess, turn/places, turn%places) {
					confirmed[guess]++
				}
			}
		}
	}
	if confirmed[secret] != confirmed[wrong] {
		t.Errorf("the ratios confirm the true value %d times in %d, and a wrong one %d times", confirmed[secret], n, confirmed[wrong])
	}
}

// TestMessagesToTheHelperAreBlindedAfresh gives MSB and MUX zeros, so that what the helper
// finds in a message depends on the proxies' common randomness alone. The vectors take
// many messages, and several cores.
func TestMessagesToTheHelperAreBlindedAfresh(t *testing.T) {
	const n, looked = 140_000, 128
	for name, c := range map[string]struct {
		run   func(p *mpc.Party, x mpc.Vector)
		finds func(a, b []byte, i int) bool
	}{
		"MSB": {func(p *mpc.Party, x mpc.Vector) { p.MSB(x) }, func(a, b []byte, i int) (equal bool) {
			for at := i * termBytes; at < i*termBytes+places; at++ {
				equal = equal || a[at] == b[at]
			}
			return equal
		}},
		"MUX": {func(p *mpc.Party, x mpc.Vector) { p.Mux(x, x, x) }, func(a, _ []byte, i int) bool { return a[i] >= 128 }},
	} {
		t.Run(name, func(t *testing.T) {
			received := observe(t, "afresh", 0, func(s scene) []uint64 {
				c.run(s.Party, zeros(s.Party, n, 0))
				c.run(s.Party, zeros(s.Party, n, 0))
				return nil
			}).Received[mpc.Helper]
			distinct := map[[looked]bool]bool{}
			for m, message := range received[mpc.Proxy0] {
				var found [looked]bool
				for i := range found {
					found[i] = c.finds(message, received[mpc.Proxy1][m], i)
				}
				distinct[found] = true
			}
			if messages := len(received[mpc.Proxy0]); messages < 4 {
				t.Fatalf("only %d messages", messages)
			} else if len(distinct) < messages {
				t.Errorf("%d of %d messages repeat another's randomness", messages-len(distinct), messages)
			}
		})
	}
}

// TestHelperSeesNoEigenvectors gives INVSQRT two matrices with one spectrum, which
// is all that it is said to leak.
func TestHelperSeesNoEigenvectors(t *testing.T) {
	var angles [2]histogram
	for secret, corner := range []float64{0.5, -0.5} {
		for run := range 150 {
			o := observe(t, fmt.Sprint(secret, run), secret, func(s scene) []uint64 {
				return mpc.RawShare(s.InvSqrtByHelper(s.share([]float64{1, corner, corner, 1}, mpc.Format{Frac: 48, Max: 1}), 2, 0.01, 2))
			})
			var masked [4]float64
			for i := range masked {
				masked[i] = float64(int64(binary.LittleEndian.Uint64(o.Received[mpc.Helper][0][0][8*i:]) + binary.LittleEndian.Uint64(o.Received[mpc.Helper][1][0][8*i:])))
			}
			angles[secret][int(4+1.27*math.Atan2(2*masked[1], masked[0]-masked[3]))]++
		}
	}
	if d := distance(&angles[0], &angles[1]); d > alike {
		t.Errorf("the eigenvectors show, by %.0f standard deviations", d)
	}
}
