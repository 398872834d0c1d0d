package private_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/private"
	"github.com/cecilia-mpc/cecilia/testdata/heavy"
)

const data = "../../../shared/data"

// TestEveryProtocolAndInvSqrtOnThePapersModels takes the ends of a few proteins,
// which are all that last pooling depends on.
func TestEveryProtocolAndInvSqrtOnThePapersModels(t *testing.T) {
	paths, _ := filepath.Glob(data + "/paper/*/model.safetensors")
	if len(paths) == 0 {
		t.Skip("the reference data is not at ../shared/data")
	}
	file, err := os.Open(data + "/sequences/a.102.1.fasta")
	check(t, err)
	defer file.Close()
	reader := rkn.NewSequenceReader(file, "a.102.1.fasta", rkn.ProteinAlphabet)
	var queries []private.Query
	for range 2 {
		s, err := reader.Next()
		check(t, err)
		queries = append(queries, private.Query{Residues: s.Residues[max(0, len(s.Residues)-40):]})
	}
	for _, path := range paths {
		name := filepath.Base(filepath.Dir(path))
		if testing.Short() && !strings.HasPrefix(name, "q16-k5") {
			continue
		}
		model, err := rkn.ReadModel(path)
		check(t, err)
		for _, protocol := range []private.Protocol{private.Fast, private.Paper} {
			for _, way := range []private.InvSqrt{private.ByOwner, private.ByHelper, private.OnShares} {
				t.Run(name+"/"+string(protocol)+"/"+string(way), func(t *testing.T) {
					if model.Shape.Anchors > 32 && (protocol == private.Paper || way == private.OnShares) {
						heavy.Only(t)
					}
					ps := setUp(t, model, private.Options{Protocol: protocol, InvSqrt: way})
					t.Logf("off by %.2g", agree(t, model, queries, ps.score(t, queries, 0), 1e-7))
				})
			}
		}
	}
}
