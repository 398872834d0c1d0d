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
	"strings"
)

const (
	maxStorageBytes  = 1 << 30
	maxSettingValues = 64 // one a layer
)

var (
	// What training scripts call the two parts of a checkpoint, best first.
	settingsKeys = []string{"args", "hyper_parameters", "hparams", "config", "cfg", "opt", "opts", "options"}
	tensorsKeys  = []string{"state_dict", "model_state_dict", "model_state", "model", "net", "weights"}
	// wrappers are what DataParallel, torch.compile and a Lightning module add to a tensor's name.
	wrappers = []string{"module", "_orig_mod", "model", "net"}
)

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
	if _, isModule := top["_modules"]; isModule {
		return nil, errWholeModule
	}
	c := &Checkpoint{settings: firstSection(top, settingsKeys), tensors: unwrap(firstSection(top, tensorsKeys))}
	if _, isModule := c.tensors["_modules"]; isModule {
		return nil, errWholeModule
	}
	if len(c.settings) == 0 || len(c.tensors) == 0 {
		return nil, errors.New(`the checkpoint must hold both "args" and "state_dict": the tensors alone do not tell sigma or the pooling`)
	}
	return c, nil
}

// firstSection returns the first dictionary under one of the keys that is not empty.
func firstSection(top map[string]any, keys []string) map[string]any {
	for _, key := range keys {
		if section := entries(top[key]); len(section) > 0 {
			return section
		}
	}
	return nil
}

// unwrap takes the wrappers out of the names of tensors. If two names would
// then be one, all stay as they are.
func unwrap(tensors map[string]any) map[string]any {
	plain := make(map[string]any, len(tensors))
	for name, t := range tensors {
		parts := slices.DeleteFunc(strings.Split(name, "."), func(part string) bool { return slices.Contains(wrappers, part) })
		plain[strings.Join(parts, ".")] = t
	}
	if len(plain) < len(tensors) {
		return tensors
	}
	return plain
}

// Text returns a setting that is a string, or "".
func (c *Checkpoint) Text(setting string) string {
	text, _ := c.settings[setting].(string)
	return text
}

// Numbers returns a setting that is a number or a list of numbers, Python's or
// NumPy's, or nil. False and True count as 0 and 1.
func (c *Checkpoint) Numbers(setting string) []float64 {
	values := items(c.settings[setting])
	if values == nil {
		return numbersOf(c.settings[setting])
	}
	if len(values) > maxSettingValues {
		return nil
	}
	var numbers []float64
	for _, value := range values {
		number := numbersOf(value)
		if len(number) != 1 {
			return nil
		}
		numbers = append(numbers, number[0])
	}
	return numbers
}

func numbersOf(value any) []float64 {
	switch value := value.(type) {
	case float64:
		return []float64{value}
	case int:
		return []float64{float64(value)}
	case bool:
		if value {
			return []float64{1}
		}
		return []float64{0}
	}
	return numpyNumbers(value)
}

// RequirePlain fails if one of the settings is a tensor or an object, which Text
// and Numbers would take for a setting that is absent.
func (c *Checkpoint) RequirePlain(settings ...string) error {
	for _, setting := range settings {
		if c.Numbers(setting) != nil {
			continue
		}
		for _, value := range append([]any{c.settings[setting]}, items(c.settings[setting])...) {
			switch value.(type) {
			case *object, *pythonName, *tensor:
				return fmt.Errorf("the checkpoint's setting %s is a Python object; save it as a plain number or string", setting)
			}
		}
	}
	return nil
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
	if kind := t.storage.storageType; kind != float32Storage && kind != float64Storage {
		return nil, fmt.Errorf("tensor %s is %s, and only float32 and float64 are supported", name, kind.name)
	}
	return t, nil
}

// storage is a flat array in the file.
type storage struct {
	storageType
	count int
	read  func() ([]byte, error) // nil if the file lacks the data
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
