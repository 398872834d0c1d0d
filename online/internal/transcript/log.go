// Package transcript records the frames of a seeded run, and replays each party against the record.
package transcript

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
	"syscall"

	"github.com/cecilia-mpc/cecilia/online/internal/config"
	"github.com/cecilia-mpc/cecilia/online/internal/wire"
)

// A transcript is a folder of two files. The log holds every frame in the order of
// sending: the sender's and the receiver's number in config.LocalMembers, the frame as on
// the wire, and a CRC-32C of all that. The manifest is written last.
const (
	logName          = "messages.bin"
	manifestName     = "transcript.json"
	transcriptFormat = "cecilia-transcript"
	// Version 1 has the same layout, and the messages of the first release.
	transcriptVersion = 2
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

func readManifest(dir string) (manifest, error) {
	var m manifest
	text, err := config.ReadText(filepath.Join(dir, manifestName))
	switch {
	case errors.Is(err, syscall.ENOTDIR):
		err = fmt.Errorf("%s is a file, and a transcript is a folder", dir)
	case errors.Is(err, fs.ErrNotExist):
		err = fmt.Errorf("%s is not a finished transcript: it has no %s", dir, manifestName)
	case err != nil:
	case json.Unmarshal([]byte(text), &m) != nil || m.Format != transcriptFormat || m.Seed == "":
		err = fmt.Errorf("%s is not a transcript's manifest", filepath.Join(dir, manifestName))
	case m.Version < 1 || m.Version > transcriptVersion:
		err = fmt.Errorf("the transcript has format version %d, and this release reads up to version %d", m.Version, transcriptVersion)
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
		if err != nil || int(max(ends[0], ends[1])) >= len(config.LocalMembers) {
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
