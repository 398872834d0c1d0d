package residue

import (
	"fmt"
	"strings"
)

// Complement pairs the bases of an alphabet.
type Complement struct{ rows [256]byte }

// NewComplement takes A, C, G and T or U, in any order and either case. The other IUPAC
// codes may be among them, each with its complement, and so may X and gap marks.
func NewComplement(alphabet string) (*Complement, error) {
	const bases, partners = "ACGTURYKMBVDHSWNX-.", "TGCAAYRMKVBHDSWNX-."
	letters := strings.ToUpper(alphabet)
	if !strings.Contains(letters, "T") {
		letters = strings.Replace(letters, "U", "T", 1)
	}
	valid := strings.Contains(letters, "A") && strings.Contains(letters, "C") && len(letters) <= len(bases)
	c := &Complement{}
	for n := 0; valid && n < len(letters); n++ {
		base := strings.IndexByte(bases, letters[n])
		if valid = base >= 0; valid {
			c.rows[n+1] = byte(1 + strings.IndexByte(letters, partners[base]))
			valid = c.rows[n+1] != 0
		}
	}
	if !valid {
		return nil, fmt.Errorf("only DNA and RNA have two strands, and the model's alphabet is %.100s", alphabet)
	}
	return c, nil
}

// Reverse returns the reverse complement of residues, which are embedding rows.
// An unknown letter stays unknown.
func (c *Complement) Reverse(residues []byte) []byte {
	reverse := make([]byte, len(residues))
	for n, row := range residues {
		reverse[len(residues)-1-n] = c.rows[row]
	}
	return reverse
}
