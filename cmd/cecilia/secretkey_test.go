package main

import (
	"bytes"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/cecilia-mpc/cecilia/online"
)

// runCommandLine runs a command in this process.
func runCommandLine(t *testing.T, stdin io.Reader, args ...string) (status int, stdout, stderr string) {
	var out, messages strings.Builder
	status = execute(t.Context(), args, stdin, &out, &messages)
	return status, out.String(), messages.String()
}

func newKeyText(t *testing.T) []byte {
	path := filepath.Join(t.TempDir(), "key")
	_, err := online.GenerateKey(path)
	check(t, err)
	key, err := os.ReadFile(path)
	check(t, err)
	return key
}

func TestNoFlagOverwritesASecretKey(t *testing.T) {
	key := newKeyText(t)
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes(key)
	check(t, err)
	forms := map[string][]byte{
		"as written": key, "in UTF-16": wide, "padded": slices.Concat([]byte("\ufeff \r\n"), key),
		"under a note": slices.Concat([]byte("# proxy0\n"), key), "of a later version": bytes.Replace(key, []byte("-1:"), []byte("-2:"), 1),
	}
	lines := [][]string{
		{"plain", "--model", tinyModelPath, "-", "--output"},
		{"run", "--model", tinyModelPath, "-", "--stats"},
		{"predict", "--config", "absent", "--model", "m", "-", "-o"},
		{"eval", "--labels", "absent", "-", "--output"},
		{"train", "--anchors", "1", "--kmer", "1", "-", "--output"},
		{"model", "import", tinyModelPath, "--output"},
		{"model", "info", tinyModelPath, "--output"},
	}
	for form, content := range forms {
		for _, mode := range []fs.FileMode{0o600, 0o640, 0o440, 0o660, 0o644} {
			path := filepath.Join(t.TempDir(), "store.key")
			check(t, os.WriteFile(path, content, 0o600))
			check(t, os.Chmod(path, mode))
			for _, line := range lines {
				status, _, stderr := runCommandLine(t, strings.NewReader(">a\nACGT\n"), append(line, path)...)
				if now, _ := os.ReadFile(path); status != exitUsage || !strings.Contains(stderr, "is a secret key") || !bytes.Equal(now, content) {
					t.Fatalf("%v on a key %s, of mode %o, exits with %d and says %q", line, form, mode, status, stderr)
				}
			}
		}
	}
}

// readerFunc lets a test act at the moment that a command reads its input.
type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }

func TestAKeyMadeDuringTheWorkIsKept(t *testing.T) {
	key := newKeyText(t)
	for _, line := range [][]string{{"plain", "--model", tinyModelPath}, {"train", "--anchors", "1", "--kmer", "2", "--regularization", "1"}} {
		path := filepath.Join(t.TempDir(), "key")
		stdin := readerFunc(func(p []byte) (int, error) {
			if err := os.WriteFile(path, key, 0o600); err != nil {
				return 0, err
			}
			return copy(p, ">a label=0\nAAAAAA\n>b label=1\nTTGTTG\n"), io.EOF
		})
		_, _, stderr := runCommandLine(t, stdin, append(line, "--output", path, "-")...)
		if now, _ := os.ReadFile(path); !strings.Contains(stderr, "is a secret key") || !bytes.Equal(now, key) {
			t.Errorf("%v replaces the key, and says %q", line, stderr)
		}
	}
}

func TestAFileThatCannotBeReadIsKept(t *testing.T) {
	if os.Geteuid() == 0 {
		t.Skip("root reads every file")
	}
	path := filepath.Join(t.TempDir(), "key")
	check(t, os.WriteFile(path, newKeyText(t), 0o200))
	if status, _, stderr := runCommandLine(t, nil, "model", "info", tinyModelPath, "--output", path); status != exitFailed || !strings.Contains(stderr, "may be a secret key") {
		t.Errorf("it exits with %d and says %q", status, stderr)
	}
}
