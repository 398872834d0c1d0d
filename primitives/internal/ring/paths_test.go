package ring

import (
	"bytes"
	"fmt"
	"slices"
	"testing"
)

func onEveryPath(t *testing.T, test func(t *testing.T)) {
	for path := range paths {
		t.Run(path, test)
	}
}

// referee runs calls on every path, with each operand against a guard page.
type referee struct {
	t     *testing.T
	rooms [8][]byte
	seed  int
}

func newReferee(t *testing.T) *referee {
	r := &referee{t: t}
	for i := range r.rooms {
		r.rooms[i] = guarded(t, 2<<20)
	}
	return r
}

func (r *referee) check(name string, c call) {
	r.t.Helper()
	for side, place := range []func(index, size int) []byte{
		func(i, size int) []byte { return r.rooms[i][:size:size] },
		func(i, size int) []byte { return r.rooms[i][len(r.rooms[i])-size:] },
	} {
		r.seed++
		results := map[string][]byte{}
		for path := range paths {
			in := newInputs(r.seed)
			in.place = place
			c(in)()
			results[path] = slices.Concat(in.made...)
		}
		for path, got := range results {
			if !bytes.Equal(got, results["portable"]) {
				r.t.Errorf("%s, side %d: %s differs from portable", name, side, path)
			}
		}
	}
}

// matMulShapes has rows, inner dimension and columns on both sides of each
// limit at which MatMulAdd changes its method or starts another block.
func matMulShapes() [][3]int {
	shapes := [][3]int{
		{12, 42, 1280}, {33, 21, 1280}, {35, 200, 100}, {32, 1, 6200}, {3, 97, 64},
		{3, 2065, 4}, {5, 1024, 3}, {4, 1030, 34}, {1, 1000, 1}, {2, 1000, 2}, {37, 130, 31},
	}
	for _, rows := range []int{0, 1, 2, 7, 17} {
		for _, inner := range []int{0, 1, 5, 16, 21, 65} {
			for _, cols := range []int{0, 1, 4, 5, 8, 16, 31, 32, 65} {
				shapes = append(shapes, [3]int{rows, inner, cols})
			}
		}
	}
	return shapes
}

func TestPathsAgreeWithinBounds(t *testing.T) {
	r := newReferee(t)
	for _, k := range kernels() {
		for n := range 70 {
			r.check(fmt.Sprint(k.name, " of ", n), k.sized(n))
		}
		for _, n := range []int{k.typical, k.typical + 17} {
			r.check(fmt.Sprint(k.name, " of ", n), k.sized(n))
		}
	}
	for _, n := range []int{16, 48, 135} {
		for _, stride := range []int{0, 1, 3 * n} {
			for _, taps := range []int{0, 2, 48} {
				r.check(fmt.Sprint("Filter ", n, stride, taps), filterCall(n, stride, taps))
			}
		}
	}
	for _, s := range matMulShapes() {
		for gap := range 2 {
			r.check(fmt.Sprint("MatMulAdd32 ", s, gap), matMulCall[uint32](s[0], s[1], s[2], gap))
			r.check(fmt.Sprint("MatMulAdd64 ", s, gap), matMulCall[uint64](s[0], s[1], s[2], gap))
		}
	}
}

func TestShortOperandPanics(t *testing.T) {
	const n = 64
	full, short := make([]uint32, n*n), make([]uint32, n-1)
	ladders, whole := make([]uint64, Groups(n)*ladderWords), NarrowOperand{full, full}
	onEveryPath(t, func(t *testing.T) {
		for name, run := range map[string]func(){
			"Add":     func() { Add(full[:n], full, short) },
			"TopBits": func() { TopBits(make([]uint16, Groups(n)-1), full[:n], 0) },
			"NarrowProduct": func() {
				NarrowProduct(full[:n], whole, whole, make([]uint32, Groups(n)*NarrowGroupWords-1), full, true)
			},
			"Filter":          func() { Filter(full[:Lanes], full, short, n-Lanes, full[:2], full, 0) },
			"negative stride": func() { Filter(full[:Lanes], full, full, -1, full[:2], full, 0) },
			"MatMulAdd":       func() { MatMulAdd(Dense(short, 2, 32), Dense(full, 2, 2), Dense(full, 2, 32)) },
			"ShortOrders":     func() { ShortOrders(make([]Order, n), full, ladders[1:]) },
		} {
			func() {
				defer func() {
					if recover() == nil {
						t.Errorf("%s did not panic", name)
					}
				}()
				run()
			}()
		}
	})
}

func TestNoAllocation(t *testing.T) {
	calls := map[string]call{
		"packed and padded MatMulAdd": matMulCall[uint64](32, 50, 71, 0),
		"transposed MatMulAdd":        matMulCall[uint32](8, 100, 3, 0),
		"operands on the stack": func(*inputs) func() {
			return func() {
				var x [3 * Lanes]uint64
				Add(x[:], x[:], x[:])
				MatMulAdd(Dense(x[:], 1, Lanes), Dense(x[Lanes:], 1, 1), Dense(x[2*Lanes:], 1, Lanes))
			}
		},
	}
	for _, k := range kernels() {
		calls[k.name] = k.sized(67)
	}
	onEveryPath(t, func(t *testing.T) {
		for name, c := range calls {
			if n := testing.AllocsPerRun(5, c(newInputs(0))); n != 0 {
				t.Errorf("%s allocates %v times", name, n)
			}
		}
	})
}

func benchmark(b *testing.B, name string, items int, unit string, c call) {
	for path := range paths {
		b.Run(name+"/"+path, func(b *testing.B) {
			run := c(newInputs(0))
			for b.Loop() {
				run()
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N)/float64(items), "ns/"+unit)
		})
	}
}

func BenchmarkKernels(b *testing.B) {
	for _, k := range kernels() {
		benchmark(b, k.name, k.typical, "element", k.sized(k.typical))
	}
}

func BenchmarkMatMulAdd(b *testing.B) {
	run := func(bits int, sized func(rows, inner, cols, gap int) call, shapes ...[3]int) {
		for _, s := range shapes {
			benchmark(b, fmt.Sprintf("%d/%dx%dx%d", bits, s[0], s[1], s[2]), s[0]*s[1]*s[2], "product", sized(s[0], s[1], s[2], 0))
		}
	}
	run(32, matMulCall[uint32], [][3]int{
		{12, 21, 128}, {1024, 42, 128}, {12, 42, 1280}, {32, 42, 1280}, {1024, 42, 1280}, {128, 42, 10},
	}...)
	run(64, matMulCall[uint64], [][3]int{{256, 512, 256}, {16, 512, 256}, {1, 512, 256}, {64, 2048, 1}, {64, 2048, 4}}...)
}
