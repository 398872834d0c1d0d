package rkn_test

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/cecilia-mpc/cecilia/rkn"
)

var badResidues = map[string][]string{
	"placeholder": {
		"Sequence unavailable", "SEQUENCE UNAVAILABLE", "No sequence available for this gene", "not found", "Error 404",
		"Please retry later", "unavailable", "Unknown.", "sequence_unavailable", "N/A", "nan", "None", "NULL", "#N/A",
		"Sequenceunavailable", "SEQUENCEUNAVAILABLE", "to be determined", "see supplement",
	},
	"three-letter": {
		"Gly-Ile-Gly-Lys", "GLY-ILE", "Gly Ile Gly", "GLY ILE GLY LYS", "GlyIleGly", "GLYILEGLYLYS", "H-D-Ala-Gly-Phe-OH", "gly.ile.lys",
		strings.Repeat("MetLysVal", 30),
	},
	"end group": {
		"H-GIGKF-OH", "Ac-GIGKF", "GIGKF-NH2", "GIGKFNH2", "GIGKF-CONH2", "H2N-GIGKF-COOH", "Biotin-Ahx-GIGKF", "GIG-Aib-KF", "HAibEGTF",
		"GIGKF-amide", "GIGKFamide", "Dabcyl-GIGKF-Edans", "Bz-GIGKF", "GIGKF-OtBu", "GIGKF-Am", "pGlu-HWSY", strings.Repeat(long1, 9) + "-NH2",
	},
	"flanking":     {"K.GIGKFLR.A"},
	"modification": {"GIGM(ox)KF", "GIGK[+42]F"},
	"frameshift":   {"GIG#KF", "#FLQ", "#" + long1, "!!" + long1, "#" + strings.ToLower(long1), "#FLQFVEWLV GEWWHNEVDW CY"},
	"after a stop": {"GIG*KF"},
	"is empty":     {"-", "*"},
}

// skipping returns the good records, and the bad ones as number@line(id).
func skipping(t *testing.T, file string, pieces bool) (good, bad, causes string) {
	t.Helper()
	var all []string
	got := readWith(strings.NewReader(file), protein, rkn.ReadOptions{Pieces: pieces, Bad: func(e *rkn.RecordError) {
		all, causes = append(all, fmt.Sprintf("%d@%d(%s)", e.Record, e.Line, e.ID)), causes+e.Error()+"\n"
	}})
	check(t, got.err)
	return got.records, strings.Join(all, " "), causes
}

func TestBadResiduesInEveryForm(t *testing.T) {
	for cause, texts := range badResidues {
		for _, text := range texts {
			_, err := rkn.ParseResidues(text, protein)
			wantError(t, err, cause)
			for form, wantGood := range map[string]string{
				">a\nMK\n>b\n%s\n>c\nHE\n":                     "a:MK c:HE",
				"id\tsequence\na\tMK\nb\t%s\nc\tHE\n":          "a:MK c:HE",
				"@a\nMK\n+\nII\n@b\n%s\n+\n¦\n@c\nHE\n+\n@I\n": "a:MK c:HE",
				"MK\n%s\nHE\n": "1:MK 3:HE",
			} {
				file := fmt.Sprintf(strings.Replace(form, "¦", strings.Repeat("@", len(text)), 1), text)
				good, bad, causes := skipping(t, file, false)
				if good != wantGood || !strings.HasPrefix(bad, "2@") || strings.Contains(bad, " ") || !strings.Contains(causes, cause) || strings.Contains(causes, "GIG") {
					t.Errorf("%q: got %q and %q, want %q and one with %q", file, good, causes, wantGood, cause)
				}
			}
		}
	}
}

