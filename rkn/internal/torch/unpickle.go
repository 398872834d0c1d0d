package torch

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/nlpodyssey/gopickle/pickle"
	"github.com/nlpodyssey/gopickle/types"
)

const maxRank = 8

var errMalformed = errors.New("the checkpoint is damaged: its pickle is malformed")

// unpickler turns pickles into plain data. No Python name is ever resolved to
// code: the few that a checkpoint needs map to the passive types below.
type unpickler struct {
	storages map[string]*storage
	refusal  error
}

// next loads the first pickle of data, and returns the bytes after it.
func (u *unpickler) next(data []byte) (value any, rest []byte, err error) {
	screened, rest, err := screen(data)
	if err != nil {
		return nil, nil, err
	}
	// gopickle panics on some malformed input, such as an empty integer, and its
	// errors quote the input. Both are replaced.
	defer func() {
		if recover() != nil || err != nil {
			if err = u.refusal; err == nil {
				err = errMalformed
			}
		}
	}()
	loader := pickle.NewUnpickler(bytes.NewReader(screened))
	loader.FindClass, loader.PersistentLoad = u.findClass, u.loadStorage
	value, err = loader.Load()
	return value, rest, err
}

func (u *unpickler) findClass(module, name string) (any, error) {
	qualified := module + "." + name
	switch qualified {
	case "argparse.Namespace":
		return namespaceClass{}, nil
	case "torch._utils._rebuild_tensor_v2", "torch._utils._rebuild_tensor":
		return tensorBuilder{}, nil
	case "torch._utils._rebuild_parameter", "torch.device":
		return firstArgument{}, nil
	case "torch.FloatStorage":
		return valueBytes(4), nil
	case "torch.DoubleStorage":
		return valueBytes(8), nil
	}
	u.refusal = fmt.Errorf("the checkpoint refers to %.80q, which is not supported: only settings and float32 or float64 tensors are read, and nothing is run", qualified)
	return nil, u.refusal
}

// loadStorage resolves ("storage", type, key, device, count), which the old
// format follows with a view that must be None.
func (u *unpickler) loadStorage(id any) (any, error) {
	fields := items(id)
	if len(fields) < 5 || fields[0] != "storage" || len(fields) > 5 && fields[5] != nil {
		return nil, errMalformed
	}
	width, isType := fields[1].(valueBytes)
	key, isKey := fields[2].(string)
	count, isCount := fields[4].(int)
	if !isType || !isKey || !isCount || count < 0 {
		return nil, errMalformed
	}
	if count > maxStorageBytes/int(width) {
		u.refusal = fmt.Errorf("the checkpoint claims a tensor of %d values, past the limit of 1 GiB for a model", count)
		return nil, u.refusal
	}
	if u.storages[key] == nil {
		u.storages[key] = &storage{width: int(width), count: count}
	}
	return u.storages[key], nil
}

// valueBytes stands for a storage class.
type valueBytes int

type namespaceClass struct{}

func (namespaceClass) PyNew(...any) (any, error) { return &namespace{}, nil }

type namespace struct{ attributes map[string]any }

func (n *namespace) PySetState(state any) error {
	n.attributes = entries(state)
	return nil
}

// firstArgument stands for a wrapper that adds nothing of use here.
type firstArgument struct{}

func (firstArgument) Call(args ...any) (any, error) {
	if len(args) == 0 {
		return nil, errMalformed
	}
	return args[0], nil
}

type tensorBuilder struct{}

// Call takes (storage, offset, shape, strides, ...).
func (tensorBuilder) Call(args ...any) (any, error) {
	if len(args) < 4 {
		return nil, errMalformed
	}
	data, isStorage := args[0].(*storage)
	offset, isOffset := args[1].(int)
	dims, isDims := sizes(args[2])
	strides, isStrides := sizes(args[3])
	if !isStorage || !isOffset || offset < 0 || !isDims || !isStrides || len(dims) != len(strides) {
		return nil, errMalformed
	}
	return &tensor{storage: data, offset: offset, dims: dims, strides: strides}, nil
}

func sizes(value any) ([]int, bool) {
	tuple, ok := value.(*types.Tuple)
	if !ok || tuple.Len() > maxRank {
		return nil, false
	}
	numbers := make([]int, tuple.Len())
	for n, item := range *tuple {
		if numbers[n], ok = item.(int); !ok || numbers[n] < 0 {
			return nil, false
		}
	}
	return numbers, true
}

// items returns the members of a Python list or tuple, or nil.
func items(value any) []any {
	switch value := value.(type) {
	case *types.List:
		return *value
	case *types.Tuple:
		return *value
	}
	return nil
}

// entries returns what a Python dictionary or namespace holds under string keys.
func entries(value any) map[string]any {
	found := map[string]any{}
	add := func(key, value any) {
		if name, ok := key.(string); ok {
			found[name] = value
		}
	}
	switch value := value.(type) {
	case *namespace:
		return value.attributes
	case *types.Dict:
		for _, entry := range *value {
			add(entry.Key, entry.Value)
		}
	case *types.OrderedDict:
		for _, entry := range value.Map {
			add(entry.Key, entry.Value)
		}
	}
	return found
}
