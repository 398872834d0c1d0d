package torch

import (
	"archive/zip"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"math/big"
	"path"
	"slices"
	"strings"
)

const (
	zipMagic          = "PK\x03\x04"
	oldFormatMagic    = "1950a86a20f9469cfc6c"
	maxDirectoryBytes = 1 << 20
	// torch.save does not compress, and an archiver barely shrinks weights.
	maxExpansion = 16
)

var (
	errTruncated = errors.New("the checkpoint is truncated")
	errBigEndian = errors.New("big-endian checkpoints are not supported")
)

// Is reports whether a file starts like a checkpoint.
func Is(r io.ReaderAt) bool {
	var start [4]byte
	if _, err := r.ReadAt(start[:], 0); err != nil {
		return false
	}
	// The length of a safetensors header can start like a pickle, but goes on with zeros.
	isPickle := start[0] == 0x80 && start[1] >= 2 && start[1] <= 5 && start[3] != 0
	return isPickle || string(start[:]) == zipMagic
}

// readContainer returns the saved object, and tells each storage where it lies.
func (u *unpickler) readContainer(r *io.SectionReader) (any, error) {
	head, err := io.ReadAll(io.NewSectionReader(r, 0, maxPickleBytes))
	if err != nil {
		return nil, err
	}
	if bytes.HasPrefix(head, []byte(zipMagic)) {
		return u.readZip(r)
	}
	return u.readOld(r, head)
}

// readOld reads the format before PyTorch 1.6: five pickles, then each storage
// as a count and its values.
func (u *unpickler) readOld(r *io.SectionReader, head []byte) (any, error) {
	var magic, version, system, saved, keys any
	rest := head
	for _, part := range []*any{&magic, &version, &system, &saved, &keys} {
		var err error
		if *part, rest, err = u.next(rest); err != nil {
			return nil, err
		}
		if number, ok := magic.(*big.Int); !ok || number.Text(16) != oldFormatMagic {
			return nil, errors.New("the file is a Python pickle, but not one that torch.save wrote")
		}
	}
	if entries(system)["little_endian"] == false {
		return nil, errBigEndian
	}

	at := int64(len(head) - len(rest))
	for _, key := range items(keys) {
		name, _ := key.(string)
		s := u.storages[name]
		var count [8]byte
		if s == nil {
			return nil, errMalformed
		}
		if _, err := r.ReadAt(count[:], at); err != nil {
			return nil, errTruncated
		}
		if binary.LittleEndian.Uint64(count[:]) != uint64(s.count) {
			return nil, errors.New("the checkpoint is damaged: it gives two sizes for one tensor")
		}
		start := at + int64(len(count))
		if at = start + s.bytes(); at > r.Size() {
			return nil, errTruncated
		}
		s.read = func() ([]byte, error) {
			data := make([]byte, s.bytes())
			_, err := r.ReadAt(data, start)
			return data, err
		}
	}
	return saved, nil
}

// readZip reads an archive of NAME/data.pkl and one NAME/data/KEY a storage.
func (u *unpickler) readZip(r *io.SectionReader) (any, error) {
	metered := &meteredReader{r: r, left: maxDirectoryBytes}
	archive, err := zip.NewReader(metered, r.Size())
	if err != nil {
		return nil, fmt.Errorf("the checkpoint's zip archive is truncated or damaged: %w", err)
	}
	metered.left = math.MaxInt64

	at := slices.IndexFunc(archive.File, func(f *zip.File) bool { return path.Base(f.Name) == "data.pkl" })
	if at < 0 {
		return nil, errors.New("the file is a zip archive, but not a PyTorch checkpoint: it has no data.pkl")
	}
	description, err := readMember(archive.File[at], maxPickleBytes)
	if err != nil {
		return nil, err
	}
	saved, _, err := u.next(description)
	if err != nil {
		return nil, err
	}

	folder := strings.TrimSuffix(archive.File[at].Name, "data.pkl")
	for _, member := range archive.File {
		if member.Name == folder+"byteorder" {
			if order, _ := readMember(member, 16); string(order) == "big" {
				return nil, errBigEndian
			}
		}
		key, isStorage := strings.CutPrefix(member.Name, folder+"data/")
		if s := u.storages[key]; isStorage && s != nil {
			if member.UncompressedSize64 != uint64(s.bytes()) {
				return nil, fmt.Errorf("the checkpoint claims a tensor of %d bytes, and holds %d", s.bytes(), member.UncompressedSize64)
			}
			s.read = func() ([]byte, error) { return readMember(member, max(maxPickleBytes, maxExpansion*r.Size())) }
		}
	}
	return saved, nil
}

func readMember(member *zip.File, limit int64) ([]byte, error) {
	if member.UncompressedSize64 > uint64(limit) {
		return nil, fmt.Errorf("%.80q in the checkpoint expands to %d bytes, past the limit of %d", member.Name, member.UncompressedSize64, limit)
	}
	var data []byte
	in, err := member.Open()
	if err == nil {
		defer in.Close()
		// This grows with what is really there, and checks the size and the checksum.
		data, err = io.ReadAll(in)
	}
	// torch.save can be told to compute no checksums, and then writes 0.
	if errors.Is(err, zip.ErrChecksum) && member.CRC32 == 0 {
		err = nil
	}
	if err != nil {
		return nil, fmt.Errorf("%.80q in the checkpoint is damaged: %w", member.Name, err)
	}
	return data, nil
}

// meteredReader keeps the zip package from loading a huge list of members.
type meteredReader struct {
	r    io.ReaderAt
	left int64
}

func (m *meteredReader) ReadAt(p []byte, offset int64) (int, error) {
	if m.left -= int64(len(p)); m.left < 0 {
		return 0, errors.New("its list of members is past the limit of 1 MiB")
	}
	return m.r.ReadAt(p, offset)
}
