// Command generate writes the synthetic protein family of the demo and the
// tutorial. Members carry two noisy motifs at random places; the rest of a
// member, and all of a non-member, is uniformly random.
package main

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/train"
)

const (
	seed              = 1
	shortest, longest = 40, 90
	mutationRate      = 0.15
	lineWidth         = 60
)

// motifs are made up, and belong to no real family.
var motifs = []string{"WHCDGKYP", "FMNQERCT"}

func main() {
	demoDir := flag.String("demo", "", "folder for the demo's model and sequences")
	tutorialDir := flag.String("tutorial", "", "folder for the tutorial's sequences")
	flag.Parse()
	if *demoDir == "" || *tutorialDir == "" {
		log.Fatal("both -demo and -tutorial are required")
	}
	if err := generate(context.Background(), *demoDir, *tutorialDir); err != nil {
		log.Fatal(err)
	}
}

func generate(ctx context.Context, demoDir, tutorialDir string) error {
	random := rand.New(rand.NewPCG(seed, 0))
	training, test, shown := family(random, "train", 300), family(random, "test", 40), family(random, "demo", 12)

	options := train.Defaults(rkn.ProteinAlphabet, rkn.PoolMean)
	options.Anchors, options.Kmer, options.Epochs = 32, 6, 10
	options.Lambda, options.Sigma, options.Regularization = 0.1, 0.4, 3e-3
	model, _, err := train.Fit(ctx, training, options)
	if err != nil {
		return err
	}
	return errors.Join(
		model.WriteFile(filepath.Join(demoDir, "synthetic.safetensors")),
		writeFASTA(filepath.Join(demoDir, "synthetic.fasta"), shown),
		writeFASTA(filepath.Join(tutorialDir, "train.fasta"), training),
		writeFASTA(filepath.Join(tutorialDir, "test.fasta"), test),
	)
}

// family returns members and non-members by turns.
func family(random *rand.Rand, set string, count int) []train.Example {
	examples := make([]train.Example, count)
	for n := range examples {
		residues := make([]byte, shortest+random.IntN(longest-shortest+1))
		for t := range residues {
			residues[t] = byte(1 + random.IntN(len(rkn.ProteinAlphabet)))
		}
		class := 1 - n%2
		if class == 1 {
			plantMotifs(random, residues)
		}
		id := fmt.Sprintf("synthetic_%s_%03d", set, n+1)
		examples[n] = train.Example{Sequence: rkn.Sequence{ID: id, Residues: residues}, Class: class}
	}
	return examples
}

// plantMotifs gives each motif its own part of the sequence, so none overlap.
func plantMotifs(random *rand.Rand, residues []byte) {
	part := len(residues) / len(motifs)
	for n, motif := range motifs {
		start := n*part + random.IntN(part-len(motif)+1)
		for offset, letter := range motif {
			if random.Float64() >= mutationRate {
				residues[start+offset] = byte(1 + strings.IndexRune(rkn.ProteinAlphabet, letter))
			}
		}
	}
}

func writeFASTA(path string, examples []train.Example) error {
	var out bytes.Buffer
	for _, example := range examples {
		fmt.Fprintf(&out, ">%s label=%d\n", example.ID, example.Class)
		for line := range slices.Chunk(example.Residues, lineWidth) {
			for _, row := range line {
				out.WriteByte(rkn.ProteinAlphabet[row-1])
			}
			out.WriteByte('\n')
		}
	}
	return os.WriteFile(path, out.Bytes(), 0o644)
}
