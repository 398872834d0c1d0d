package scan

import "fmt"

// Strand says which strands of DNA or RNA are scored. The zero value is Forward.
type Strand string

const (
	// Forward is the sequence as it is written.
	Forward Strand = "forward"
	// Both is the sequence and its reverse complement.
	Both Strand = "both"
)

func (s Strand) validate() error {
	if s != "" && s != Forward && s != Both {
		return fmt.Errorf("the strand is %.40q, expected forward or both", string(s))
	}
	return nil
}
