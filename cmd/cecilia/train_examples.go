package main

import (
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/labels"
	"github.com/cecilia-mpc/cecilia/rkn/train"
)

var alphabets = map[string]string{"protein": rkn.ProteinAlphabet, "dna": rkn.DNAAlphabet}

// trainingSet is what train's flags and arguments name.
type trainingSet struct {
	examples   []train.Example
	alphabet   string
	classNames []string
}

func loadExamples(c *cli.Context) (*trainingSet, error) {
	alphabet, known := alphabets[strings.ToLower(c.String("alphabet"))]
	if !known && c.IsSet("alphabet") {
		return nil, usageErrorf("the alphabet is %q, expected protein or dna", c.String("alphabet"))
	}
	paths, err := trainingPaths(c)
	if err != nil {
		return nil, err
	}
	inputs, err := openInputs(c, paths)
	if err != nil {
		return nil, err
	}
	defer closeInputs(inputs)
	if alphabet == "" {
		// The pass that follows accounts for bad records.
		lenient := rkn.ReadOptions{Format: inputFormat(c), Bad: func(*rkn.RecordError) {}}
		if alphabet, err = train.DetectAlphabetWith(inputs[0].Reader(), inputs[0].name, lenient); err != nil {
			return nil, err
		}
	}
	set := &trainingSet{alphabet: alphabet, classNames: classOrder(c)}
	if !c.IsSet("positive") {
		return set, set.readLabelled(c, inputs)
	}
	for class, in := range inputs {
		err := scanSequences(c, in, alphabet, func(sequence rkn.Sequence) {
			set.examples = append(set.examples, train.Example{Sequence: sequence, Class: class})
		})
		if err != nil {
			return nil, err
		}
	}
	return set, nil
}

// trainingPaths returns SEQS, or the files of class 0 and class 1.
func trainingPaths(c *cli.Context) ([]string, error) {
	if !c.IsSet("positive") && !c.IsSet("negative") {
		paths, err := sequenceArguments(c)
		if err != nil {
			return nil, err
		}
		return paths, refuseSharedStdin(append([]string{c.String("labels")}, paths...)...)
	}
	if c.NArg() > 0 || c.IsSet("labels") {
		return nil, usageErrorf("--positive and --negative take the place of SEQS and --labels")
	}
	if err := requireFlags(c, "positive", "negative"); err != nil {
		return nil, err
	}
	if names := classOrder(c); len(names) > 2 {
		return nil, usageErrorf("--classes has %d names, and --negative and --positive make two classes", len(names))
	}
	return []string{c.String("negative"), c.String("positive")}, nil
}

// readLabelled takes each class from --labels, or else from the record itself.
func (s *trainingSet) readLabelled(c *cli.Context, inputs []*input) error {
	list, err := s.readRecords(c, inputs)
	if err == nil && c.IsSet("labels") {
		ids := make([]string, len(s.examples))
		for n, example := range s.examples {
			ids[n] = example.ID
		}
		list, _, err = labelsFor(c, ids)
	}
	if err != nil {
		return err
	}
	classes, names, err := list.Number(s.classNames)
	if err != nil {
		return err
	}
	warnOfLabels(c, list)
	for n, class := range classes {
		s.examples[n].Class = class
	}
	s.classNames = names
	return nil
}

// readRecords returns the records' own labels, unless --labels takes their place.
func (s *trainingSet) readRecords(c *cli.Context, inputs []*input) (list *labels.List, err error) {
	list = &labels.List{}
	records, unlabelled := &recordCount{c: c}, 0
	options := rkn.ReadOptions{Format: inputFormat(c), Bad: func(fault *rkn.RecordError) { records.refuse(fault) }}
	for n := 0; n < len(inputs) && err == nil; n++ {
		reader := rkn.NewSequenceReaderWith(inputs[n].Reader(), inputs[n].name, s.alphabet, options)
		err = records.read(reader, func(sequence rkn.Sequence) {
			if reader.Label() == "" {
				unlabelled++
			}
			if !c.IsSet("labels") {
				if fault := list.AddRecord(reader, inputs[n].name, sequence.ID); fault != nil {
					records.refuse(fault)
					return
				}
			}
			records.good++
			s.examples = append(s.examples, train.Example{Sequence: sequence})
		})
	}
	if err == nil && records.good == 0 && unlabelled > 0 && len(records.faults) > 0 {
		return nil, withHint(records.faults[0], "Labels can also come from --labels, or from --positive and --negative")
	}
	return list, records.verdict(err)
}
