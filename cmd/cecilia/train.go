package main

import (
	"fmt"
	"hash/fnv"
	"strconv"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/scan"
	"github.com/cecilia-mpc/cecilia/rkn/train"
)

const defaultPooling = rkn.PoolMax

func trainCommand() *cli.Command {
	defaults := train.Defaults(rkn.ProteinAlphabet, defaultPooling)
	return &cli.Command{
		Name:  "train",
		Usage: "train a model on labelled sequences, in plaintext",
		UsageText: "cecilia train --anchors Q --kmer K [OPTIONS] --output FILE SEQS...\n" +
			"cecilia train --anchors Q --kmer K [OPTIONS] --output FILE --positive SEQS --negative SEQS",
		Description: "Labels are class numbers or names. They come from label= in the headers of SEQS\n" +
			"or its label column, from a table given with --labels, or from --positive and\n" +
			"--negative. The model keeps the names, and they are public.\n\n" +
			example("cecilia train --anchors 128 --kmer 14 --output family.safetensors train.fasta"),
		Flags: append([]cli.Flag{
			&cli.IntFlag{Name: "anchors", Usage: "learn `Q` motifs; scoring costs in proportion", DefaultText: "none"},
			&cli.IntFlag{Name: "kmer", Usage: "give each motif `K` positions", DefaultText: "none"},
			modelOutputFlag(),
			&cli.StringFlag{Name: "labels", Usage: "read labels from the table `FILE`, of id and label", TakesFile: true},
			&cli.StringFlag{Name: "positive", Usage: "take all of `SEQS` as class 1", TakesFile: true},
			&cli.StringFlag{Name: "negative", Usage: "take all of `SEQS` as class 0", TakesFile: true},
			classesFlag(),
			&cli.BoolFlag{Name: "balance", Usage: "use balanced class weights, so that a rare class counts as much as any"},
			&cli.StringFlag{Name: "strand", Value: string(scan.Forward), Usage: "`STRAND` of DNA: forward, or both to learn from reverse complements too"},
			&cli.StringFlag{Name: "alphabet", Usage: "`ALPHABET` of the sequences: protein or dna", DefaultText: "detected"},
			&cli.StringFlag{Name: "pooling", Value: string(defaultPooling), Usage: "`POOLING`: last, mean or max", Action: checkPooling},
			&cli.StringFlag{Name: "embedding", Usage: "`EMBEDDING`: one-hot or blosum62", DefaultText: "blosum62 for protein, one-hot for DNA"},
			&cli.Float64Flag{Name: "lambda", Usage: "keep the share `X` of a match across a gap, 0 to 0.99", DefaultText: "0, or 0.9 with last pooling"},
			&cli.Float64Flag{Name: "sigma", Usage: "kernel width `X`; smaller asks for closer matches", DefaultText: "0.5 for protein, 0.3 for DNA, 0.25 for DNA with mean pooling"},
			&cli.IntFlag{Name: "epochs", Usage: "make `N` passes of gradient steps on the anchors"},
			&cli.Float64Flag{Name: "learning-rate", Usage: "size `X` of the first gradient steps", Value: defaults.LearningRate},
			&cli.Float64Flag{Name: "regularization", Usage: "L2 penalty `X` of the classifier", DefaultText: "cross-validated"},
			&cli.StringFlag{Name: "seed", Usage: "draw all randomness from `TEXT`", Value: strconv.FormatUint(defaults.Seed, 10)},
		}, readingFlags()...),
		Action: trainModel,
	}
}

func trainModel(c *cli.Context) error {
	if err := requireFlags(c, "anchors", "kmer", "output"); err != nil {
		return err
	}
	// Mistakes in the flags are reported before any file is read. Protein admits
	// every setting that DNA does, but for both strands.
	likely := &trainingSet{alphabet: rkn.ProteinAlphabet, classNames: classOrder(c)}
	if scan.Strand(c.String("strand")) == scan.Both {
		likely.alphabet = rkn.DNAAlphabet
	}
	if _, err := trainingOptions(c, likely); err != nil {
		return err
	}
	set, err := loadExamples(c)
	if err != nil {
		return err
	}
	options, err := trainingOptions(c, set)
	if err != nil {
		return err
	}
	if err := reportExamples(c, set.examples, options); err != nil {
		return err
	}

	stages := stageProgress{c: c}
	options.Progress = stages.update
	model, summary, err := train.Fit(c.Context, set.examples, options)
	stages.bar.Close()
	if err != nil {
		return err
	}
	if err := writeModel(c, model); err != nil {
		return err
	}
	if summary.Constrained {
		warnf(c, "the regularization was raised to keep the weights fit for private scoring; a larger --sigma may do better")
	}
	notef(c, "Wrote %s: %d sequences, %s, %s pooling, regularization %.2g, training loss %.4f.",
		c.String("output"), len(set.examples), options.Embedding, options.Pooling, summary.Regularization, summary.Loss)
	return nil
}

func reportExamples(c *cli.Context, examples []train.Example, options train.Options) error {
	census, err := train.Survey(examples, options)
	if err != nil {
		return err
	}
	counts := make([]string, len(census.Counts))
	for class, count := range census.Counts {
		counts[class] = fmt.Sprintf("%d of class %s", count, census.Names[class])
	}
	notef(c, "Sequences: %s.", strings.Join(counts, ", "))
	if len(options.ClassNames) == 2 {
		notef(c, "A high score will mean %s; --classes sets the order.", options.ClassNames[1])
	}
	for _, warning := range census.Warnings {
		warnf(c, "%s", warning)
	}
	return nil
}

func trainingOptions(c *cli.Context, set *trainingSet) (train.Options, error) {
	o := train.Defaults(set.alphabet, rkn.Pooling(c.String("pooling")))
	o.Balance, o.Strand, o.ClassNames = c.Bool("balance"), scan.Strand(c.String("strand")), set.classNames
	o.Anchors, o.Kmer, o.Epochs = c.Int("anchors"), c.Int("kmer"), c.Int("epochs")
	o.Regularization, o.Seed = c.Float64("regularization"), seedNumber(c.String("seed"))
	if c.IsSet("embedding") {
		o.Embedding = train.Embedding(c.String("embedding"))
	}
	for name, setting := range map[string]*float64{"lambda": &o.Lambda, "sigma": &o.Sigma, "learning-rate": &o.LearningRate} {
		if c.IsSet(name) {
			*setting = c.Float64(name)
		}
	}
	if err := o.Validate(); err != nil {
		return o, usageError{err}
	}
	return o, nil
}

// seedNumber takes a number as it is, so that it means the same in the library.
func seedNumber(text string) uint64 {
	if number, err := strconv.ParseUint(text, 10, 64); err == nil {
		return number
	}
	hash := fnv.New64a()
	hash.Write([]byte(text))
	return hash.Sum64()
}

// stageProgress shows one bar after another, as the stages of training pass.
type stageProgress struct {
	c     *cli.Context
	stage train.Stage
	done  int
	bar   *progress
}

func (p *stageProgress) update(stage train.Stage, done, total int) {
	if stage != p.stage {
		p.bar.Close()
		p.stage, p.done, p.bar = stage, 0, newProgress(p.c, string(stage), int64(total))
	}
	p.bar.Add(done - p.done)
	p.done = done
}
