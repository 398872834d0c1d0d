package decompress

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
)

const (
	xzMagic       = "\xfd7zXZ\x00"
	xzFooterMagic = "YZ"
	xzEdgeBytes   = 12 // of a stream's header, and of its footer
)

var errXZFraming = errors.New("a header or the index is wrong")

// xzReader reads the xz container, and leaves LZMA2 to the library. The
// library's own container allocates whatever dictionary a block claims, up to
// 4 GiB, and takes a file that is cut between blocks for a whole one.
type xzReader struct {
	in    *bufio.Reader
	flags []byte // of the stream; nil between streams
	block *xzBlock
	seen  xzIndex
}

// xzIndex sums up a list of blocks in constant memory.
type xzIndex struct {
	blocks uint64
	digest uint32
}

func (i *xzIndex) add(stored, expanded uint64) {
	i.blocks++
	i.digest = crc32.Update(i.digest, crc32.IEEETable, binary.AppendUvarint(binary.AppendUvarint(nil, stored), expanded))
}

func (x *xzReader) Read(p []byte) (n int, err error) {
	for n == 0 && err == nil && len(p) > 0 {
		switch {
		case x.flags == nil:
			if _, err := x.in.Peek(1); err != nil {
				return 0, err // the one place where the data may end
			}
			err = x.startStream()
		case x.block == nil:
			err = x.startBlock()
		default:
			if n, err = x.block.Read(p); errors.Is(err, io.EOF) {
				err, x.block = x.block.finish(&x.seen), nil
			}
		}
	}
	if errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	return n, err
}

// startStream reads a stream's header, or a word of the padding between streams.
func (x *xzReader) startStream() error {
	if word, _ := x.in.Peek(4); string(word) == "\x00\x00\x00\x00" {
		_, err := x.in.Discard(len(word))
		return err
	}
	header, err := readBytes(x.in, xzEdgeBytes)
	if err != nil {
		return err
	}
	if !bytes.HasPrefix(header, []byte(xzMagic)) || !hasCRC(header[6:8], header[8:]) {
		return errXZFraming
	}
	x.flags, x.seen = header[6:8], xzIndex{}
	return nil
}

func (x *xzReader) startBlock() error {
	first, err := x.in.Peek(1)
	if err != nil {
		return err
	}
	if first[0] == 0 {
		return x.endStream()
	}
	header, err := readBytes(x.in, 4*(int(first[0])+1))
	if err == nil {
		x.block, err = newXZBlock(x.in, header, binary.BigEndian.Uint16(x.flags))
	}
	return err
}

// endStream holds the index and the footer to the blocks that were read.
func (x *xzReader) endStream() error {
	index := &summingReader{in: x.in}
	index.number() // the zero that marks an index
	var listed xzIndex
	for blocks := index.number(); listed.blocks < min(blocks, x.seen.blocks+1) && index.err == nil; {
		listed.add(index.number(), index.number())
	}
	for index.size%4 != 0 && index.err == nil {
		index.number()
	}
	if index.err != nil {
		return index.err
	}
	end, err := readBytes(x.in, crc32.Size+xzEdgeBytes)
	if err != nil {
		return err
	}
	footer := end[crc32.Size:]
	if listed != x.seen || binary.LittleEndian.Uint32(end) != index.crc || !hasCRC(footer[4:10], footer) ||
		uint64(binary.LittleEndian.Uint32(footer[4:])) != index.size/4 || string(footer[8:]) != string(x.flags)+xzFooterMagic {
		return errXZFraming
	}
	x.flags = nil
	return nil
}

// summingReader reads the numbers of an index, and keeps its size, its CRC and the first error.
type summingReader struct {
	in   io.ByteReader
	size uint64
	crc  uint32
	err  error
}

func (s *summingReader) ReadByte() (byte, error) {
	c, err := s.in.ReadByte()
	s.size, s.crc = s.size+1, crc32.Update(s.crc, crc32.IEEETable, []byte{c})
	return c, err
}

func (s *summingReader) number() (value uint64) {
	if s.err == nil {
		value, s.err = binary.ReadUvarint(s)
	}
	return value
}

func readBytes(r io.Reader, n int) ([]byte, error) {
	data := make([]byte, n)
	_, err := io.ReadFull(r, data)
	return data, err
}

func hasCRC(data, crc []byte) bool {
	return crc32.ChecksumIEEE(data) == binary.LittleEndian.Uint32(crc)
}
