package motif

import (
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/cecilia-mpc/cecilia/rkn/internal/kernel"
)

const (
	// ridge settles the mix where letters are linearly dependent, as in a centred embedding.
	ridge = 1e-9
	// minGain is the slope below which another letter is rounding error.
	minGain = 1e-11
)

// mixer explains directions in an embedding as mixes of its letters.
type mixer struct {
	letters *mat.Dense // a row of unit length for each
	gram    mat.SymDense
}

func newMixer(rows []float64, dim int) *mixer {
	rows = slices.Clone(rows)
	kernel.Normalize(rows, dim)
	m := &mixer{letters: mat.NewDense(len(rows)/dim, dim, rows)}
	m.gram.SymOuterK(1, m.letters)
	for n := range m.gram.SymmetricDim() {
		m.gram.SetSym(n, n, m.gram.At(n, n)+ridge)
	}
	return m
}

// closestMix returns the shares p that bring Σ p[a]·letter[a] closest in angle to
// direction. That is non-negative least squares, here by Lawson and Hanson's method.
func (m *mixer) closestMix(direction []float64) []float64 {
	count := m.gram.SymmetricDim()
	cosines, gains, shares := make([]float64, count), make([]float64, count), make([]float64, count)
	mat.NewVecDense(count, cosines).MulVec(m.letters, mat.NewVecDense(len(direction), direction))
	var used []int
	for range 3 * count {
		mat.NewVecDense(count, gains).MulVec(&m.gram, mat.NewVecDense(count, shares))
		floats.SubTo(gains, cosines, gains)
		for _, letter := range used {
			gains[letter] = 0
		}
		if floats.Max(gains) < minGain {
			break
		}
		used = m.refit(append(used, floats.MaxIdx(gains)), cosines, shares)
	}
	if len(used) == 0 { // every letter points away, so the nearest is one alone
		shares[floats.MaxIdx(cosines)] = 1
	}
	floats.Scale(1/floats.Sum(shares), shares)
	return shares
}

// refit moves shares towards the least-squares mix of the used letters. A letter whose
// share reaches 0 on the way is dropped. It returns the letters that stay.
func (m *mixer) refit(used []int, cosines, shares []float64) []int {
	for len(used) > 0 {
		target := m.leastSquares(used, cosines)
		step, dropped := 1.0, -1
		for n, letter := range used {
			if target[n] < 0 && shares[letter] <= step*(shares[letter]-target[n]) {
				step, dropped = shares[letter]/(shares[letter]-target[n]), n
			}
		}
		for n, letter := range used {
			shares[letter] = max(0, shares[letter]+step*(target[n]-shares[letter]))
		}
		if dropped < 0 {
			break
		}
		shares[used[dropped]] = 0
		used = slices.Delete(used, dropped, dropped+1)
	}
	return used
}

func (m *mixer) leastSquares(used []int, cosines []float64) []float64 {
	var gram mat.SymDense
	gram.SubsetSym(&m.gram, used)
	solution := mat.NewVecDense(len(used), nil)
	for n, letter := range used {
		solution.SetVec(n, cosines[letter])
	}
	// The ridge keeps the matrix positive definite and its condition below 10¹¹, so neither step fails.
	var factors mat.Cholesky
	factors.Factorize(&gram)
	_ = factors.SolveVecTo(solution, solution)
	return solution.RawVector().Data
}
