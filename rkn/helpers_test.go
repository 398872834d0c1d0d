package rkn_test

import (
	"os"
	"path/filepath"
	"runtime/metrics"
	"strings"
	"testing"

	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/synthetic"
)

func fixture(name string) string { return filepath.Join("..", "testdata", "formats", name) }

func readFixture(t testing.TB, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(fixture(name))
	check(t, err)
	return data
}

func tempFile(t testing.TB, data []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "model")
	check(t, os.WriteFile(path, data, 0o600))
	return path
}

func smallModel(t testing.TB, pooling rkn.Pooling) *rkn.Model {
	t.Helper()
	model, err := synthetic.Model(synthetic.Spec{Anchors: 4, Kmer: 3, Classes: 2, Pooling: pooling, Lambda: 0.5, Sigma: 0.6}, 1)
	check(t, err)
	return model
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t testing.TB, err error, part string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), part) {
		t.Errorf("got error %v, want one with %q", err, part)
	}
}

// wantFrugal fails if run allocates more than a number of MiB in all.
func wantFrugal(t testing.TB, mebibytes uint64, run func()) {
	t.Helper()
	allocated := func() uint64 {
		sample := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}}
		metrics.Read(sample)
		return sample[0].Value.Uint64()
	}
	before := allocated()
	run()
	if used := (allocated() - before) >> 20; used > mebibytes {
		t.Errorf("allocated %d MiB, want at most %d", used, mebibytes)
	}
}
