package atomicfile_test

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"testing"

	"github.com/cecilia-mpc/cecilia/rkn/atomicfile"
)

func writeNew(outcome error) func(io.Writer) error {
	return func(w io.Writer) error {
		_, err := io.WriteString(w, "new")
		return errors.Join(err, outcome)
	}
}

func oldFile(t *testing.T) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, []byte("old"), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func wantOnly(t *testing.T, path, want string) {
	t.Helper()
	got, err := os.ReadFile(path)
	entries, _ := os.ReadDir(filepath.Dir(path))
	if err != nil || string(got) != want || len(entries) != 1 {
		t.Errorf("got %q and error %v among %v, want only %q", got, err, entries, want)
	}
}

func TestFailureKeepsTheOldFile(t *testing.T) {
	path, failure := oldFile(t), errors.New("failed")
	if err := atomicfile.Write(path, 0o600, writeNew(failure)); !errors.Is(err, failure) {
		t.Errorf("got error %v, want %v", err, failure)
	}
	wantOnly(t, path, "old")
}

func TestLinkIsFollowedAndModeNeverWidens(t *testing.T) {
	path, link := oldFile(t), filepath.Join(t.TempDir(), "link")
	if err := errors.Join(os.Symlink(path, link), atomicfile.Write(link, 0o644, writeNew(nil))); err != nil {
		t.Fatal(err)
	}
	wantOnly(t, path, "new")
	if info, err := os.Stat(path); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("got %v and error %v, want mode 0600", info, err)
	}
}
