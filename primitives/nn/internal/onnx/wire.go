package onnx

import (
	"errors"
	"iter"

	"google.golang.org/protobuf/encoding/protowire"
)

var errDamaged = errors.New("the file is cut short, damaged, or not ONNX")

// field is one field of a protocol buffer: a number, or a part of the file's bytes.
type field struct {
	number protowire.Number
	wire   protowire.Type
	scalar uint64
	body   []byte
}

func fields(message []byte) iter.Seq[field] {
	return func(yield func(field) bool) {
		for len(message) > 0 {
			number, wire, n := protowire.ConsumeTag(message)
			f := field{number: number, wire: wire}
			message = f.consume(after(message, n))
			if !yield(f) {
				return
			}
		}
	}
}

// consume reads the field's value, and returns what follows it.
func (f *field) consume(b []byte) []byte {
	n := -1
	switch f.wire {
	case protowire.VarintType:
		f.scalar, n = protowire.ConsumeVarint(b)
	case protowire.Fixed64Type:
		f.scalar, n = protowire.ConsumeFixed64(b)
	case protowire.Fixed32Type:
		var bits uint32
		bits, n = protowire.ConsumeFixed32(b)
		f.scalar = uint64(bits)
	case protowire.BytesType:
		f.body, n = protowire.ConsumeBytes(b)
	}
	return after(b, n)
}

func after(b []byte, n int) []byte {
	if n < 0 {
		check(errDamaged)
	}
	return b[n:]
}

func (f field) expect(wire protowire.Type) field {
	if f.wire != wire {
		check(errDamaged)
	}
	return f
}

func (f field) bytes() []byte { return f.expect(protowire.BytesType).body }
func (f field) text() string  { return string(f.bytes()) }
func (f field) integer() int  { return int(f.expect(protowire.VarintType).scalar) }

// repeated yields the numbers of a repeated field, packed or not.
func (f field) repeated(wire protowire.Type) iter.Seq[uint64] {
	return func(yield func(uint64) bool) {
		if f.wire == wire {
			yield(f.scalar)
			return
		}
		item := field{wire: wire}
		for rest := f.bytes(); len(rest) > 0; {
			if rest = item.consume(rest); !yield(item.scalar) {
				return
			}
		}
	}
}

// Looks reports whether a file's first bytes look like an ONNX model. Give it 16 or more.
func Looks(head []byte) bool {
	// The length of a safetensors header may start as a model does.
	if len(head) > 8 && head[8] == '{' && head[5]|head[6]|head[7] == 0 {
		return false
	}
	// Writers put the fields in order: a small ir_version, then another field of a model.
	if len(head) < 3 || head[0] != modelIRVersion<<3 || head[1] == 0 || head[1] >= 0x80 {
		return false
	}
	number, wire, _ := protowire.ConsumeTag(head[2:])
	if number == modelVersion {
		return wire == protowire.VarintType
	}
	return modelIRVersion < number && number <= modelOpset && wire == protowire.BytesType
}
