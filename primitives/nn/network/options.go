package network

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
)

// Meaning says what a network's outputs are.
type Meaning string

const (
	// Logits become probabilities by the logistic function, or for several by softmax.
	Logits Meaning = "logits"
	// Probabilities are that of class 1, or for several that of each class.
	Probabilities Meaning = "probabilities"
	// Values say nothing of classes.
	Values Meaning = "values"
)

// Options says how a network takes sequences, and what it gives. All of it is public.
type Options struct {
	// Alphabet has the letters in the order of the input's channels or numbers.
	Alphabet string `json:"alphabet"`
	// Uniform has an unknown letter be 1/letters in every channel, and not zeros.
	Uniform bool `json:"uniform,omitempty"`
	// PadLeft pads a short sequence in front, and not behind.
	PadLeft bool `json:"pad_left,omitempty"`
	// Length is the one input length. An import needs it only where the file leaves it open.
	Length int `json:"length"`
	// Outputs may be empty at an import. They are then Probabilities after a last sigmoid or softmax, and otherwise Values.
	Outputs Meaning `json:"outputs"`
	// For an input of numbers, the letters count from 1 + NumberShift, and unknown letters and padding
	// are PadNumber. An import folds both into the weights, so a model's options do not keep them.
	NumberShift int `json:"-"`
	PadNumber   int `json:"-"`
}

// Validate reports an option that no network can have.
func (o Options) Validate() error {
	const marks = ">;#!" // which start a line that holds no residues
	upper := strings.ToUpper(o.Alphabet)
	for i, letter := range o.Alphabet {
		if letter <= ' ' || letter > '~' || strings.ContainsRune(marks, letter) {
			return fmt.Errorf("the alphabet holds %q, which cannot be a letter of a sequence", letter)
		}
		if strings.IndexByte(upper, upper[i]) != i {
			return fmt.Errorf("the alphabet repeats %q", letter)
		}
	}
	switch {
	case o.Alphabet == "":
		return errors.New("the alphabet is empty")
	case o.Length < 0 || o.Length > graph.MaxEntries/o.symbols():
		return fmt.Errorf("the length is %d, outside the limit of 1 to %d", o.Length, graph.MaxEntries/o.symbols())
	case o.NumberShift < -1 || o.PadNumber < 0 || max(o.NumberShift, o.PadNumber) >= graph.MaxEntries:
		return fmt.Errorf("the numbers of the first letter and of padding must be from 0 to %d", graph.MaxEntries-1)
	case !slices.Contains([]Meaning{"", Logits, Probabilities, Values}, o.Outputs):
		return fmt.Errorf("the outputs are %.40q, expected logits, probabilities or values", o.Outputs)
	}
	return nil
}

// A position's symbol is its residue, or padding, which has a number of its own only if it differs from an unknown letter.

func (o Options) padding() byte {
	if o.Uniform {
		return byte(len(o.Alphabet) + 1)
	}
	return 0
}

func (o Options) symbols() int { return max(len(o.Alphabet), int(o.padding())) + 1 }

func (o Options) check(residues []byte) error {
	if len(residues) < 1 || len(residues) > o.Length {
		return fmt.Errorf("a sequence has %d residues, and the network takes 1 to %d", len(residues), o.Length)
	}
	if t := slices.IndexFunc(residues, func(r byte) bool { return int(r) > len(o.Alphabet) }); t >= 0 {
		return fmt.Errorf("residue %d is not in the network's alphabet", t+1)
	}
	return nil
}

// padded returns the symbols of a sequence that has passed check.
func (o Options) padded(residues []byte) []byte {
	padding := slices.Repeat([]byte{o.padding()}, o.Length-len(residues))
	if o.PadLeft {
		return slices.Concat(padding, residues)
	}
	return slices.Concat(residues, padding)
}

func (o Options) oneHot(residues []byte) []float64 {
	rows := make([]float64, o.Length*o.symbols())
	for t, symbol := range o.padded(residues) {
		rows[t*o.symbols()+int(symbol)] = 1
	}
	return rows
}
