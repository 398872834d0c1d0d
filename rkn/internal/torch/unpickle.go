package torch

import (
	"bytes"
	"errors"
	"fmt"
	"maps"

	"github.com/nlpodyssey/gopickle/pickle"
	"github.com/nlpodyssey/gopickle/types"
)

const maxRank = 8

var (
	errMalformed   = errors.New("the checkpoint is damaged: its pickle is malformed")
	errWholeModule = errors.New("the checkpoint holds a whole Python model; save its args and its state_dict() instead")
)

// unpickler turns pickles into plain data. No Python name is ever resolved to
// code: those of tensors map to the passive types below, and all others to a pythonName.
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
	if kind, ok := storageTypes[qualified]; ok {
		return kind, nil
	}
	switch qualified {
	case "torch._utils._rebuild_tensor_v2", "torch._utils._rebuild_tensor":
		return tensorBuilder{}, nil
	case "torch._utils._rebuild_parameter", "torch._utils._rebuild_parameter_with_state":
		return firstArgument{}, nil
	}
	return &pythonName{module: module, name: name, refusal: &u.refusal}, nil
}

// loadStorage resolves ("storage", type, key, device, count), which the old
// format follows with a view that must be None.
func (u *unpickler) loadStorage(id any) (any, error) {
	fields := items(id)
	if len(fields) > 0 && fields[0] == "module" { // the old format's record of a class's source
		u.refusal = errWholeModule
		return nil, u.refusal
	}
	if len(fields) < 5 || fields[0] != "storage" || len(fields) > 5 && fields[5] != nil {
		return nil, errMalformed
	}
	kind, isType := fields[1].(storageType)
	key, isKey := fields[2].(string)
	count, isCount := fields[4].(int)
	if !isType || !isKey || !isCount || count < 0 {
		return nil, errMalformed
	}
	if count > maxStorageBytes/kind.width {
		u.refusal = fmt.Errorf("the checkpoint claims a tensor of %d values, past the limit of 1 GiB for a model", count)
		return nil, u.refusal
	}
	if u.storages[key] == nil {
		u.storages[key] = &storage{storageType: kind, count: count}
	}
	return u.storages[key], nil
}

// storageType stands for a storage class. Only float32 and float64 are ever
// read, but the old format needs the width of the others to step over them.
type storageType struct {
	name  string
	width int
}

var (
	float32Storage = storageType{"float32", 4}
	float64Storage = storageType{"float64", 8}

	storageTypes = map[string]storageType{
		"torch.FloatStorage": float32Storage, "torch.DoubleStorage": float64Storage,
		"torch.HalfStorage": {"float16", 2}, "torch.BFloat16Storage": {"bfloat16", 2},
		"torch.LongStorage": {"int64", 8}, "torch.IntStorage": {"int32", 4}, "torch.ShortStorage": {"int16", 2},
		"torch.CharStorage": {"int8", 1}, "torch.ByteStorage": {"uint8", 1}, "torch.BoolStorage": {"bool", 1},
		"torch.ComplexFloatStorage": {"complex64", 8}, "torch.ComplexDoubleStorage": {"complex128", 16},
		"torch.storage.UntypedStorage": {"untyped", 1},
	}
)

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

// entries returns what a Python dictionary or object holds under string keys.
func entries(value any) map[string]any {
	found := map[string]any{}
	add := func(key, value any) {
		if name, ok := key.(string); ok {
			found[name] = value
		}
	}
	switch value := value.(type) {
	case *object:
		maps.Copy(found, value.attributes())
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
