package network

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func fileOf(t testing.TB, m *Model) []byte {
	var file bytes.Buffer
	_, err := m.WriteTo(&file)
	check(t, err)
	return file.Bytes()
}

// sealed gives a file's content the right checksum.
func sealed(content []byte) []byte {
	digest := sha256.Sum256(content)
	return slices.Concat(content, digest[:])
}

func TestAFileGivesTheSameModel(t *testing.T) {
	for seed := range uint64(10) {
		r := rand.New(rand.NewPCG(seed, 7))
		m, _ := randomModel(t, r)
		path := filepath.Join(t.TempDir(), "model")
		check(t, os.WriteFile(path, fileOf(t, m), 0o600))
		read, err := Read(path)
		check(t, err)
		sequence := randomSequences(r, m.options, 1)[0]
		got, err := read.Score(sequence)
		check(t, err)
		want, err := m.Score(sequence)
		check(t, err)
		if !slices.Equal(got, want) || !bytes.Equal(fileOf(t, read), fileOf(t, m)) || read.ErrorBound() != m.ErrorBound() {
			t.Errorf("graph %d: the model changed; it scores %v for %v", seed, got, want)
		}
	}
}

func TestBadFilesAreRefusedByCause(t *testing.T) {
	m, _ := randomModel(t, rand.New(rand.NewPCG(1, 8)))
	file := fileOf(t, m)
	content := file[:len(file)-sha256.Size]
	notANumber := bytes.Repeat([]byte{0xff}, 8)
	for want, data := range map[string][]byte{
		"cut short":               file[:len(file)/2],
		"checksum":                slices.Concat(content[:len(content)-1], []byte{^content[len(content)-1]}, file[len(content):]),
		"format version 2":        sealed(bytes.Replace(content, []byte(`"version":1`), []byte(`"version":2`), 1)),
		"malformed":               sealed([]byte(magic + "{\n")),
		"weights and names":       sealed(content[:len(content)-8]),
		"finite":                  sealed(slices.Concat(content[:len(content)-8], notANumber)),
		"not a network's model":   []byte(">a\nACGT\n"),
		"its length and alphabet": sealed(bytes.Replace(content, []byte(`"alphabet":"`), []byte(`"alphabet":"Z`), 1)),
	} {
		if _, err := Parse(data); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
	if _, err := Read(t.TempDir()); !errors.Is(err, ErrOtherKind) {
		t.Errorf("a folder gave %v", err)
	}
}

func FuzzParse(f *testing.F) {
	for seed := range uint64(4) {
		m, _ := randomModel(f, rand.New(rand.NewPCG(seed, 9)))
		file := fileOf(f, m)
		f.Add(file[:len(file)-sha256.Size])
	}
	f.Fuzz(func(t *testing.T, content []byte) {
		m, err := Parse(sealed(content))
		if err != nil || m.program.Memory() > 1<<20 {
			return
		}
		if scores, err := m.Score([]byte{1}); err != nil || len(scores) != m.Spec(false).Scores() {
			t.Errorf("%d scores, and %v", len(scores), err)
		}
	})
}
