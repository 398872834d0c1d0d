package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/urfave/cli/v2"

	"github.com/cecilia-mpc/cecilia/online"
	"github.com/cecilia-mpc/cecilia/rkn"
)

// openSequences is openScan for one file, and a model of which only the alphabet matters.
func openSequences(c *cli.Context, path, alphabet string) (*sequenceFile, error) {
	return openScan(c, []string{path}, online.Signature{Alphabet: alphabet})
}

func TestSecondPassNoticesAChangedFile(t *testing.T) {
	const original = ">a\nACG\n>b\nTT\n"
	for _, later := range []string{original, original + ">c\nA\n", original + "A\n", ">a\nACG\n", ">a\nACG\n>b\nT\n"} {
		path := filepath.Join(t.TempDir(), "in.fa")
		if err := os.WriteFile(path, []byte(original), 0o600); err != nil {
			t.Fatal(err)
		}
		file, err := openSequences(cli.NewContext(cli.NewApp(), nil, nil), path, rkn.DNAAlphabet)
		if err != nil || file.Count != 2 || file.Residues != 5 || file.Longest != 3 {
			t.Fatalf("got %+v and error %v", file, err)
		}
		if err := os.WriteFile(path, []byte(later), 0o600); err != nil {
			t.Fatal(err)
		}
		changed := false
		for _, err := range file.All() {
			changed = err != nil && strings.Contains(err.Error(), "changed")
		}
		if changed != (later != original) {
			t.Errorf("%q: noticing a change is %v", later, changed)
		}
		file.Close()
	}
}
