package decompress

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"hash"
	"hash/crc32"
	"hash/crc64"
	"io"
	"math"
	"math/bits"
	"slices"

	"github.com/ulikunitz/xz/lzma"
)

// The checksums that a stream's flags may name.
const (
	xzNoCheck = 0
	xzCRC32   = 1
	xzCRC64   = 4
	xzSHA256  = 10
)

// xzBlock decodes one block.
type xzBlock struct {
	stored      counter
	decoder     io.Reader
	check       hash.Hash // or nil
	headerBytes int
	expanded    uint64
	// clipped is set if the dictionary is smaller than the block asks for.
	// That does no harm unless the data reaches further back.
	clipped bool
}

func newXZBlock(in *bufio.Reader, header []byte, check uint16) (*xzBlock, error) {
	b := &xzBlock{stored: counter{r: in}, headerBytes: len(header)}
	switch check {
	case xzNoCheck:
	case xzCRC32:
		b.check = crc32.NewIEEE()
	case xzCRC64:
		b.check = crc64.New(crc64.MakeTable(crc64.ECMA))
	case xzSHA256:
		b.check = sha256.New()
	default:
		return nil, errors.ErrUnsupported
	}
	dictionary, err := claimedDictionary(header)
	if err != nil {
		return nil, err
	}
	dictionary = min(dictionary, sizeIfShort(in))
	b.clipped = dictionary > maxWindow
	b.decoder, err = lzma.Reader2Config{DictCap: int(max(lzma.MinDictCap, min(dictionary, maxWindow)))}.NewReader2(&b.stored)
	return b, err
}

// claimedDictionary reads a block's header, whose one filter must be LZMA2.
func claimedDictionary(header []byte) (int64, error) {
	const sizeFlags, lzma2 = 0xc0, "\x21\x01"
	end := len(header) - crc32.Size
	if !hasCRC(header[:end], header[end:]) {
		return 0, errXZFraming
	}
	flags, fields := header[1], header[2:end]
	for range bits.OnesCount8(flags & sizeFlags) { // the index has the sizes too
		_, n := binary.Uvarint(fields)
		fields = fields[max(n, 0):]
	}
	size, ok := bytes.CutPrefix(fields, []byte(lzma2))
	if !ok || len(size) == 0 || flags&^sizeFlags != 0 {
		return 0, errors.ErrUnsupported
	}
	return lzma.DecodeDictCap(size[0])
}

// sizeIfShort adds up the LZMA2 chunks of a block that ends within the buffer,
// so that many small blocks do not cost a large dictionary each.
func sizeIfShort(in *bufio.Reader) (size int64) {
	const compressed, withProperties, longestHeader = 0x80, 0xc0, 6
	for at := 0; ; {
		ahead, err := in.Peek(at + longestHeader)
		if err != nil {
			return math.MaxInt64
		}
		control, expanded := ahead[at], int(binary.BigEndian.Uint16(ahead[at+1:]))+1
		switch {
		case control == 0:
			return size
		case control < compressed:
			at += 3 + expanded
		default:
			expanded += int(control&0x1f) << 16
			at += 5 + int(binary.BigEndian.Uint16(ahead[at+3:])) + 1
			if control >= withProperties {
				at++
			}
		}
		size += int64(expanded)
	}
}

func (b *xzBlock) Read(p []byte) (int, error) {
	n, err := b.decoder.Read(p)
	b.expanded += uint64(n)
	if b.check != nil {
		b.check.Write(p[:n])
	}
	if err != nil && b.clipped && !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF) {
		err = errWindow
	}
	return n, err
}

// finish reads the padding and the checksum, and adds the block to seen.
func (b *xzBlock) finish(seen *xzIndex) error {
	var sum []byte
	if b.check != nil {
		if sum = b.check.Sum(nil); len(sum) < sha256.Size {
			slices.Reverse(sum) // a CRC is stored low byte first
		}
	}
	want := append(make([]byte, -b.stored.total&3), sum...)
	got, err := readBytes(b.stored.r, len(want))
	if err == nil && !bytes.Equal(got, want) {
		return errors.New("a checksum is wrong")
	}
	seen.add(uint64(b.stored.total)+uint64(b.headerBytes+len(sum)), b.expanded)
	return err
}
