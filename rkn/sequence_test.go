package rkn_test

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"encoding/hex"
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/klauspost/compress/zstd"
	"github.com/ulikunitz/xz"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/cecilia-mpc/cecilia/rkn"
)

// reading is all that a file gave.
type reading struct {
	records  string // as id:LETTERS=label, with ? for row 0
	warnings []string
	err      error
}

func readWith(r io.Reader, alphabet string, options rkn.ReadOptions) reading {
	reader := rkn.NewSequenceReaderWith(r, "in.fa", alphabet, options)
	var all []string
	for {
		sequence, err := reader.Next()
		if errors.Is(err, io.EOF) {
			return reading{strings.Join(all, " "), reader.Warnings(), nil}
		}
		if err != nil {
			return reading{err: err}
		}
		all = append(all, strings.TrimSuffix(sequence.ID+":"+spell(sequence.Residues, alphabet)+"="+reader.Label(), "="))
	}
}

func readAll(r io.Reader, alphabet string) (records string, warnings []string, err error) {
	got := readWith(r, alphabet, rkn.ReadOptions{})
	return got.records, got.warnings, got.err
}

func spell(residues []byte, alphabet string) string {
	letters, spelt := "?"+alphabet, make([]byte, len(residues))
	for n, row := range residues {
		spelt[n] = letters[row]
	}
	return string(spelt)
}

// wantRecords expects one warning with the given text, or none for "".
func wantRecords(t *testing.T, alphabet string, format rkn.InputFormat, file, want, warning string) {
	t.Helper()
	got := readWith(strings.NewReader(file), alphabet, rkn.ReadOptions{Format: format})
	warned := len(got.warnings) == min(len(warning), 1) && strings.Contains(strings.Join(got.warnings, ""), warning)
	if got.records != want || !warned || got.err != nil {
		t.Errorf("%q: got %q, warnings %q and error %v, want %q and warning %q", file, got.records, got.warnings, got.err, want, warning)
	}
}

const (
	protein, dna = rkn.ProteinAlphabet, rkn.DNAAlphabet
	// Synthetic sequences that are too long to be words.
	long1 = "MKVLWHEDPTSRQNICFGAYMKVLW"
	long2 = "GSHMYAGFCINQRSTPDEHWLVKMGSH"
)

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

func xzipped(t testing.TB, text string) string {
	var out bytes.Buffer
	w, err := xz.WriterConfig{DictCap: 1 << 12}.NewWriter(&out)
	check(t, err)
	_, err = io.WriteString(w, text)
	check(t, errors.Join(err, w.Close()))
	return out.String()
}

func zstandard(t testing.TB, text string) string {
	w, err := zstd.NewWriter(nil, zstd.WithEncoderConcurrency(1), zstd.WithWindowSize(1<<16))
	check(t, err)
	return string(w.EncodeAll([]byte(text), nil))
}

func tarred(t testing.TB, text string) string {
	var out bytes.Buffer
	w := tar.NewWriter(&out)
	check(t, w.WriteHeader(&tar.Header{Name: "a.faa", Size: int64(len(text))}))
	_, err := io.WriteString(w, text)
	check(t, errors.Join(err, w.Close()))
	return out.String()
}

func unhex(t testing.TB, digits string) string {
	data, err := hex.DecodeString(digits)
	check(t, err)
	return string(data)
}

const cleanFile = ">é1 first\nMKVL\nWY\n>b\nHEDP\n"

// Go has no writer of bzip2, so these were made by the bzip2 program.
const (
	cleanFileInBzip2 = "425a68313141592653593708affd0000045f94001040002001064e41a011201c0000200800200031468c81a34c8d0a341a1934d191a2463171811826c1360aabceb3fadf1772453850903708affd"
	blanksInBzip2    = "425a683931415926535993a0cba00141411080c00000010008200030cc0529a6409026c502409e2ee48a70a12127419740" // 40 MiB of spaces
)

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
		"bzip2":            unhex(t, cleanFileInBzip2),
		"xz":               xzipped(t, cleanFile),
		"zstd":             zstandard(t, cleanFile),
		"xz of UTF-16":     xzipped(t, utf16),
		"a last NUL":       "#4\t1\n" + cleanFile + "\x00",
		"a NUL, then LF":   strings.TrimSpace(cleanFile) + "\x00\n",
		"structure tracks": ">ss_pred\nCCHH\nEC\n>ss_conf PSIPRED\n987654\n" + cleanFile + ">sa_dssp\nABCD\n",
		"FASTQ":            "@é1 first\nMKVL\nWY\n+\n@III\n+I\n@b\nHEDP\n+b\n>III\n",
		"a table":          "id,sequence\né1,MKVLWY\nb,HEDP\n",
		"a UTF-16 table":   encoded(t, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), "ID\tSequence\r\né1\tMKVLWY\r\nb\tHEDP\r\n"),
		"a legacy table":   gzipped(t, "Name;Seq\r\xe91;MKVLWY\rb;HEDP\r"),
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
	long := strings.Repeat("MKVLW", 6)
	for _, c := range []struct{ alphabet, file, want, warning string }{
		{protein, ">a\nMXBZJUOx", "a:M???????", ""},
		{protein, ">a\nXXXXXXXXXXXX", "a:????????????", ""},
		{dna, ">a\nACGTUuNRYSWKMBDHV", "a:ACGTTT???????????", ""},
		{dna, ">a\nACXxGT", "a:AC??GT", ""},
		{"TGCA", ">a\nACXUN", "a:AC?T?", ""},
		{"ACGTN", ">a\nACXNR", "a:ACNN?", ""},
		{"ACDEFGHIKLMNPQRSTVWY", ">a\nACGTACGTAC", "a:ACGTACGTAC", "looks like DNA"},
		{"ACGU", ">a\nACGT", "a:ACGU", ""},
		{"HEC-", ">a\nH-EQ.", "a:H-E?", ""},
		{protein, ">a\nMK\n>a\nVL\n>\nWY\n> label=1\nHE", "a:MK a:VL 3:WY 4:HE=1", ""},
		{protein, ">a\x1b[2J\nMK", "a:MK", ""},
		{protein, "MKVL", "1:MKVL", ""},
		{protein, long + "\n>b\nHE", "1:" + long + " b:HE", "read as one sequence"},
		{protein, "My kinases\n>b\nHE", "b:HE", "skipped as a title"},
		{protein, ">a\nMK\nseq2\nVL", "a:MKSEQVL", "no header lacks its >"},
		{protein, ">a\nMK\n>b\nACGTACGTAC\n>c\nGGGGCCCCAA", "a:MK b:ACGTACGTAC c:GGGGCCCCAA", "in.fa: line 3, record 2 (b): this looks like DNA"},
	} {
		wantRecords(t, c.alphabet, "", c.file, c.want, c.warning)
	}
}

