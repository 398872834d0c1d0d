package train

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/internal/kernel"
)

const aminoAcids = len(rkn.ProteinAlphabet)

// blosum62 is the lower triangle of the substitution scores of Henikoff and
// Henikoff (1992), in the order of rkn.ProteinAlphabet.
var blosum62 = [aminoAcids][]float64{
	{4},
	{-1, 5},
	{-2, 0, 6},
	{-2, -2, 1, 6},
	{0, -3, -3, -3, 9},
	{-1, 1, 0, 0, -3, 5},
	{-1, 0, 0, 2, -4, 2, 5},
	{0, -2, 0, -1, -3, -2, -2, 6},
	{-2, 0, 1, -1, -3, 0, 0, -2, 8},
	{-1, -3, -3, -3, -1, -3, -3, -4, -3, 4},
	{-1, -2, -3, -4, -1, -2, -3, -4, -3, 2, 4},
	{-1, 2, 0, -1, -3, 1, 1, -2, -1, -3, -2, 5},
	{-1, -1, -2, -3, -1, 0, -2, -3, -2, 1, 2, -1, 5},
	{-2, -3, -3, -3, -2, -3, -3, -3, -1, 0, 0, -3, 0, 6},
	{-1, -2, -2, -1, -3, -1, -1, -2, -2, -3, -3, -1, -2, -4, 7},
	{1, -1, 1, 0, -1, 0, 0, 0, -1, -2, -2, 0, -1, -2, -1, 4},
	{0, -1, 0, -1, -1, -1, -1, -2, -2, -1, -1, -1, -1, -2, -1, 1, 5},
	{-3, -3, -4, -4, -2, -2, -3, -2, -2, -3, -2, -3, -1, 1, -4, -3, -2, 11},
	{-2, -2, -2, -3, -2, -1, -2, -3, 2, -1, -1, -2, -1, 3, -3, -2, -2, 2, 7},
	{0, -3, -3, -3, -1, -2, -2, -3, -3, 3, 1, -2, 1, -1, -2, -2, 0, -3, -1, 4},
}

// blosumEmbedding gives each amino acid the probabilities of what replaces it,
// scaled to unit length as the RKN authors do: by square roots for max pooling,
// and otherwise by centring. An unknown letter is the mean of the rows.
func blosumEmbedding(pooling rkn.Pooling) ([]float64, error) {
	rows, err := substitutionProbabilities()
	if err != nil {
		return nil, err
	}
	for n, probability := range rows {
		if pooling == rkn.PoolMax {
			rows[n] = math.Sqrt(probability)
		} else {
			rows[n] = probability - 1/float64(aminoAcids)
		}
	}
	kernel.Normalize(rows, aminoAcids)
	unknown := make([]float64, aminoAcids)
	for row := range slices.Chunk(rows, aminoAcids) {
		floats.AddScaled(unknown, 1/float64(aminoAcids), row)
	}
	return append(unknown, rows...), nil
}

// substitutionProbabilities recovers P(b|a) = p[b]·exp(scale·score[a][b]) from
// the scores alone. For any scale, rows that sum to 1 fix the background
// frequencies p; the right scale is the one at which p sums to 1 too.
func substitutionProbabilities() ([]float64, error) {
	odds := mat.NewDense(aminoAcids, aminoAcids, nil)
	ones := mat.NewVecDense(aminoAcids, slices.Repeat([]float64{1}, aminoAcids))
	var background mat.VecDense
	low, high := 0.25, 0.45 // around the nominal half bit, ln(2)/2
	for range 50 {
		scale := (low + high) / 2
		odds.Apply(func(a, b int, _ float64) float64 { return math.Exp(scale * blosum62[max(a, b)][min(a, b)]) }, odds)
		if err := background.SolveVec(odds, ones); err != nil {
			return nil, err
		}
		if mat.Dot(&background, ones) > 1 {
			low = scale
		} else {
			high = scale
		}
	}
	odds.Apply(func(_, b int, v float64) float64 { return v * background.AtVec(b) }, odds)
	return odds.RawMatrix().Data, nil
}
