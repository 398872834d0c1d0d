package rkn_test

import (
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/cecilia-mpc/cecilia/rkn"
)

// readAll spells the records of a file as id:LETTERS, with ? for row 0.
func readAll(r io.Reader, alphabet string) (records string, warnings []string, err error) {
	reader := rkn.NewSequenceReader(r, "in.fa", alphabet)
	var all []string
	for {
		sequence, err := reader.Next()
		if errors.Is(err, io.EOF) {
			return strings.Join(all, " "), reader.Warnings(), nil
		}
		if err != nil {
			return "", nil, err
		}
		for n, row := range sequence.Residues {
			sequence.Residues[n] = ("?" + alphabet)[row]
		}
		all = append(all, sequence.ID+":"+string(sequence.Residues))
	}
}

func gzipped(t testing.TB, text string) string {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, err := io.WriteString(w, text)
	check(t, errors.Join(err, w.Close()))
	return out.String()
}

func encoded(t testing.TB, e encoding.Encoding, text string) string {
	out, err := e.NewEncoder().String(text)
	check(t, err)
	return out
}

const cleanFile = ">é1 first\nMKVL\nWY\n>b\nHEDP\n"

func fileForms(t testing.TB) map[string]string {
	utf16 := encoded(t, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), cleanFile)
	return map[string]string{
		"clean":            cleanFile,
		"lower case":       strings.ToLower(cleanFile),
		"CRLF":             strings.ReplaceAll(cleanFile, "\n", "\r\n"),
		"CR":               strings.ReplaceAll(cleanFile, "\n", "\r"),
		"byte-order marks": "\ufeff>é1\nMKVLWY\n\ufeff>b\nHEDP\n",
		"UTF-16LE":         utf16,
		"UTF-16BE":         encoded(t, unicode.UTF16(unicode.BigEndian, unicode.UseBOM), cleanFile),
		"UTF-16 unmarked":  utf16[2:],
		"UTF-32":           encoded(t, utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), cleanFile),
		"Windows-1252":     strings.ReplaceAll(cleanFile, "é", "\xe9"),
		"gzip":             gzipped(t, cleanFile),
		"gzip in parts":    gzipped(t, cleanFile[:14]) + gzipped(t, cleanFile[14:]),
		"gzipped UTF-16":   gzipped(t, utf16),
		"no final newline": strings.TrimSpace(cleanFile),
		"DOS end of file":  cleanFile + "\x1a",
		"blank lines":      "\n \n" + strings.ReplaceAll(cleanFile, "\n", "\n\t\n"),
		"a title":          "Kinases (draft), 2 records\n" + cleanFile,
		"comments":         "; one\n>é1\n# two\nMKVL\n! three\nWY\n>b\nHEDP\n;",
		"a space after >":  "> é1\nMKVLWY\n  >\tb\nHEDP\n",
		"numbers":          ">é1\n  1 MKV L\u00a04\n  5 WY\n>b\nHEDP 4\n",
		"gaps and stops":   ">é1\n--MK.VL\nWY*--\n>b\nHEDP\n*\n",
	}
}

func TestFormsReadAsTheCleanFile(t *testing.T) {
	for name, file := range fileForms(t) {
		got, warnings, err := readAll(iotest.OneByteReader(strings.NewReader(file)), rkn.ProteinAlphabet)
		if want := "é1:MKVLWY b:HEDP"; got != want || len(warnings) > 0 || err != nil {
			t.Errorf("%s: got %q, warnings %q and error %v, want %q", name, got, warnings, err, want)
		}
	}
}

func TestLettersIDsAndWarnings(t *testing.T) {
	const protein, dna = rkn.ProteinAlphabet, rkn.DNAAlphabet
	long := strings.Repeat("MKVLW", 6)
	for _, c := range []struct{ alphabet, file, want, warning string }{
		{protein, ">a\nMXBZJUOx", "a:M???????", ""},
		{protein, ">a\nXXXXXXXXXXXX", "a:????????????", ""},
		{dna, ">a\nACGTUuNRYSWKMBDHV", "a:ACGTTT???????????", ""},
		{"ACGU", ">a\nACGT", "a:ACGU", ""},
		{"HEC-", ">a\nH-EQ.", "a:H-E?", ""},
		{protein, ">a\nMK\n>a\nVL\n>\nWY\n> label=1\nHE", "a:MK a:VL 3:WY 4:HE", ""},
		{protein, ">a\x1b[2J\nMK", "a:MK", ""},
		{protein, "MKVL", "1:MKVL", ""},
		{protein, "MKVL\nWY\n", "1:MKVLWY", "read as one sequence"},
		{protein, long + "\n>b\nHE", "1:" + long + " b:HE", "read as one sequence"},
		{protein, "My kinases\n>b\nHE", "b:HE", "skipped as a title"},
		{protein, ">a\nMK\nseq2\nVL", "a:MKSEQVL", "no header lacks its >"},
		{protein, ">a\nMK\n>b\nACGTACGTAC\n>c\nGGGGCCCCAA", "a:MK b:ACGTACGTAC c:GGGGCCCCAA", "in.fa: line 3, record 2 (b): this looks like DNA"},
	} {
		got, warnings, err := readAll(strings.NewReader(c.file), c.alphabet)
		warned := len(warnings) == min(len(c.warning), 1) && strings.Contains(strings.Join(warnings, ""), c.warning)
		if got != c.want || !warned || err != nil {
			t.Errorf("%q: got %q, warnings %q and error %v, want %q and warning %q", c.file, got, warnings, err, c.want, c.warning)
		}
	}
}

