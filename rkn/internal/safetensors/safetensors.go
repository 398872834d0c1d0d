// Package safetensors reads and writes floating-point safetensors files: the
// length of a JSON header in 8 bytes, the header, then little-endian data.
package safetensors

import (
	"bufio"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
)

const (
	lengthBytes    = 8
	maxHeaderBytes = 1 << 20
	metadataKey    = "__metadata__"
)

var valueBytes = map[string]int64{"F32": 4, "F64": 8}

type entry struct {
	Type    string   `json:"dtype"`
	Dims    []int    `json:"shape"`
	Offsets [2]int64 `json:"data_offsets"`
}

// File is an open file whose header has been read.
type File struct {
	Metadata map[string]string
	entries  map[string]entry
	data     *io.SectionReader
}

// Open reads the header of r, and no tensor.
func Open(r *io.SectionReader) (*File, error) {
	header, err := readHeader(r)
	if err != nil {
		return nil, err
	}
	// JSON errors quote their input, so they are not passed on.
	var fields map[string]json.RawMessage
	if json.Unmarshal(header, &fields) != nil {
		return nil, errors.New("the safetensors header is not valid JSON")
	}
	start := lengthBytes + int64(len(header))
	f := &File{entries: map[string]entry{}, data: io.NewSectionReader(r, start, r.Size()-start)}
	for name, field := range fields {
		if name == metadataKey {
			if json.Unmarshal(field, &f.Metadata) != nil {
				return nil, errors.New("the safetensors metadata must map names to strings")
			}
			continue
		}
		var e entry
		if json.Unmarshal(field, &e) != nil {
			return nil, fmt.Errorf("the header of tensor %.40q is malformed", name)
		}
		f.entries[name] = e
	}
	return f, nil
}

func readHeader(r *io.SectionReader) ([]byte, error) {
	var start [lengthBytes + 1]byte
	if _, err := r.ReadAt(start[:], 0); err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	length := binary.LittleEndian.Uint64(start[:])
	switch {
	case r.Size() <= lengthBytes:
		return nil, errors.New("the file is truncated, or not a safetensors model")
	case start[lengthBytes] != '{':
		return nil, errors.New("not a safetensors model")
	case length > maxHeaderBytes:
		return nil, fmt.Errorf("the header claims %d bytes, past the limit of 1 MiB", length)
	case int64(length) > r.Size()-lengthBytes:
		return nil, errors.New("the file is truncated within its header")
	}
	header := make([]byte, length)
	_, err := r.ReadAt(header, lengthBytes)
	return header, err
}

// Dims returns the shape that the header claims for a tensor.
func (f *File) Dims(name string) ([]int, error) {
	e, ok := f.entries[name]
	if !ok {
		return nil, fmt.Errorf("tensor %s is missing", name)
	}
	return e.Dims, nil
}

// Values reads a tensor, once it is sure that the file holds all of it.
func (f *File) Values(name string) ([]float64, error) {
	e := f.entries[name]
	width, ok := valueBytes[e.Type]
	if !ok {
		return nil, fmt.Errorf("tensor %s has type %.20q, expected F32 or F64", name, e.Type)
	}
	begin, end := e.Offsets[0], e.Offsets[1]
	claimed := float64(width) // in floating point, where a product cannot wrap
	for _, dim := range e.Dims {
		claimed *= float64(dim)
	}
	switch {
	case begin < 0 || end < begin || claimed != float64(end-begin):
		return nil, fmt.Errorf("tensor %s has shape %v, which does not fit its offsets %v", name, e.Dims, e.Offsets)
	case end > f.data.Size():
		return nil, fmt.Errorf("the file is truncated: tensor %s ends %d bytes past its end", name, end-f.data.Size())
	}
	for otherName, other := range f.entries {
		if otherName != name && max(begin, other.Offsets[0]) < min(end, other.Offsets[1]) {
			return nil, fmt.Errorf("tensor %s overlaps another", name)
		}
	}
	return readValues(io.NewSectionReader(f.data, begin, end-begin), width)
}

func readValues(section *io.SectionReader, width int64) ([]float64, error) {
	in := bufio.NewReaderSize(section, 1<<16)
	values := make([]float64, section.Size()/width)
	word := make([]byte, width)
	for n := range values {
		if _, err := io.ReadFull(in, word); err != nil {
			return nil, err
		}
		if width == 4 {
			values[n] = float64(math.Float32frombits(binary.LittleEndian.Uint32(word)))
		} else {
			values[n] = math.Float64frombits(binary.LittleEndian.Uint64(word))
		}
	}
	return values, nil
}

// Tensor is a named array to be written.
type Tensor struct {
	Name   string
	Dims   []int
	Values []float64
}

// Write writes tensors as F64, unless the file would be larger than maxBytes.
func Write(w io.Writer, metadata map[string]string, tensors []Tensor, maxBytes int64) error {
	fields := map[string]any{metadataKey: metadata}
	var size int64
	for _, t := range tensors {
		end := size + 8*int64(len(t.Values))
		fields[t.Name] = entry{Type: "F64", Dims: t.Dims, Offsets: [2]int64{size, end}}
		size = end
	}
	header, err := json.Marshal(fields)
	if err != nil {
		return err
	}
	for len(header)%8 != 0 { // readers that map the file want aligned data
		header = append(header, ' ')
	}
	if size += lengthBytes + int64(len(header)); size > maxBytes {
		return fmt.Errorf("the file would have %d bytes, past the limit of %d", size, maxBytes)
	}
	if _, err := w.Write(append(binary.LittleEndian.AppendUint64(nil, uint64(len(header))), header...)); err != nil {
		return err
	}
	for _, t := range tensors {
		for chunk := range slices.Chunk(t.Values, 1<<13) {
			if err := binary.Write(w, binary.LittleEndian, chunk); err != nil {
				return err
			}
		}
	}
	return nil
}
