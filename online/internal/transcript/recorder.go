package transcript

import (
	"bufio"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"

	"github.com/cecilia-mpc/cecilia/online/internal/config"
	"github.com/cecilia-mpc/cecilia/online/internal/wire"
)

// Recorder digests a seeded run, and logs it if it has a folder.
type Recorder struct {
	dir string

	mu       sync.Mutex
	manifest manifest
	digests  digester
	file     *os.File
	log      *bufio.Writer // keeps its first error for Flush
	closed   bool
}

// NewRecorder starts on a run. dir must be empty or absent, or "" for a digest alone.
func NewRecorder(seed, dir string) (*Recorder, error) {
	r := &Recorder{dir: dir, manifest: manifest{Format: transcriptFormat, Version: transcriptVersion, Seed: seed}, digests: digester{}}
	if dir == "" {
		return r, nil
	}
	if entries, _ := os.ReadDir(dir); len(entries) > 0 {
		return nil, fmt.Errorf("%s is not empty; a transcript needs a folder of its own", dir)
	}
	err := os.MkdirAll(dir, 0o700)
	if err == nil {
		r.file, err = os.OpenFile(filepath.Join(dir, logName), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	}
	if err != nil {
		return nil, err
	}
	r.log = bufio.NewWriterSize(r.file, 1<<20)
	return r, nil
}

// Record takes in a frame that one member sends another.
func (r *Recorder) Record(from, to string, f wire.Frame) {
	c := channel{uint8(slices.Index(config.LocalMembers[:], from)), uint8(slices.Index(config.LocalMembers[:], to)), f.Stream}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.closed {
		return
	}
	r.digests.add(c, f)
	r.manifest.Frames++
	r.manifest.Failed = r.manifest.Failed || f.Kind == wire.Abort
	if r.log != nil {
		header, checksum := logHeader(c, f)
		for _, part := range [][]byte{header, f.Payload, binary.LittleEndian.AppendUint32(nil, checksum)} {
			_, _ = r.log.Write(part)
		}
	}
}

// Digest returns the SHA-256 digest of all messages so far.
func (r *Recorder) Digest() string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.digests.sum()
}

// Close completes the transcript.
func (r *Recorder) Close() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	already := r.closed
	if r.closed = true; already || r.log == nil {
		return nil
	}
	r.manifest.SHA256 = r.digests.sum()
	text, err := json.MarshalIndent(r.manifest, "", "  ")
	if err = errors.Join(err, r.log.Flush(), r.file.Close()); err != nil {
		return fmt.Errorf("writing the transcript: %w", err)
	}
	return os.WriteFile(filepath.Join(r.dir, manifestName), append(text, '\n'), 0o600)
}
