//go:build !purego

package prg

import (
	"encoding/binary"

	"golang.org/x/sys/cpu"
)

//go:generate go run -C internal/gen . -out ../../keystream_amd64.s -stubs ../../keystream_amd64.go -pkg prg

var (
	useAVX2   = cpu.X86.HasAVX2
	useAVX512 = useAVX2 && cpu.X86.HasAVX512F
)

// batchSize returns the number of bytes below which a fill gets no cheaper.
func batchSize() int {
	switch {
	case useAVX512:
		return 16 * blockSize
	case useAVX2:
		return 8 * blockSize
	default:
		return blockSize
	}
}

func (k *Key) fillRun(dst []byte, id, block uint64, skip int) {
	if !useAVX2 {
		k.fillRunPortable(dst, id, block, skip)
		return
	}
	state := [16]uint32{
		0x61707865, 0x3320646e, 0x79622d32, 0x6b206574, // "expand 32-byte k"
		12: uint32(block), uint32(block >> 32), uint32(id), uint32(id >> 32),
	}
	for i := range 8 {
		state[4+i] = binary.LittleEndian.Uint32(k[4*i:])
	}
	size := batchSize()
	for len(dst) > 0 {
		if skip == 0 && len(dst) >= size {
			whole := len(dst) &^ (size - 1)
			keystream(dst[:whole], &state)
			dst = dst[whole:]
			continue
		}
		var partial [maxBatchSize]byte
		keystream(partial[:size], &state)
		dst, skip = dst[copy(dst, partial[skip:size]):], 0
	}
}

// keystream fills dst, a whole number of batches, and advances the counter.
func keystream(dst []byte, state *[16]uint32) {
	blocks := len(dst) / blockSize
	if useAVX512 {
		keystreamAVX512(&dst[0], blocks/16, state)
	} else {
		keystreamAVX2(&dst[0], blocks/8, state)
	}
	state[12] += uint32(blocks)
}
