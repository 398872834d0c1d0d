package main

import (
	"strconv"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/cecilia-mpc/cecilia/rkn"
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

// shard returns the part of a file that --shard names. A sequence is in the part that its middle falls in.
func shard(c *cli.Context, file *sequenceFile) (*sequenceFile, error) {
	if !c.IsSet("shard") {
		return file, nil
	}
	index, count, err := parseShard(c.String("shard"))
	if err != nil {
		return nil, err
	}
	var before int64
	return file.part(func(sequence rkn.Sequence) bool {
		middle := before + int64(len(sequence.Residues)/2)
		before += int64(len(sequence.Residues))
		return middle*count/file.Residues == index-1
	})
}
