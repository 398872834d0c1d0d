package online

import (
	"bufio"
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"hash"
	"hash/crc32"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"syscall"

	"github.com/cecilia-mpc/cecilia/online/internal/wire"
)

// A transcript is a folder of two files. The log holds every frame in the order of
// sending: the sender's and the receiver's number in localMembers, the frame as on
// the wire, and a CRC-32C of all that. The manifest is written last.
const (
	logName           = "messages.bin"
	manifestName      = "transcript.json"
	transcriptFormat  = "cecilia-transcript"
	transcriptVersion = 1
)

type manifest struct {
	Format  string `json:"format"`
	Version int    `json:"version"`
	Seed    string `json:"test_seed"`
	Frames  int    `json:"frames"`
	Failed  bool   `json:"failed,omitempty"`
	SHA256  string `json:"sha256"`
}

// channel is one direction of one stream. Frames on different channels race, so
// only the order within a channel is part of a run.
type channel struct {
	from, to uint8
	stream   uint64
}

// carriesMessage is false for frames that only end a stream, at no fixed time.
func carriesMessage(f wire.Frame) bool {
	return f.Kind == wire.Open || f.Kind == wire.Part || f.Kind == wire.End
}

// digester hashes each channel apart.
type digester map[channel]hash.Hash

func (d digester) add(c channel, f wire.Frame) {
	if !carriesMessage(f) {
		return
	}
	if d[c] == nil {
		d[c] = sha256.New()
	}
	d[c].Write(f.AppendHeader(nil))
	d[c].Write(f.Payload)
}

func (d digester) sum() string {
	all := sha256.New()
	for _, c := range slices.SortedFunc(maps.Keys(d), func(a, b channel) int {
		return cmp.Or(cmp.Compare(a.from, b.from), cmp.Compare(a.to, b.to), cmp.Compare(a.stream, b.stream))
	}) {
		all.Write(d[c].Sum([]byte{c.from, c.to}))
	}
	return hex.EncodeToString(all.Sum(nil))
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func logHeader(c channel, f wire.Frame) (header []byte, checksum uint32) {
	header = f.AppendHeader([]byte{c.from, c.to})
	return header, crc32.Update(crc32.Checksum(header, castagnoli), castagnoli, f.Payload)
}

// recorder digests a seeded run, and logs it if it has a folder.
type recorder struct {
	dir string

	mu       sync.Mutex
	manifest manifest
	digests  digester
	file     *os.File
	log      *bufio.Writer // keeps its first error for Flush
	closed   bool
}

func newRecorder(seed, dir string) (*recorder, error) {
	r := &recorder{dir: dir, manifest: manifest{Format: transcriptFormat, Version: transcriptVersion, Seed: seed}, digests: digester{}}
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

func (r *recorder) record(from, to string, f wire.Frame) {
	c := channel{uint8(slices.Index(localMembers[:], from)), uint8(slices.Index(localMembers[:], to)), f.Stream}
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

func (r *recorder) digest() string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.digests.sum()
}

func (r *recorder) close() error {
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

func readManifest(dir string) (manifest, error) {
	var m manifest
	text, err := readText(filepath.Join(dir, manifestName))
	switch {
	case errors.Is(err, syscall.ENOTDIR):
		err = fmt.Errorf("%s is a file, and a transcript is a folder", dir)
	case errors.Is(err, fs.ErrNotExist):
		err = fmt.Errorf("%s is not a finished transcript: it has no %s", dir, manifestName)
	case err != nil:
	case json.Unmarshal([]byte(text), &m) != nil || m.Format != transcriptFormat || m.Seed == "":
		err = fmt.Errorf("%s is not a transcript's manifest", filepath.Join(dir, manifestName))
	case m.Version != transcriptVersion:
		err = fmt.Errorf("the transcript has format version %d, and this release reads version %d", m.Version, transcriptVersion)
	case m.Failed:
		err = errors.New("the transcript is of a run that failed, which cannot be replayed")
	}
	return m, err
}

// readLog passes on each frame of a log, numbered from 1. The payload is reused.
func readLog(dir string, frames int, visit func(number int, c channel, f wire.Frame) error) error {
	file, err := os.Open(filepath.Join(dir, logName))
	if err != nil {
		return err
	}
	defer file.Close()
	log, payload := bufio.NewReaderSize(file, 1<<20), make([]byte, wire.MaxPayload)
	for number := 1; number <= frames; number++ {
		var ends [2]byte
		var stored [4]byte
		var f wire.Frame
		if _, err = io.ReadFull(log, ends[:]); err == nil {
			f, err = wire.ReadFrame(log, func(n int) []byte { return payload[:n] })
		}
		if err == nil {
			_, err = io.ReadFull(log, stored[:])
		}
		if err != nil || int(max(ends[0], ends[1])) >= len(localMembers) {
			return &Difference{Message: number, Reason: "the record is cut short or damaged there"}
		}
		c := channel{ends[0], ends[1], f.Stream}
		if _, checksum := logHeader(c, f); checksum != binary.LittleEndian.Uint32(stored[:]) {
			return c.differs(number, "the record does not match its checksum")
		}
		if err := visit(number, c, f); err != nil {
			return err
		}
	}
	if _, err := log.Peek(1); err == nil {
		return &Difference{Message: frames + 1, Reason: "the record goes on past its end"}
	}
	return nil
}
