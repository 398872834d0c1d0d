package train

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/cecilia-mpc/cecilia/rkn/internal/kernel"
	"github.com/cecilia-mpc/cecilia/rkn/internal/parallel"
)

const (
	maxWindows     = 100_000
	kmeansRounds   = 40
	windowsPerTask = 1024
)

// clusterAnchors runs spherical k-means on the k-mers of the sequences. Every
// position of a centre is scaled to unit length, so the centres are anchors.
func (t *trainer) clusterAnchors(ctx context.Context) ([]float64, error) {
	q, k, d := t.shape.Anchors, t.shape.Kmer, t.shape.Dim
	windows := sampleWindows(t.examples, k, t.random)
	if len(windows) == 0 {
		return nil, fmt.Errorf("no sequence is as long as the k-mer length, %d", k)
	}
	c := clustering{q: q, k: k, d: d, windows: windows, letters: slices.Clone(t.shape.Embedding), centres: make([]float64, q*k*d)}
	kernel.Normalize(c.letters, d)

	nearest := make([]int, len(windows))
	c.recentre(nil, t.random)
	for round := range kmeansRounds {
		if err := c.assign(ctx, nearest); err != nil {
			return nil, err
		}
		c.recentre(nearest, t.random)
		t.progress(StageAnchors, round+1, kmeansRounds)
	}
	return c.centres, nil
}

// sampleWindows draws up to maxWindows k-mers uniformly, by reservoir sampling.
func sampleWindows(examples []Example, k int, random *rand.Rand) [][]byte {
	var windows [][]byte
	seen := 0
	for _, example := range examples {
		for start := 0; start+k <= len(example.Residues); start++ {
			window := example.Residues[start : start+k]
			if seen++; seen <= maxWindows {
				windows = append(windows, window)
			} else if slot := random.IntN(seen); slot < maxWindows {
				windows[slot] = window
			}
		}
	}
	return windows
}

type clustering struct {
	q, k, d int
	windows [][]byte
	letters []float64 // the embedding, with rows of unit length
	centres []float64 // q×k×d
}

// assign finds each window's nearest centre. A window is k letters, so its
// similarity to all centres is the sum of k rows of a small table.
func (c *clustering) assign(ctx context.Context, nearest []int) error {
	letters := mat.NewDense(len(c.letters)/c.d, c.d, c.letters)
	centres := mat.NewDense(c.q, c.k*c.d, c.centres)
	cosines := make([]mat.Dense, c.k) // letters×q at each position
	for j := range cosines {
		cosines[j].Mul(letters, centres.Slice(0, c.q, j*c.d, (j+1)*c.d).T())
	}
	tasks := (len(c.windows) + windowsPerTask - 1) / windowsPerTask
	return parallel.For(ctx, tasks, func(task int) {
		similarity := make([]float64, c.q)
		for n := task * windowsPerTask; n < min((task+1)*windowsPerTask, len(c.windows)); n++ {
			clear(similarity)
			for j, letter := range c.windows[n] {
				floats.Add(similarity, cosines[j].RawRowView(int(letter)))
			}
			nearest[n] = floats.MaxIdx(similarity)
		}
	})
}

// recentre moves each centre to the direction of its windows' sum. A centre
// that has none starts again from a random window.
func (c *clustering) recentre(nearest []int, random *rand.Rand) {
	letters := len(c.letters) / c.d
	counts := mat.NewDense(c.q*c.k, letters, nil)
	used := make([]bool, c.q)
	count := func(centre int, window []byte) {
		used[centre] = true
		for j, letter := range window {
			counts.RawRowView(centre*c.k + j)[letter]++
		}
	}
	for n, centre := range nearest {
		count(centre, c.windows[n])
	}
	for centre := range c.q {
		if !used[centre] {
			count(centre, c.windows[random.IntN(len(c.windows))])
		}
	}
	mat.NewDense(c.q*c.k, c.d, c.centres).Mul(counts, mat.NewDense(letters, c.d, c.letters))
	kernel.Normalize(c.centres, c.d)
}
