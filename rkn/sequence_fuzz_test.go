package rkn_test

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"unicode"

	"github.com/cecilia-mpc/cecilia/rkn"
)

// FuzzSequenceReader checks that every record is accounted for, in order, and
// that skipping changes nothing up to the first bad one.
func FuzzSequenceReader(f *testing.F) {
	for _, file := range fileForms(f) {
		f.Add([]byte(file), uint8(0))
	}
	for n, file := range []string{
		"GLF\nKKW\n", "a\t" + long1 + "\t1\n", "Title\nname,chain\n\"a\",GLF\n", "x y sequence\na 1 2 GLF\n", "1 mkv lwy\n7 he\n",
		">a label=0,1\nH-GIG-OH\n#FLQ\n>ss_x\n123\n", "@a\nAC\n+\n@\n@b\n", "chr1\t1\t2\n",
	} {
		f.Add([]byte(file), uint8(0))
		f.Add([]byte(file), uint8(n))
	}
	formats := []rkn.InputFormat{"", rkn.FormatFASTA, rkn.FormatFASTQ, rkn.FormatLines, rkn.FormatTable}
	f.Fuzz(func(t *testing.T, data []byte, choice uint8) {
		alphabet := []string{protein, dna, "HEC-"}[choice/5%3]
		options := rkn.ReadOptions{Format: formats[choice%5], Pieces: choice >= 128}
		strict := readWith(bytes.NewReader(data), alphabet, options).err

		var firstError error
		done := 0
		options.Bad = func(e *rkn.RecordError) {
			if done++; e.Record != done || e.Line < 1 {
				t.Fatalf("got %+v for record %d", e, done)
			}
			if firstError == nil {
				firstError = e
			}
		}
		reader := rkn.NewSequenceReaderWith(bytes.NewReader(data), "in.fa", alphabet, options)
		for {
			s, err := reader.Next()
			if atEnd := errors.Is(err, io.EOF); atEnd && done == 0 || err != nil && !atEnd && !strings.HasPrefix(err.Error(), "in.fa: line ") {
				t.Fatalf("after %d records: %v", done, err)
			} else if firstError == nil && !atEnd {
				firstError = err
			}
			if err != nil {
				break
			}
			if s.ID == "" || strings.ContainsFunc(s.ID, unicode.IsControl) || reader.Record() != done+1 ||
				len(s.Residues) == 0 || len(s.Residues) > rkn.MaxResidues || int(slices.Max(s.Residues)) > len(alphabet) {
				t.Fatalf("got %+v as record %d after %d", s, reader.Record(), done)
			}
			if !reader.More() {
				done++
			}
		}
		if (strict == nil) != (firstError == nil) || strict != nil && strict.Error() != firstError.Error() {
			t.Fatalf("got %v, but with skipping %v", strict, firstError)
		}
	})
}

// FuzzParseResidues holds a sequence given as text to the same one in a file.
func FuzzParseResidues(f *testing.F) {
	f.Add("MKV\n# note\nlw-y*")
	for _, texts := range badResidues {
		f.Add(texts[0])
	}
	f.Fuzz(func(t *testing.T, text string) {
		residues, err := rkn.ParseResidues(text, protein)
		if strings.ContainsAny(text, ">\x00\x1a") || strings.ContainsFunc(text, func(c rune) bool { return c > unicode.MaxASCII }) {
			return // these mean more in a file
		}
		got := readWith(strings.NewReader(">a\n"+text), protein, rkn.ReadOptions{})
		if (err == nil) != (got.err == nil) || err == nil && got.records != "a:"+spell(residues, protein) {
			t.Fatalf("got %v and %v, but from a file %+v", residues, err, got)
		}
	})
}
