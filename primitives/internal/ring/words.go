//go:build !(mips || mips64 || ppc64 || s390x)

// Package ring holds the arithmetic loops of the protocols, modulo 2^32, 2^64
// and 67. Every path gives the same bits. Callers guarantee the stated lengths.
//
// Each loop is the portable definition of its result. It starts where a vector
// kernel, reached through a function named …Fast, has stopped. The GODEBUG
// settings that package prg documents choose the path here too.
package ring

import "unsafe"

// Word is an element of one of the two binary rings.
type Word interface{ uint32 | uint64 }

// Lanes is the number of elements in a group: dealt randomness is laid out in
// groups, and one uint16 holds a bit for each lane, lowest bit first.
const Lanes = 16

// Groups returns how many groups hold n elements.
func Groups(n int) int { return (n + Lanes - 1) / Lanes }

// Size returns the size of W in bytes.
func Size[W uint8 | uint16 | Word]() int { return int(unsafe.Sizeof(W(0))) }

// Bytes views words as they are sent and stored. The formats are
// little-endian, which is why big-endian machines are not built for.
func Bytes[W uint8 | uint16 | Word](w []W) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(w))), len(w)*Size[W]())
}

// Words is the inverse of Bytes. b must be aligned for W.
func Words[W uint8 | uint16 | Word](b []byte) []W {
	return unsafe.Slice((*W)(unsafe.Pointer(unsafe.SliceData(b))), len(b)/Size[W]())
}
