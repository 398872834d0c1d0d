package private

import (
	"math"

	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/rkn"
)

// SetUp turns a proxy's share from [Share] into its secret state. The helper
// passes nil. The run needs a standing key, with which all later stock is dealt.
func (m *Model) SetUp(p *primitives.Party, share []uint64) {
	spec := m.spec
	p.Follow(spec.version())
	q, k, d := spec.Shape.Anchors, spec.Shape.Kmer, spec.Shape.Dim
	all, at := p.FromShare(share, spec.ShareWords(), primitives.Format{Max: 1 << 61}), 0
	var tensors [4]primitives.Vector
	for i, part := range spec.parts() {
		tensors[i] = p.Assume(p.Ldexp(p.Slice(all, at, at+part.n), -part.format.Frac), part.format.Max)
		at += part.n
	}
	anchors, weight, bias, roots := tensors[0], tensors[1], tensors[2], tensors[3]

	levels := make([]int, k)
	for level := range levels {
		if spec.Protocol == Paper || spec.Windows {
			levels[level] = level
		} else {
			levels[spec.block(level)] = level
		}
	}
	byLevel := p.Gather(anchors, k*q*d, func(at int) int { return (at/d%q*k+levels[at/d/q])*d + at%d })
	switch {
	case spec.Protocol == Paper:
		m.anchors = p.Share(byLevel)
	case spec.Windows:
		m.fixWindows(p, m.exponents(p, byLevel))
	default:
		p.FixTable(&m.table, powersOfTwo(p, m.exponents(p, byLevel), stateFrac))
	}

	switch bound := math.Ldexp(1, spec.Scales.Root); spec.InvSqrt {
	case ByHelper:
		roots = p.InvSqrtByHelper(m.gram(p, anchors), q, spec.Shape.Epsilon, bound)
	case OnShares:
		roots = p.InvSqrt(m.gram(p, anchors), q, spec.Shape.Epsilon, bound)
	}
	if spec.Shape.Pooling == rkn.PoolMax {
		p.Fix(&m.roots, p.Assume(p.Ldexp(roots, -spec.Scales.Feature), 1))
		weight = p.Ldexp(weight, spec.Scales.Feature)
	} else if !spec.folded() {
		weight = p.MatMulWide(roots, weight, q, q, spec.Shape.Classes)
	}
	format := m.classifier.Format
	p.Fix(&m.classifier, p.Concat(p.Rescale(p.Assume(weight, format.Max), format.Frac), bias))
}

func transpose(p *primitives.Party, x primitives.Vector, rows, cols int) primitives.Vector {
	return p.Gather(x, rows*cols, func(at int) int { return at%rows*cols + at/rows })
}

// exponents returns log2(b) for each letter, level and anchor, which is
// α·log2(e)·(⟨direction, z⟩ − 1) + log2(norm).
func (m *Model) exponents(p *primitives.Party, byLevel primitives.Vector) primitives.Vector {
	spec := m.spec
	letters, d, positions := spec.letters(), spec.Shape.Dim, spec.Shape.Kmer*spec.Shape.Anchors
	// Combine has about 30 bits for its factors, so each goes in as two parts.
	const coarseFrac = 10
	coarse, fine := make([]float64, 0, letters*d), make([]float64, 0, letters*d)
	offsets := make([]float64, letters)
	longest := spec.longestRow()
	for letter := range letters {
		length := norm(spec.embedding(letter))
		for _, v := range spec.embedding(letter) {
			factor := float64(v / max(length, leastNorm) * spec.log2Alpha())
			rounded := math.Ldexp(math.Round(math.Ldexp(factor, coarseFrac)), -coarseFrac)
			coarse, fine = append(coarse, rounded), append(fine, factor-rounded)
		}
		if offsets[letter] = max(math.Log2(length/longest), -2*stateFrac); spec.Windows {
			offsets[letter] = max(math.Log2(length/longest), -m.layout.cap()) + m.losses[letter]
		}
		offsets[letter] -= spec.log2Alpha()
	}
	columns := transpose(p, byLevel, positions, d)
	exponents := p.Gather(p.Constant(offsets, exponentFrac), letters*positions, func(at int) int { return at / positions })
	for _, factors := range [][]float64{coarse, fine} {
		exponents = p.Add(exponents, p.Rescale(p.Combine(factors, columns, letters, d, positions), exponentFrac))
	}
	return exponents
}

// gram returns G = exp(α·(Z·Zᵀ − k)), symmetric to the last bit.
func (m *Model) gram(p *primitives.Party, anchors primitives.Vector) primitives.Vector {
	spec, most := m.spec, 1024 // terms of one wide product, which the helper deals in one piece
	if spec.isVersion1() {
		most = gramTermsVersion1
	}
	q, width := spec.Shape.Anchors, spec.Shape.Kmer*spec.Shape.Dim
	top := spec.log2Alpha() * float64(spec.Shape.Kmer)
	columns := transpose(p, anchors, q, width)
	exponents := p.Gather(p.Constant([]float64{-top}, exponentFrac), q*q, func(int) int { return 0 })
	for from := 0; from < width; from += most {
		n := min(most, width-from)
		z := p.Slice(columns, from*q, (from+n)*q)
		left := p.Combine([]float64{spec.log2Alpha()}, transpose(p, z, n, q), 1, 1, n*q)
		products := p.Assume(p.MatMulWide(left, z, q, n, q), stateMax*top)
		exponents = p.Assume(p.Add(exponents, p.Rescale(products, exponentFrac)), 2*stateMax*top)
	}
	var lower []int
	for i := range q {
		for j := range i + 1 {
			lower = append(lower, i*q+j)
		}
	}
	entries := powersOfTwo(p, p.Gather(exponents, len(lower), func(at int) int { return lower[at] }), wideBits)
	return p.Gather(entries, q*q, func(at int) int {
		i, j := max(at/q, at%q), min(at/q, at%q)
		return i*(i+1)/2 + j
	})
}

// powersOfTwo returns 2^x for x ≤ 0, a block at a time to bound the memory. It does
// not cut off what rounding takes past 1, which would make a Gram matrix indefinite.
func powersOfTwo(p *primitives.Party, x primitives.Vector, frac int) primitives.Vector {
	const block = 1 << 16
	var blocks []primitives.Vector
	for from := 0; from < x.Len(); from += block {
		blocks = append(blocks, p.Exp(2, p.Slice(x, from, min(from+block, x.Len())), primitives.Format{Frac: frac, Max: (1 + stateMax) / 2}))
	}
	return p.Concat(blocks...)
}
