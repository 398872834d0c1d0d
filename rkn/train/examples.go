package train

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/internal/residue"
)

const (
	// rareRatio is how many times a class must be outnumbered to be rare.
	rareRatio = 5
	// minPerFold is the least of each class that makes a held-out loss more than noise.
	minPerFold = 2
)

// Census describes a training set.
type Census struct {
	// Counts has the number of examples of each class.
	Counts []int
	// Names has each class's name, or else its number.
	Names []string
	// Warnings says what in the set is likely to spoil a model.
	Warnings []string
}

// Survey counts and judges examples that are about to be fitted with these options.
func Survey(examples []Example, options Options) (Census, error) {
	outputs, err := countOutputs(examples)
	if err == nil {
		_, err = options.shape(outputs)
	}
	if err != nil {
		return Census{}, err
	}
	c := Census{Counts: countClasses(examples)}
	for class := range c.Counts {
		c.Names = append(c.Names, options.className(class))
	}
	warnf := func(format string, args ...any) { c.Warnings = append(c.Warnings, fmt.Sprintf(format, args...)) }

	fewest, most := slices.Min(c.Counts), slices.Max(c.Counts)
	smallest := c.Names[slices.Index(c.Counts, fewest)]
	if fewest*rareRatio < most && !options.Balance {
		warnf("class %s is rare, with %d of %d sequences, so the model may never predict it; balanced class weights (--balance) mend that",
			smallest, fewest, len(examples))
	}
	if fewest < folds*minPerFold && options.Regularization == 0 {
		warnf("the set is too small to cross-validate: class %s has only %d of the %d sequences that each needs; the regularization is little more than a guess",
			smallest, fewest, folds*minPerFold)
	}
	short := slices.DeleteFunc(slices.Clone(examples), func(e Example) bool { return len(e.Residues) >= options.Kmer })
	if len(short) > 0 {
		warnf("%d of %d sequences are shorter than k, %d, so they match no anchor and move only the bias; the first is %.60q",
			len(short), len(examples), options.Kmer, short[0].ID)
	}
	return c, nil
}

func (o Options) className(class int) string {
	if class >= len(o.ClassNames) {
		return strconv.Itoa(class)
	}
	return o.ClassNames[class]
}

// countClasses takes examples whose classes count from 0 without gaps.
func countClasses(examples []Example) (counts []int) {
	for _, e := range examples {
		counts = append(counts, make([]int, max(0, e.Class+1-len(counts)))...)
		counts[e.Class]++
	}
	return counts
}

// classWeights have a mean of 1 over the examples, so that a penalty means the same either way.
func classWeights(examples []Example, balance bool) []float64 {
	counts := countClasses(examples)
	weights := slices.Repeat([]float64{1}, len(counts))
	if balance {
		for class, count := range counts {
			weights[class] = float64(len(examples)) / float64(len(counts)*count)
		}
	}
	return weights
}

func withReverseStrands(examples []Example, complement *residue.Complement) []Example {
	both := make([]Example, 0, 2*len(examples))
	for _, e := range examples {
		both = append(both, e, Example{rkn.Sequence{ID: e.ID, Residues: complement.Reverse(e.Residues)}, e.Class})
	}
	return both
}
