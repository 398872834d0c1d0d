package main

import (
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/labels"
	"github.com/cecilia-mpc/cecilia/rkn/train"
)

var alphabets = map[string]string{"protein": rkn.ProteinAlphabet, "dna": rkn.DNAAlphabet}

// loadExamples reads the labelled sequences that train's flags name.
func loadExamples(c *cli.Context) (examples []train.Example, alphabet string, err error) {
	alphabet, known := alphabets[strings.ToLower(c.String("alphabet"))]
	if !known && c.IsSet("alphabet") {
		return nil, "", usageErrorf("the alphabet is %q, expected protein or dna", c.String("alphabet"))
	}
	paths, err := trainingPaths(c)
	if err != nil {
		return nil, "", err
	}
	for class, path := range paths {
		in, err := openInput(c, path)
		if err != nil {
			return nil, "", err
		}
		defer in.Close()
		if alphabet == "" {
			if alphabet, err = train.DetectAlphabet(in.Reader(), in.name); err != nil {
				return nil, "", err
			}
		}
		err = scanSequences(c, in, alphabet, func(sequence rkn.Sequence) {
			examples = append(examples, train.Example{Sequence: sequence, Class: class})
		})
		if err == nil && len(paths) == 1 {
			err = labelExamples(c, in, examples)
		}
		if err != nil {
			return nil, "", err
		}
	}
	return examples, alphabet, nil
}

// trainingPaths returns SEQS alone, or the files of class 0 and class 1.
func trainingPaths(c *cli.Context) ([]string, error) {
	if !c.IsSet("positive") && !c.IsSet("negative") {
		path, err := oneArgument(c, "SEQS")
		if err != nil {
			return nil, err
		}
		return []string{path}, refuseSharedStdin(path, c.String("labels"))
	}
	if c.NArg() > 0 || c.IsSet("labels") {
		return nil, usageErrorf("--positive and --negative take the place of SEQS and --labels")
	}
	if err := requireFlags(c, "positive", "negative"); err != nil {
		return nil, err
	}
	paths := []string{c.String("negative"), c.String("positive")}
	return paths, refuseSharedStdin(paths...)
}

// labelExamples sets each class from --labels, or else from the headers of in.
func labelExamples(c *cli.Context, in *input, examples []train.Example) (err error) {
	var known *labels.Set
	if c.IsSet("labels") {
		known, err = readInput(c, c.String("labels"), labels.Read)
	} else if known, err = labels.ReadHeaders(in.Reader(), in.name); err != nil {
		err = withHint(err, "Labels can also come from --labels, or from --positive and --negative")
	}
	if err != nil {
		return err
	}
	ids := make([]string, len(examples))
	for n, example := range examples {
		ids[n] = example.ID
	}
	classes, err := known.Classes(ids)
	for n, class := range classes {
		examples[n].Class = class
	}
	return err
}
