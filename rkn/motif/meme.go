package motif

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
)

// nominalSites is given as each motif's number of sites, which a model does not know.
// Some readers round frequencies to counts of that many.
const nominalSites = 1000

// memeLetters are all that MEME allows in an alphabet, in its order of columns.
const memeLetters = "ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789*-."

// WriteMEME writes motifs of one model in MEME's minimal format, with a uniform background.
// The alternate name of each gives its consensus, class and weight.
func WriteMEME(w io.Writer, motifs []Motif) error {
	if len(motifs) == 0 {
		return errors.New("there is no motif to write")
	}
	alphabet := strings.ToUpper(motifs[0].Alphabet)
	if odd := strings.Trim(alphabet, memeLetters); odd != "" {
		return fmt.Errorf("MEME's format cannot hold the letter %q of the model's alphabet", odd[0])
	}
	columns := []byte(alphabet)
	slices.SortFunc(columns, func(a, b byte) int {
		return cmp.Compare(strings.IndexByte(memeLetters, a), strings.IndexByte(memeLetters, b))
	})

	out := bufio.NewWriter(w)
	fmt.Fprintf(out, "MEME version 4\n\n%s\n\nBackground letter frequencies\n", alphabetSection(string(columns)))
	cells := make([]string, len(columns))
	for n, letter := range columns {
		cells[n] = fmt.Sprintf("%c %.6f", letter, 1/float64(len(columns)))
	}
	fmt.Fprintln(out, strings.Join(cells, " "))
	for _, m := range motifs {
		class := strings.Join(strings.Fields(strings.ReplaceAll(m.Class, "=", " ")), "_")
		fmt.Fprintf(out, "\nMOTIF %s %s,class:%s,weight:%.6g\n", m.Name(), m.Consensus(), class, m.Weight)
		fmt.Fprintf(out, "letter-probability matrix: alength= %d w= %d nsites= %d E= 0\n", len(columns), len(m.Frequencies), nominalSites)
		for _, row := range m.Frequencies {
			for _, letter := range columns {
				fmt.Fprintf(out, " %.6f", row[strings.IndexByte(alphabet, letter)])
			}
			fmt.Fprintln(out)
		}
	}
	return out.Flush()
}

func alphabetSection(letters string) string {
	switch letters {
	case "ACGT":
		return "ALPHABET= ACGT\n\nstrands: + -"
	case "ACGU", "ACDEFGHIKLMNPQRSTVWY":
		return "ALPHABET= " + letters
	}
	return "ALPHABET \"model\"\n" + strings.Join(strings.Split(letters, ""), "\n") + "\nEND ALPHABET"
}
