package scan

import (
	"fmt"
	"strings"
)

// Strand says which strands of DNA or RNA are scored. The zero value is Forward.
type Strand string

const (
	// Forward is the sequence as it is written.
	Forward Strand = "forward"
	// Both is the sequence and its reverse complement.
	Both Strand = "both"
)

// Validate reports a strand that does not exist.
func (s Strand) Validate() error {
	if s != "" && s != Forward && s != Both {
		return fmt.Errorf("the strand is %.40q, expected forward or both", string(s))
	}
	return nil
}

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

// Reverse returns the reverse complement of residues, which are as in [rkn.Sequence].
// An unknown letter stays unknown.
func (c *Complement) Reverse(residues []byte) []byte {
	reverse := make([]byte, len(residues))
	for n, row := range residues {
		reverse[len(residues)-1-n] = c.rows[row]
	}
	return reverse
}
