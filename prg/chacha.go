package prg

import (
	"encoding/binary"
	"sync"

	"golang.org/x/crypto/chacha20"
)

const (
	blockSize = 64

	// maxBatchSize is the most bytes that any path computes at once.
	maxBatchSize = 16 * blockSize

	// runBlocks is how often Fill starts afresh. It divides 2^32, so no path has
	// to carry out of its 32-bit counter, and it is small, because the garbage
	// collector cannot stop a goroutine that is in assembly.
	runBlocks = 1 << 12
)

// Fill overwrites dst with stream id of the key, from a byte offset on.
//
// This is ChaCha20 as in RFC 8439. The nonce is the high half of a 64-bit
// block counter and then id, so a stream never repeats.
func (k Key) Fill(dst []byte, id, offset uint64) {
	k.fillFrom(dst, id, offset/blockSize, int(offset%blockSize))
}

// fillFrom is Fill from skip bytes into a block.
func (k *Key) fillFrom(dst []byte, id, block uint64, skip int) {
	for len(dst) > 0 {
		blocks := runBlocks - block%runBlocks
		n := min(len(dst), int(blocks)*blockSize-skip)
		k.fillRun(dst[:n], id, block, skip)
		dst, block, skip = dst[n:], block+blocks, 0
	}
}

// fillRunPortable is fillFrom for blocks whose counters have one high half.
func (k *Key) fillRunPortable(dst []byte, id, block uint64, skip int) {
	var nonce [chacha20.NonceSize]byte
	binary.LittleEndian.PutUint32(nonce[:], uint32(block>>32))
	binary.LittleEndian.PutUint64(nonce[4:], id)
	c, _ := chacha20.NewUnauthenticatedCipher(k[:], nonce[:]) // fails only for other sizes
	c.SetCounter(uint32(block))
	scratch := zeros.Get().(*[maxBatchSize]byte)
	for len(dst) > 0 {
		piece := scratch[:min(skip+len(dst), len(scratch))]
		c.XORKeyStream(piece, piece)
		dst, skip = dst[copy(dst, piece[skip:]):], 0
		clear(piece)
	}
	zeros.Put(scratch)
}

// zeros holds cleared buffers for x/crypto to write to. Under the purego tag it
// would move any other buffer, the caller's included, to the heap.
var zeros = sync.Pool{New: func() any { return new([maxBatchSize]byte) }}