func TestBadRecordsAreSkippedAndCounted(t *testing.T) {
	for _, c := range [][4]string{
		{">a\n\n>b\nMK\n>\nM*\nK\nVL\n>\nHE\n>e", "b:MK 4:HE", "1@1(a) 3@7() 5@11(e)", "the sequence is empty"},
		{">a\nMK\n#" + long1 + "\nVL\n>b\nHE", "b:HE", "1@3(a)", "in.fa: line 3, record 1 (a): the character '#'"},
		{">a\nMK\nmy second protein\nVL\n>b\nHE", "b:HE", "1@3(a)", "other text"},
		{">a\n*", "", "1@1(a)", "empty"},
		{">" + strings.Repeat("i", 5000) + "\nMK\n>b\nHE", "b:HE", "1@1()", "4096 bytes"},
		{">a\n" + strings.Repeat("M", 5<<20) + "\n>b\nHE", "b:HE", "1@2(a)", "100000 residues"},
		{strings.Repeat(long1+long1+"\n", 2001), "", "1@2001()", "--input-format lines"},
		{"@a\nMKV\n+\nII\n@b\nHE\n+\nII\n", "b:HE", "1@1(a)", "3 bases but 2 qualities"},
		{"@a\nMK\n+\n@III\n@b\nHE\n+\nII\n", "b:HE", "1@1(a)", "2 bases but 4 qualities"},
		{"@a\nMKV\n+\n@b\nHE\n+\nII\n", "b:HE", "1@1(a)", "3 bases but 0 qualities"},
		{"@a\n\n+\n\n@b\nHE\n+\nII\n", "b:HE", "1@1(a)", "empty"},
		{"@a\nMK\n@b\nHE\n+\nII\n@c\nMK", "b:HE", "1@1(a) 3@7(c)", "cut short"},
		{"@a\nMK\n+\nII\nb\nVL\n+\n@I\n@c\nHE\n+\nII\n", "a:MK c:HE", "2@5()", "must start with @"},
		{"id,sequence\na,\nb,HE\nc\n", "b:HE", "1@2(a) 3@4(c)", "empty"},
		{"id,sequence\na,NA\nb,HE\n", "b:HE", "1@2(a)", "placeholder"},
		{"sequence,label\n#" + long1 + ",1\nHE,0\n", "2:HE=0", "1@2()", "frameshift"},
		{"id,note,sequence,label\na,kinase, human,MKV,1\nb,,HE,0\n", "b:HE=0", "1@2(a)", "more cells"},
		{"P01308\nHE\nNP_000198.1\n", "2:HE", "1@1() 3@3()", "accession"},
		{">a\nMKVL\nMKVL\n#RAT\n>b\nHE", "b:HE", "1@4(a)", "frameshift"},
		{">a\nMKVL\nMK\n#RAT\nVL\n>b\nHE", "b:HE", "1@4(a)", "frameshift"},
		{"a1,M$K\nb," + long1, "b:" + long1, "1@1(a1)", "'$'"},
		{"a,unavailable\nb," + long1, "b:" + long1, "1@1(a)", "placeholder"},
	} {
		good, bad, causes := skipping(t, c[0], false)
		if good != c[1] || bad != c[2] || !strings.Contains(causes, c[3]) {
			t.Errorf("%.80q: got %q, %q and %q, want %q", c[0], good, bad, causes, c[1:])
		}
	}
}

func TestABadRecordEndsTheReading(t *testing.T) {
	reader := rkn.NewSequenceReader(strings.NewReader(">a\nM*K\n>b\nHE"), "in.fa", protein)
	for range 2 {
		_, err := reader.Next()
		if bad, ok := errors.AsType[*rkn.RecordError](err); !ok || bad.Record != 1 || bad.Line != 2 || bad.ID != "a" {
			t.Errorf("got %#v", err)
		}
	}
}

func TestParseResidues(t *testing.T) {
	residues, err := rkn.ParseResidues(" 1 acg-u\r\n# note\nNX*\n", "TGCA")
	if want := []byte{4, 3, 2, 1, 0, 0}; err != nil || !slices.Equal(residues, want) {
		t.Errorf("got %v and %v, want %v", residues, err, want)
	}
	for text, cause := range map[string]string{
		"": "empty", ">a\nACGT": "'>'", "ACGE": "not a nucleotide", "nan": "placeholder", strings.Repeat("A", rkn.MaxResidues+1): "limit",
	} {
		_, err := rkn.ParseResidues(text, dna)
		wantError(t, err, cause)
	}
	_, err = rkn.ParseResidues("A", "AA")
	wantError(t, err, "repeats")
}

func TestPieces(t *testing.T) {
	const most = rkn.MaxResidues
	for _, length := range []int{1, most, most + 1, 2 * most, 4<<20 + most} {
		sequence := strings.Repeat("ACGGTCA", length/7+1)[:length]
		var wrapped strings.Builder
		for line := range slices.Chunk([]byte(sequence), 60) {
			wrapped.Write(append(line, '\n'))
		}
		files := []string{
			">1\n" + sequence + "\n>2\nTT", ">1\n" + wrapped.String() + ">2\nTT",
			"@1\n" + sequence + "\n+\n" + strings.Repeat("@", length) + "\n@2\nTT\n+\nII",
		}
		if length < 4<<20 {
			files = append(files, "sequence,x\n"+sequence+",1\nTT,2")
		}
		for _, file := range append(files, "TT\n"+sequence) {
			reader := rkn.NewSequenceReaderWith(strings.NewReader(file), "in.fa", dna, rkn.ReadOptions{Pieces: true})
			var records []string
			var record strings.Builder
			for {
				piece, err := reader.Next()
				if errors.Is(err, io.EOF) {
					break
				}
				check(t, err)
				if n := len(piece.Residues); n == 0 || n > most || reader.Record() != len(records)+1 || piece.ID != fmt.Sprint(reader.Record()) {
					t.Fatalf("%.20q: a piece of %d in record %d (%s)", file, n, reader.Record(), piece.ID)
				}
				if record.WriteString(spell(piece.Residues, dna)); !reader.More() {
					records = append(records, record.String())
					record.Reset()
				}
			}
			if slices.Sort(records); !slices.Equal(records, []string{sequence, "TT"}) {
				t.Errorf("%.20q: the pieces of %d bases do not add up", file, length)
			}
		}
	}
}

func TestARecordTurnsOutBadAfterSomePieces(t *testing.T) {
	piece := strings.Repeat("M", rkn.MaxResidues)
	good, bad, _ := skipping(t, ">a\n"+piece+"\nMK\n$\nMK\n>b\nHE", true)
	if good != "a:"+piece+" b:HE" || bad != "1@4(a)" {
		t.Errorf("got %d bytes of records, and %q", len(good), bad)
	}
}
