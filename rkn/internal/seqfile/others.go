package seqfile

import (
	"bytes"
	"regexp"

	"github.com/cecilia-mpc/cecilia/rkn/internal/residue"
	"github.com/cecilia-mpc/cecilia/rkn/internal/text"
)

const (
	// signatureBytes is how much of a line is matched.
	signatureBytes = 1 << 12

	convert = "; convert it to FASTA first"
	bed     = "BED, which holds places and no sequences; extract them from the genome first, for instance with bedtools getfasta"
)

type signature struct {
	name  string
	start *regexp.Regexp
}

// firstLines gives the first lines of formats that could pass for sequences.
var firstLines = []signature{
	{"SAM", regexp.MustCompile(`^@(HD|SQ|RG|PG)\t[A-Z]{2}:|^@CO\t`)},
	{"GenBank", regexp.MustCompile(`^LOCUS {2}|^\w+\.SEQ +Genetic Sequence Data Bank`)},
	{"EMBL or UniProt text", regexp.MustCompile(`^ID {3}`)},
	{"a Clustal alignment", regexp.MustCompile(`^CLUSTAL|^MUSCLE \(`)},
	{"a Stockholm alignment", regexp.MustCompile(`^# STOCKHOLM`)},
	{"a PHYLIP alignment", regexp.MustCompile(`^\d+[ \t]+\d+$`)},
	{"an MSF alignment", regexp.MustCompile(`^!![AN]A_MULTIPLE|^PileUp`)},
	{"a MAF alignment", regexp.MustCompile(`^##maf\b`)},
	{"a NEXUS or MEGA alignment", regexp.MustCompile(`(?i)^#(nexus|mega)$`)},
	{"a GFF or VCF table", regexp.MustCompile(`^##(gff-version|fileformat=VCF)|^#CHROM\tPOS\t`)},
	{"a GFA graph", regexp.MustCompile(`^H\tVN:Z:`)},
	{"a PDB structure", regexp.MustCompile(`^(HEADER {4}|ATOM {2} *\d|CRYST1 |MODEL {5}|REMARK {3}\d)`)},
	{"a profile or a motif", regexp.MustCompile(`^(HMMER\d|HHsearch \d|MEME version)`)},
	{"a BLAST report", regexp.MustCompile(`^(# )?T?BLAST[NPX] \d`)},
	{"PIR", regexp.MustCompile(`^>(P1|F1|DL|DC|RL|RC);`)},
	{"HTML or XML", regexp.MustCompile(`(?i)^<(\?xml|!doctype|html)`)},
	{"JSON", regexp.MustCompile(`^(\[\s*)?\{\s*("|$)`)},
}

// firstRows gives those that count only in a file with no FASTA header, where they are no title.
var firstRows = []signature{
	{"SAM", regexp.MustCompile(`^\S+\t\d+\t\S+\t\d+\t\d+\t(\*|(\d+[MIDNSHP=X])+)\t`)},
	{"a GFF or GTF table", regexp.MustCompile(`^\S+\t[^\t]+\t[^\t]+\t\d+\t\d+\t\S+\t[-+.?]\t[012.]`)},
	{"an mmCIF structure", regexp.MustCompile(`^data_\w+$`)},
	{"a wiggle track", regexp.MustCompile(`^(fixed|variable)Step chrom=`)},
	{"JSON", regexp.MustCompile(`^\[\s*("|$)`)},
}

var bedLine = regexp.MustCompile(`^(track \w+=|browser position )|^(?:\S+)[ \t]+(\d+)[ \t]+(\d+)([ \t]|$)|(?i)^(chr|chrom|chromosome)\t(chrom)?start\t(chrom)?end(\t|$)`)

// otherFormat names a format that is not read, with advice, or returns "".
func (r *Reader) otherFormat(s *sample) string {
	if name := match(firstLines, text.Trim(s.all[0].Text)); name != "" {
		return name + convert
	}
	if s.header != nil || len(s.body) == 0 {
		return ""
	}
	if name := match(firstRows, s.body[0].Text); name != "" {
		return name + convert
	}
	if r.isBED(s.body[0].Text) {
		return bed
	}
	return ""
}

func match(signatures []signature, line []byte) string {
	for _, format := range signatures {
		if format.start.Match(line[:min(len(line), signatureBytes)]) {
			return format.name
		}
	}
	return ""
}

// isBED leaves alone a table that has a sequence beside two numbers.
func (r *Reader) isBED(line []byte) bool {
	const longestBareChromosome = 4 // as in XIII
	parts := bedLine.FindSubmatch(line[:min(len(line), signatureBytes)])
	if parts == nil {
		return false
	}
	if start, end := parts[2], parts[3]; len(start) > len(end) || len(start) == len(end) && bytes.Compare(start, end) > 0 {
		return false
	}
	first := true
	for cell := range bytes.FieldsSeq(line) {
		if like := r.alphabet.Liken(string(cell)); like == residue.Long || first && like == residue.Short && len(cell) > longestBareChromosome {
			return false
		}
		first = false
	}
	return true
}
