// Package torch reads what torch.save wrote for {"args": ..., "state_dict": ...},
// in the old format or the zip format, without running anything in it.
package torch

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
)

const maxStorageBytes = 1 << 30

// Checkpoint is an open file whose settings have been read, and no tensor.
type Checkpoint struct {
	settings map[string]any
	tensors  map[string]any
}

// Open reads the description of a checkpoint.
func Open(r *io.SectionReader) (*Checkpoint, error) {
	u := &unpickler{storages: map[string]*storage{}}
	saved, err := u.readContainer(r)
	if err != nil {
		return nil, err
	}
	top := entries(saved)
	c := &Checkpoint{settings: entries(top["args"]), tensors: entries(top["state_dict"])}
	if len(c.settings) == 0 || len(c.tensors) == 0 {
		return nil, errors.New(`the checkpoint must hold both "args" and "state_dict": the tensors alone do not tell sigma or the pooling`)
	}
	return c, nil
}

// Text returns a setting that is a string, or "".
func (c *Checkpoint) Text(setting string) string {
	text, _ := c.settings[setting].(string)
	return text
}

// Numbers returns a setting that is a number or a list of numbers, or nil.
// False and True count as 0 and 1.
func (c *Checkpoint) Numbers(setting string) []float64 {
	values := items(c.settings[setting])
	if values == nil {
		values = []any{c.settings[setting]}
	}
	numbers := make([]float64, len(values))
	for n, value := range values {
		switch value := value.(type) {
		case float64:
			numbers[n] = value
		case int:
			numbers[n] = float64(value)
		case bool:
			if value {
				numbers[n] = 1
			}
		default:
			return nil
		}
	}
	return numbers
}

// Names lists the tensors in order.
func (c *Checkpoint) Names() []string { return slices.Sorted(maps.Keys(c.tensors)) }

// Dims returns the shape that the file claims for a tensor.
func (c *Checkpoint) Dims(name string) ([]int, error) {
	t, err := c.tensor(name)
	if err != nil {
		return nil, err
	}
	return t.dims, nil
}

// Values reads a tensor in row order.
func (c *Checkpoint) Values(name string) ([]float64, error) {
	t, err := c.tensor(name)
	if err != nil {
		return nil, err
	}
	if !t.fitsStorage() {
		return nil, fmt.Errorf("tensor %s has shape %v, which does not fit the %d values stored for it", name, t.dims, t.storage.count)
	}
	data, err := t.storage.read()
	if err != nil {
		return nil, err
	}
	return t.gather(nil, data, 0, t.offset), nil
}

func (c *Checkpoint) tensor(name string) (*tensor, error) {
	t, ok := c.tensors[name].(*tensor)
	if !ok || t.storage.read == nil {
		return nil, fmt.Errorf("tensor %s is missing", name)
	}
	return t, nil
}

// storage is a flat array in the file.
type storage struct {
	width, count int
	read         func() ([]byte, error) // nil if the file lacks the data
}

func (s *storage) bytes() int64 { return int64(s.width) * int64(s.count) }

// tensor is a strided view of a storage.
type tensor struct {
	storage       *storage
	offset        int
	dims, strides []int
}

// fitsStorage also refuses a view that repeats a few values into a huge tensor.
func (t *tensor) fitsStorage() bool {
	count, last := 1.0, float64(t.offset) // in floating point, where nothing wraps
	for axis, dim := range t.dims {
		count *= float64(dim)
		last += float64(dim-1) * float64(t.strides[axis])
	}
	return count > 0 && count <= float64(t.storage.count) && last < float64(t.storage.count)
}

// gather appends the values of the axes from axis on, starting at index at.
func (t *tensor) gather(values []float64, data []byte, axis, at int) []float64 {
	if axis < len(t.dims) {
		for n := range t.dims[axis] {
			values = t.gather(values, data, axis+1, at+n*t.strides[axis])
		}
		return values
	}
	if t.storage.width == 4 {
		return append(values, float64(math.Float32frombits(binary.LittleEndian.Uint32(data[4*at:]))))
	}
	return append(values, math.Float64frombits(binary.LittleEndian.Uint64(data[8*at:])))
}