func TestHeaderLabels(t *testing.T) {
	for header, want := range map[string]string{
		"a label=1": "1", "a x=2 Label=-1 y=3": "-1", "a|label=2|b": "2", `a [label="yes"]`: "yes", "a relabel=1": "", "a": "",
	} {
		reader := rkn.NewSequenceReader(strings.NewReader(">"+header+"\nMK"), "in.fa", rkn.ProteinAlphabet)
		if _, err := reader.Next(); err != nil || reader.Label() != want {
			t.Errorf("%q: got label %q and error %v, want %q", header, reader.Label(), err, want)
		}
	}
}

func TestBadFilesGivePlaceAndCause(t *testing.T) {
	const secret = "WHYNQ"
	zipped := gzipped(t, ">a\n"+strings.Repeat(secret, 50))
	for _, c := range [][2]string{
		{"", "in.fa: line 1, record 1: the file is empty"},
		{"\n; only this\n", "the file is empty"},
		{">a\nMK\n>b\n\n>c\nMK", "in.fa: line 3, record 2 (b): the sequence is empty"},
		{">a\n--*", "the sequence is empty"},
		{">a\r\nMK*\r\n" + secret, "in.fa: line 3, record 1 (a): the sequence goes on after a stop"},
		{">a\nMK\n>b\n" + secret + "$" + secret, "in.fa: line 4, record 2 (b): the character '$' is not a residue"},
		{secret + "\n" + secret + "é", "in.fa: line 2, record 1: the character 'é'"},
		{strings.Repeat(secret, 9) + "$\n>b\nMK", "line 1, record 1: the character '$'"},
		{">a\n" + secret + ">b\nMK", "a header must start a line"},
		{">a\n" + strings.Repeat(secret, 20_000) + "\nM", "line 3, record 1 (a): the sequence is longer than the limit of 100000"},
		{">" + strings.Repeat("i", 5000) + "\nMK", "limit of 4096 bytes"},
		{"@read\n" + secret + "\n+\n>IIII\n", "FASTQ"},
		{"LOCUS       X 5 aa\nORIGIN\n 1 whynq\n//", "GenBank"},
		{"ID   X_HUMAN\nSQ\n  WHYNQ", "UniProt"},
		{"CLUSTAL W\n\na WHYNQ\n", "Clustal"},
		{"# STOCKHOLM 1.0\na WHYNQ\n", "Stockholm"},
		{" 1 5\na WHYNQ\n", "PHYLIP"},
		{">P1;a\nkinase\nWHYNQ*", "PIR"},
		{"id\tsequence\na\tWHYNQ", "a table"},
		{"PK\x03\x04\x14\x00", "zip archive"},
		{"\x7fELF\x02\x01\x01\x00", "binary"},
		{zipped[:len(zipped)-4], "gzip data is truncated"},
		{gzipped(t, zipped), "compressed twice"},
	} {
		_, _, err := readAll(strings.NewReader(c[0]), rkn.ProteinAlphabet)
		wantError(t, err, c[1])
		if err != nil && strings.Contains(err.Error(), secret) {
			t.Errorf("the error quotes residues: %v", err)
		}
	}
	_, _, err := readAll(strings.NewReader(">a\nACGE"), rkn.DNAAlphabet)
	wantError(t, err, "'E' is not a nucleotide")
	_, _, err = readAll(io.MultiReader(strings.NewReader(cleanFile), iotest.ErrReader(io.ErrUnexpectedEOF)), rkn.ProteinAlphabet)
	wantError(t, err, "unexpected EOF")
}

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

func FuzzSequenceReader(f *testing.F) {
	for _, file := range fileForms(f) {
		f.Add([]byte(file))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		reader := rkn.NewSequenceReader(bytes.NewReader(data), "in.fa", rkn.ProteinAlphabet)
		for count := 0; ; count++ {
			s, err := reader.Next()
			if err != nil {
				if atEnd := errors.Is(err, io.EOF); atEnd && count == 0 || !atEnd && !strings.HasPrefix(err.Error(), "in.fa: line ") {
					t.Fatalf("after %d sequences: %v", count, err)
				}
				return
			}
			if s.ID == "" || strings.ContainsAny(s.ID, " \t\r\n") || len(s.Residues) == 0 || slices.Max(s.Residues) > 20 {
				t.Fatalf("got %+v", s)
			}
		}
	})
}
