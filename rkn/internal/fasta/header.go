package fasta

import (
	"bytes"
	"fmt"
	"regexp"
	"unicode"
)

const maxIDBytes = 4096

var labelField = regexp.MustCompile(`(?i)(?:^|[\s\p{Z}|;,\[(])label *= *["']?([^\s\p{Z}\p{Cc}|;,\])"']+)`)

// parseHeader splits what follows a > into an id and a label, each maybe empty.
func parseHeader(header []byte) (id, label string, err error) {
	header = bytes.TrimFunc(header, endsID)
	if match := labelField.FindSubmatchIndex(header); match != nil {
		label = string(header[match[2]:match[3]])
		if match[0] == 0 { // the label is no id
			return "", label, nil
		}
	}
	if end := bytes.IndexFunc(header, endsID); end >= 0 {
		header = header[:end]
	}
	if len(header) > maxIDBytes {
		return "", "", fmt.Errorf("the id is longer than the limit of %d bytes", maxIDBytes)
	}
	return string(header), label, nil
}

// endsID counts control characters too, so that no id can drive a terminal.
func endsID(c rune) bool { return isBlank(c) || unicode.IsControl(c) }

// otherFormats gives the first lines of formats that could pass for FASTA.
var otherFormats = []struct {
	name  string
	start *regexp.Regexp
}{
	{"FASTQ or SAM", regexp.MustCompile(`^@`)},
	{"GenBank", regexp.MustCompile(`^LOCUS {2}`)},
	{"EMBL or UniProt text", regexp.MustCompile(`^ID {3}`)},
	{"a Clustal alignment", regexp.MustCompile(`^CLUSTAL|^MUSCLE \(`)},
	{"a Stockholm alignment", regexp.MustCompile(`^# STOCKHOLM`)},
	{"a PHYLIP alignment", regexp.MustCompile(`^\d+[ \t]+\d+$`)},
	{"an MSF alignment", regexp.MustCompile(`^!![AN]A_MULTIPLE|^PileUp`)},
	{"a NEXUS or MEGA alignment", regexp.MustCompile(`(?i)^#(nexus|mega)$`)},
	{"a GFF or VCF table", regexp.MustCompile(`^##(gff-version|fileformat=VCF)`)},
	{"a PDB structure", regexp.MustCompile(`^(HEADER {4}|ATOM {2} *\d)`)},
	{"PIR", regexp.MustCompile(`^>(P1|F1|DL|DC|RL|RC);`)},
	{"HTML or XML", regexp.MustCompile(`(?i)^<(\?xml|!doctype|html)`)},
	{"JSON", regexp.MustCompile(`^(\[\s*)?\{\s*("|$)`)},
	{"a table", regexp.MustCompile(`(?i)^"?\w+"?[\t,;]"?(seq|sequence)"?([\t,;]|$)`)},
}

func refuseOtherFormats(firstLine []byte) error {
	for _, format := range otherFormats {
		if format.start.Match(firstLine) {
			return fmt.Errorf("the file looks like %s, not FASTA; convert it first", format.name)
		}
	}
	return nil
}