func TestHeaderLabels(t *testing.T) {
	for header, want := range map[string]string{
		"a label=1": "1", "a x=2 Label=-1 y=3": "-1", "a|label=2|b": "2", `a [label="yes"]`: "yes", "a relabel=1": "", "a": "",
		"a label=0,1": "0,1", "a label=0,97 x": "0,97", "a label=0, 1": "0, 1", "a label=0;2": "0;2", "a label=1|2": "1|2",
		"a label=[0, 1]": "[0, 1]", "a label=0 label=1": "0,1", "a label=1 label=1": "1", `a label="0,1"`: "0,1",
		"a,label=1,x=2": "1", "a label=1;size=3": "1", "a|label=1|7": "1", "a label=1, human": "1", "a (label=1)": "1", "a label=1,": "1",
		"a label=nucleus": "nucleus", "a label=nucleus,cytoplasm": "nucleus,cytoplasm", "a label=yes, checked": "yes",
		`a label="cell wall" x`: "cell wall", "a [label=cell wall] [x=1]": "cell wall",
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
		{secret + "\n" + secret + "é", "in.fa: line 2, record 2: the character 'é'"},
		{strings.Repeat(secret, 9) + "$\n>b\nMK", "line 1, record 1: the character '$'"},
		{">a\n" + secret + ">b\nMK", "a header must start a line"},
		{">a\n" + strings.Repeat(secret, 20_000) + "\nM", "line 3, record 1 (a): the sequence is longer than the limit of 100000"},
		{">" + strings.Repeat("i", 5000) + "\nMK", "limit of 4096 bytes"},
		{"@HD\tVN:1.6\nr\t0\tchr1\t1\t60\t5M\t*\t0\t0\tWHYNQ\tIIIII\n", "SAM"},
		{"r\t0\tchr1\t1\t60\t5M\t*\t0\t0\tWHYNQ\tIIIII\n", "SAM"},
		{"chr1\t10\t20\nchr2\t30\t40\n", "BED"},
		{"# peaks\nX 10 20 CTCF 0 +\n", "BED"},
		{"#chrom\tstart\tend\n1\t10\t20\n", "BED"},
		{"track name=peaks\nchr1\t10\t20\n", "BED"},
		{"chr1\tsource\tCDS\t1\t9\t.\t+\t0\tgene_id a\n", "GTF"},
		{"[\"WHYNQ\"]", "JSON"},
		{tarred(t, cleanFile), "tar archive"},
		{gzipped(t, tarred(t, cleanFile)), "tar archive"},
		{xzipped(t, tarred(t, cleanFile)), "tar archive"},
		{gzipped(t, "BAM\x01\x00\x00\x00\x00"), "BAM"},
		{zstandard(t, zipped), "compressed twice"},
		{">a\nMK\x00\n>b\nMK", "binary"},
		{">a\nMK\n\x00\x00\x00", "binary"},
		{"LOCUS       X 5 aa\nORIGIN\n 1 whynq\n//", "GenBank"},
		{"ID   X_HUMAN\nSQ\n  WHYNQ", "UniProt"},
		{"CLUSTAL W\n\na WHYNQ\n", "Clustal"},
		{"# STOCKHOLM 1.0\na WHYNQ\n", "Stockholm"},
		{" 1 5\na WHYNQ\n", "PHYLIP"},
		{">P1;a\nkinase\nWHYNQ*", "PIR"},
		{"id\tsequence\n", "the file is empty"},
		{"id,label\nQ1,nucleus\nQ2,cytoplasm\n", "no column holds sequences"},
		{"id\tscore\nseq\t1.5\nseq\t-2\n", "no column holds sequences"},
		{"id,heavy_seq,light_seq\na,WHYNQ,WHYNQ\n", "columns 2 and 3 both"},
		{"sequence,sequence\nWHYNQ,WHYNQ\n", "columns 1 and 2 both"},
		{"a\t" + long1 + "\t" + long2, "columns 2 and 3 both"},
		{"WHYNQ,MKVLW,HEDP", "both seem to hold sequences"},
		{"id,sequence\na,\"WHYNQ\nb,MK\n", "never closed"},
		{"PK\x03\x04\x14\x00", "zip archive"},
		{"\x7fELF\x02\x01\x01\x00\x00", "binary"},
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
