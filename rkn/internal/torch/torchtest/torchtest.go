// Package torchtest writes checkpoints in both layouts of torch.save, sound or
// damaged, for tests.
package torchtest

import (
	"archive/zip"
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"maps"
	"math"
	"slices"
)

// Pickle is the opcodes that push one Python value.
type Pickle string

// Python's constants.
const (
	None  Pickle = "N"
	True  Pickle = "\x88"
	False Pickle = "\x89"
)

// Text is a Python str.
func Text(s string) Pickle {
	return Pickle(binary.LittleEndian.AppendUint32([]byte("X"), uint32(len(s)))) + Pickle(s)
}

// Int is a Python int.
func Int(n int) Pickle {
	return Pickle(binary.LittleEndian.AppendUint64([]byte("\x8a\x08"), uint64(n)))
}

// Float is a Python float.
func Float(x float64) Pickle {
	return Pickle(binary.BigEndian.AppendUint64([]byte("G"), math.Float64bits(x)))
}

// List is a Python list.
func List(items ...Pickle) Pickle { return "](" + join(items) + "e" }

// Call is the call of a global function.
func Call(module, name string, args ...Pickle) Pickle {
	return global(module, name) + tuple(args...) + "R"
}

// Object is an instance of a class, with its attributes.
func Object(module, name string, attributes map[string]Pickle) Pickle {
	return global(module, name) + ")\x81}" + setItems(attributes) + "b"
}

// NumPy is a NumPy number of a type such as "f8", as protocol 2 writes it.
func NumPy(code string, data []byte) Pickle {
	return Call("numpy.core.multiarray", "scalar", dtype(code), latin1(data))
}

// NumPyArray is a NumPy array of count values.
func NumPyArray(code string, count int, data []byte) Pickle {
	empty := Call("numpy._core.multiarray", "_reconstruct", global("numpy", "ndarray"), tuple(Int(0)), latin1([]byte("b")))
	return empty + tuple(Int(1), tuple(Int(count)), dtype(code), False, latin1(data)) + "b"
}

func dtype(code string) Pickle {
	return Call("numpy", "dtype", Text(code), False, True) + tuple(Int(3), Text("<"), None, None, None, Int(-1), Int(-1), Int(0)) + "b"
}

func latin1(data []byte) Pickle {
	text := make([]rune, len(data))
	for n, b := range data {
		text[n] = rune(b)
	}
	return Call("_codecs", "encode", Text(string(text)), Text("latin1"))
}

func global(module, name string) Pickle { return Pickle("c" + module + "\n" + name + "\n") }

func tuple(items ...Pickle) Pickle { return "(" + join(items) + "t" }

func ints(numbers []int) Pickle {
	var items []Pickle
	for _, n := range numbers {
		items = append(items, Int(n))
	}
	return tuple(items...)
}

func setItems(entries map[string]Pickle) Pickle {
	items := Pickle("(")
	for _, key := range slices.Sorted(maps.Keys(entries)) {
		items += Text(key) + entries[key]
	}
	return items + "u"
}

func join(items []Pickle) (all Pickle) {
	for _, item := range items {
		all += item
	}
	return all
}

// Tensor is a view of its own float32 storage.
type Tensor struct {
	Dims    []int
	Stored  []float32
	Strides []int // row order if nil
	Offset  int
	Class   string // another storage class of 4 bytes a value
	Claimed int    // the storage's size in the pickle; len(Stored) if 0
}

func (t Tensor) count() int { return cmp.Or(t.Claimed, len(t.Stored)) }

func (t Tensor) pickle(key string, trailer Pickle) Pickle {
	strides := t.Strides
	if strides == nil {
		step := 1
		for _, dim := range slices.Backward(t.Dims) {
			strides, step = slices.Insert(strides, 0, step), step*dim
		}
	}
	storage := tuple(Text("storage"), global("torch", cmp.Or(t.Class, "FloatStorage")), Text(key), Text("cpu"), Int(t.count()), trailer) + "Q"
	return Call("torch._utils", "_rebuild_tensor_v2",
		storage, Int(t.Offset), ints(t.Dims), ints(strides), False, Call("collections", "OrderedDict"))
}

func (t Tensor) data() (data []byte) {
	for _, value := range t.Stored {
		data = binary.LittleEndian.AppendUint32(data, math.Float32bits(value))
	}
	return data
}

// Checkpoint is {"args": Namespace(Args), "state_dict": Tensors, "optimizer": Unused}.
type Checkpoint struct {
	Args    map[string]Pickle
	Tensors map[string]Tensor
	Unused  map[string]Tensor
	// ArgsKey and TensorsKey replace "args" and "state_dict".
	ArgsKey, TensorsKey string
}

func (c Checkpoint) allTensors() map[string]Tensor {
	all := maps.Clone(c.Tensors)
	maps.Copy(all, c.Unused)
	return all
}

func (c Checkpoint) pickle(trailer Pickle) Pickle {
	dictionary := func(tensors map[string]Tensor) Pickle {
		pickled := map[string]Pickle{}
		for name, t := range tensors {
			pickled[name] = t.pickle(name, trailer)
		}
		return Call("collections", "OrderedDict") + setItems(pickled)
	}
	return "}" + setItems(map[string]Pickle{
		cmp.Or(c.ArgsKey, "args"):          Object("argparse", "Namespace", c.Args),
		cmp.Or(c.TensorsKey, "state_dict"): dictionary(c.Tensors),
		"optimizer":                        dictionary(c.Unused),
	})
}

func whole(p Pickle) []byte { return []byte("\x80\x02" + p + ".") }

// Old lays the checkpoint out as PyTorch did before 1.6.
func (c Checkpoint) Old() []byte {
	const magic = "\x8a\x0a\x6c\xfc\x9c\x46\xf9\x20\x6a\xa8\x50\x19"
	var keys []Pickle
	var data []byte
	all := c.allTensors()
	for _, name := range slices.Sorted(maps.Keys(all)) {
		keys = append(keys, Text(name))
		data = binary.LittleEndian.AppendUint64(data, uint64(all[name].count()))
		data = append(data, all[name].data()...)
	}
	system := "}" + setItems(map[string]Pickle{"little_endian": True})
	return slices.Concat(whole(magic), whole(Int(1001)), whole(system), whole(c.pickle(None)), whole(List(keys...)), data)
}

// Zip lays the checkpoint out as an archive, with zip.Store or zip.Deflate.
func (c Checkpoint) Zip(method uint16) []byte {
	members := map[string][]byte{"model/data.pkl": whole(c.pickle(""))}
	for name, t := range c.allTensors() {
		members["model/data/"+name] = t.data()
	}
	var out bytes.Buffer
	archive := zip.NewWriter(&out)
	for _, name := range slices.Sorted(maps.Keys(members)) {
		member, err := archive.CreateHeader(&zip.FileHeader{Name: name, Method: method})
		if err == nil {
			_, err = member.Write(members[name])
		}
		must(err)
	}
	must(archive.Close())
	return out.Bytes()
}

func must(err error) {
	if err != nil {
		panic(fmt.Errorf("writing to memory: %w", err))
	}
}
