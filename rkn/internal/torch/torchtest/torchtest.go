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
	Claimed int // the storage's size in the pickle; len(Stored) if 0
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
	storage := tuple(Text("storage"), global("torch", "FloatStorage"), Text(key), Text("cpu"), Int(t.count()), trailer) + "Q"
	return Call("torch._utils", "_rebuild_tensor_v2",
		storage, Int(t.Offset), ints(t.Dims), ints(strides), False, Call("collections", "OrderedDict"))
}

func (t Tensor) data() (data []byte) {
	for _, value := range t.Stored {
		data = binary.LittleEndian.AppendUint32(data, math.Float32bits(value))
	}
	return data
}

// Checkpoint is {"args": Namespace(Args), "state_dict": Tensors}.
type Checkpoint struct {
	Args    map[string]Pickle
	Tensors map[string]Tensor
}

func (c Checkpoint) pickle(trailer Pickle) Pickle {
	tensors := map[string]Pickle{}
	for name, t := range c.Tensors {
		tensors[name] = t.pickle(name, trailer)
	}
	return "}" + setItems(map[string]Pickle{
		"args":       global("argparse", "Namespace") + ")\x81}" + setItems(c.Args) + "b",
		"state_dict": Call("collections", "OrderedDict") + setItems(tensors),
	})
}

func whole(p Pickle) []byte { return []byte("\x80\x02" + p + ".") }

// Old lays the checkpoint out as PyTorch did before 1.6.
func (c Checkpoint) Old() []byte {
	const magic = "\x8a\x0a\x6c\xfc\x9c\x46\xf9\x20\x6a\xa8\x50\x19"
	var keys []Pickle
	var data []byte
	for _, name := range slices.Sorted(maps.Keys(c.Tensors)) {
		keys = append(keys, Text(name))
		data = binary.LittleEndian.AppendUint64(data, uint64(c.Tensors[name].count()))
		data = append(data, c.Tensors[name].data()...)
	}
	system := "}" + setItems(map[string]Pickle{"little_endian": True})
	return slices.Concat(whole(magic), whole(Int(1001)), whole(system), whole(c.pickle(None)), whole(List(keys...)), data)
}

// Zip lays the checkpoint out as an archive, with zip.Store or zip.Deflate.
func (c Checkpoint) Zip(method uint16) []byte {
	members := map[string][]byte{"model/data.pkl": whole(c.pickle(""))}
	for name, t := range c.Tensors {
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
