package main

import (
	"math/bits"
	"strconv"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/cecilia-mpc/cecilia/rkn/scan"
)

func shardFlag() cli.Flag {
	return &cli.StringFlag{
		Name: "shard", Usage: "score only part `I/N` of SEQS, counted from 1; the parts have about equal residues",
		Action: func(_ *cli.Context, text string) error {
			_, _, err := parseShard(text)
			return err
		},
	}
}

func parseShard(text string) (index, count int64, err error) {
	const most = 1_000_000
	first, second, _ := strings.Cut(text, "/")
	index, indexErr := strconv.ParseInt(first, 10, 64)
	count, countErr := strconv.ParseInt(second, 10, 64)
	if indexErr != nil || countErr != nil || index < 1 || index > count || count > most {
		return 0, 0, usageErrorf("--shard is %q, expected I/N with 1 ≤ I ≤ N ≤ %d", text, most)
	}
	return index, count, nil
}

// shard returns the part of a file that --shard names. A sequence or window is in the part that its
// middle falls in. For a network they all count alike, since they cost the same.
func shard(c *cli.Context, file *sequenceFile) (*sequenceFile, error) {
	if !c.IsSet("shard") {
		return file, nil
	}
	index, count, err := parseShard(c.String("shard"))
	if err != nil {
		return nil, err
	}
	var before uint64
	total := uint64(file.Residues)
	if file.model.Length > 0 {
		total = uint64(file.Count) * uint64(file.model.Length)
	}
	return file.part(func(window scan.Window) bool {
		residues := uint64(file.model.Residues(len(window.Residues), 0))
		high, low := bits.Mul64(before+residues/2, uint64(count)) // a genome in short steps passes 64 bits
		before += residues
		part, _ := bits.Div64(high, low, total)
		return int64(part) == index-1
	})
}
