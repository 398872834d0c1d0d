package rkn_test

import (
	"errors"
	"io"
	"strings"
	"testing"

	"github.com/cecilia-mpc/cecilia/rkn"
)

// endless repeats a piece of text for ever.
type endless struct {
	text string
	at   int
}

func (e *endless) Read(p []byte) (int, error) {
	n := copy(p, e.text[e.at:])
	e.at = (e.at + n) % len(e.text)
	return n, nil
}

// repeated is start, and then text over and over up to a number of bytes.
func repeated(start, text string, size int64) io.Reader {
	return io.MultiReader(strings.NewReader(start), io.LimitReader(&endless{text: strings.Repeat(text, 1+1<<16/len(text))}, size))
}

// countResidues reads to the end, and keeps nothing.
func countResidues(r io.Reader, alphabet string, options rkn.ReadOptions) (count int64, err error) {
	reader := rkn.NewSequenceReaderWith(r, "in.fa", alphabet, options)
	for err == nil {
		var piece rkn.Sequence
		piece, err = reader.Next()
		count += int64(len(piece.Residues))
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return count, err
}

func TestEndlessInputIsRefusedInLittleMemory(t *testing.T) {
	if testing.Short() {
		t.Skip("reads tens of megabytes")
	}
	for want, text := range map[string]string{
		"limit of 100000 residues":    strings.Repeat("M", 1<<16),
		"limit of 4 MiB":              strings.Repeat("-", 1<<16),
		"limit of 200 times its size": gzipped(t, strings.Repeat(strings.Repeat(" ", 999)+"\n", 1000)),
	} {
		wantFrugal(t, 64, func() {
			_, _, err := readAll(&endless{text: text}, rkn.ProteinAlphabet)
			wantError(t, err, want)
		})
	}
}

const (
	sixtyBases      = "ACGTTGCAGGCTTAACCGATAGCTAGGATCCAacgtgcatgcNNNNNNNNGATTACAGAT"
	chromosomeBases = 250_000_020 // in whole lines
)

func BenchmarkSequenceReader(b *testing.B) {
	for _, c := range []struct {
		name, alphabet, start, text string
		size                        int64
	}{
		{"wrapped chromosome", dna, ">chr\n", sixtyBases + "\n", chromosomeBases / 60 * 61},
		{"one-line chromosome", dna, ">chr\n", sixtyBases, chromosomeBases},
		{"proteins", protein, "", ">sp|P00001|A_HUMAN A protein OS=Homo sapiens\n" + strings.Repeat(long1+long2+"\n", 7), 0},
		{"reads", dna, "", "@read\n" + sixtyBases + "\n+\n" + strings.Repeat("I", 60) + "\n", 0},
		{"peptides", protein, "", "GLFDKKWYA\n", 0},
		{"table", protein, "id,sequence,label\n", "a," + long1 + ",1\n", 0},
	} {
		if c.size == 0 {
			c.size = 100_000 * int64(len(c.text))
		}
		b.Run(c.name, func(b *testing.B) {
			b.SetBytes(c.size)
			b.ReportAllocs()
			for b.Loop() {
				_, err := countResidues(repeated(c.start, c.text, c.size), c.alphabet, rkn.ReadOptions{Pieces: true})
				check(b, err)
			}
		})
	}
}
