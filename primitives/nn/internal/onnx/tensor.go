package onnx

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strconv"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
)

// Field numbers of a tensor.
const (
	tensorDims, tensorType, tensorSegment, tensorFloats, tensorInt32s, tensorInt64s = 1, 2, 3, 4, 5, 7
	tensorName, tensorRaw, tensorDoubles, tensorUint64s                             = 8, 9, 10, 11
	tensorExternal, tensorLocation                                                  = 13, 14

	entryKey, entryValue = 1, 2
)

// maxStored bounds the entries of a file's tensors: a graph's weights, and room for shapes and indices.
const maxStored = graph.MaxWeights + graph.MaxEntries

// stored is a tensor in a file. Its entries are decoded when they are first needed.
type stored struct {
	name       string
	kind       kind
	shape      []int
	message    []byte
	isExternal bool
	external   map[string]string
	decoded    *value
}

func (p *parser) tensor(message []byte) *stored {
	t := &stored{message: message, external: map[string]string{}}
	for f := range fields(message) {
		switch f.number {
		case tensorName:
			t.name = f.text()
		case tensorType:
			t.kind = kind(f.integer())
		case tensorDims:
			for d := range f.repeated(protowire.VarintType) {
				p.count()
				t.shape = append(t.shape, int(d))
			}
		case tensorSegment:
			refuse("tensors in segments are not supported")
		case tensorLocation:
			t.isExternal = f.integer() != 0
		case tensorExternal:
			p.count()
			key, _ := child(f.bytes(), entryKey)
			text, _ := child(f.bytes(), entryValue)
			t.external[string(key)] = string(text)
		}
	}
	return t
}

// loader decodes the tensors of one model.
type loader struct {
	folder string
	loaded int // entries so far
}

func (l *loader) load(t *stored) *value {
	if t.decoded != nil {
		return t.decoded
	}
	if err := try(func() { t.decoded = constant(t.kind, t.shape, l.entries(t)) }); err != nil {
		refuse("tensor %.100q: %w", t.name, err)
	}
	return t.decoded
}

// entries makes room only for what is really there, whatever the shape claims.
func (l *loader) entries(t *stored) []float64 {
	size, width := sizeWithin(t.shape, maxStored), t.kind.bytes()
	if l.loaded+size > maxStored {
		refuse("it takes the network past the limit of %d weights", graph.MaxWeights)
	}
	raw, isRaw := child(t.message, tensorRaw)
	if t.isExternal {
		raw, isRaw = l.readExternal(t.external, size*width), true
	}
	var data []float64
	if !isRaw {
		data = t.listed(size)
	} else if len(raw) == size*width {
		data = make([]float64, size)
		for i := range data {
			var bits [8]byte
			copy(bits[:], raw[i*width:][:width])
			data[i] = t.kind.decode(binary.LittleEndian.Uint64(bits[:]))
		}
	}
	if len(data) != size {
		refuse("its data does not fit its shape %v", t.shape)
	}
	l.loaded += size
	return data
}

// listed returns the entries in the kind's own field, and stops once they are too many.
func (t *stored) listed(size int) (data []float64) {
	number, wire := protowire.Number(tensorInt32s), protowire.VarintType
	switch t.kind {
	case kindFloat:
		number, wire = tensorFloats, protowire.Fixed32Type
	case kindDouble:
		number, wire = tensorDoubles, protowire.Fixed64Type
	case kindInt64:
		number = tensorInt64s
	case kindUint32, kindUint64:
		number = tensorUint64s
	}
	for f := range fields(t.message) {
		if f.number != number {
			continue
		}
		for bits := range f.repeated(wire) {
			if data = append(data, t.kind.decode(bits)); len(data) > size {
				return data
			}
		}
	}
	return data
}

func (l *loader) readExternal(where map[string]string, length int) []byte {
	location := filepath.FromSlash(where["location"])
	if !filepath.IsLocal(location) {
		refuse("its external data %.200q is outside the model's folder", location)
	}
	offset, err := strconv.ParseInt(cmp.Or(where["offset"], "0"), 10, 64)
	if stated, ok := where["length"]; err != nil || offset < 0 || ok && stated != strconv.Itoa(length) {
		refuse("the offset or length of its external data does not fit its shape")
	}
	root, err := os.OpenRoot(l.folder)
	check(err)
	defer root.Close()
	info, err := root.Stat(location) // before opening, which would wait on a named pipe
	if err != nil {
		refuse("its external data %.200q must be a file inside the model's folder: %w", location, errors.Unwrap(err))
	}
	if !info.Mode().IsRegular() || info.Size()-offset < int64(length) {
		refuse("its external data %.200q is cut short, or is not a regular file", location)
	}
	file, err := root.Open(location)
	check(err)
	defer file.Close()
	raw := make([]byte, length)
	_, err = file.ReadAt(raw, offset)
	check(err)
	return raw
}

func readFile(path string) []byte {
	file, err := os.Open(path)
	check(err)
	defer file.Close()
	info, err := file.Stat()
	check(err)
	var content bytes.Buffer
	if info.Size() <= maxFileBytes {
		content.Grow(int(info.Size()) + bytes.MinRead)
		_, err = content.ReadFrom(io.LimitReader(file, maxFileBytes+1))
		check(err)
	}
	if info.Size() > maxFileBytes || content.Len() > maxFileBytes {
		refuse("the file is over the limit of %d bytes", maxFileBytes)
	}
	return content.Bytes()
}
