package network

import (
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cecilia-mpc/cecilia/prg"
)

// stored describes what a cluster keeps for a model, and its scores for one sequence.
func stored(t *testing.T, m *Model) string {
	side, text := m.Spec(false).NewSide(), ""
	plan, err := side.ResiduePlan(t.Context())
	check(t, err)
	for _, need := range plan {
		text += fmt.Sprintf("stock %v %d\n", need.Correlation, need.Items)
	}
	setUp, err := side.SetUpPlan(t.Context())
	check(t, err)
	sides, err := setUpSides(t, m.Spec(false), setUp, m.Split(prg.TestKey("owner").Stream(0)))
	check(t, err)
	state, err := sides[0].MarshalBinary()
	check(t, err)
	scores, err := m.Score([]byte{1, 0, 1})
	check(t, err)
	return text + fmt.Sprintf("share %x\nscores %.6f\n", sha256.Sum256(state), scores)
}

// The fixtures are synthetic networks that have every kind of node between them.
func TestVersion1GraphsKeepTheirStockAndShares(t *testing.T) {
	paths, err := filepath.Glob("../../../testdata/networks-v1/layers/*.model")
	if err != nil || len(paths) == 0 {
		t.Fatal("there are no fixtures:", err)
	}
	for _, path := range paths {
		m, err := Read(path)
		check(t, err)
		want, err := os.ReadFile(strings.TrimSuffix(path, "model") + "txt")
		check(t, err)
		if got := stored(t, m); got != string(want) {
			t.Errorf("%s now has\n%s", path, got)
		}
		sequence := []byte{1, 0, 1}
		plain, err := m.Score(sequence)
		check(t, err)
		if got := private(t, m, false, 1, encode(t, m, [][]byte{sequence}))[0]; !near(got, plain, 1e-4) {
			t.Errorf("%s scores %v, want %v", path, got, plain)
		}
	}
}
