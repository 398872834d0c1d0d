// Package gcm is AES-256-GCM for long records, on processors with AVX-512's VAES and VPCLMULQDQ.
// The standard library keeps to 128-bit registers, and takes three times as long.
package gcm

import (
	"crypto/rand"
	"crypto/subtle"
	"encoding/binary"
	"slices"
)

// MaxAdditional is the most bytes of additional data.
const MaxAdditional = chunkSize

const (
	nonceSize = 12
	blockSize = 16
	// chunkSize is what the vector code takes at once.
	chunkSize = 16 * blockSize
	rounds    = 14
)

type (
	block = [blockSize]byte
	chunk = [chunkSize]byte
)

// Key seals and opens records as crypto/cipher's NewGCMWithRandomNonce does: a nonce, the
// ciphertext and a tag. A record must be under 64 GiB.
type Key struct {
	schedule [4 * (rounds + 1)]uint32
	// powers are those of the hash key from the 16th down, in the form of RFC 8452's POLYVAL.
	powers chunk
}

// NewKey returns nil if the processor lacks the instructions.
func NewKey(secret [32]byte) *Key {
	if !supported {
		return nil
	}
	k := new(Key)
	k.expand(secret)
	var zeros chunk
	encryptChunks(&zeros[0], &zeros[0], 1, &k.schedule, new(block))
	k.raise(block(zeros[:blockSize]))
	return k
}

// expand is the key schedule of FIPS 197, on little-endian words.
func (k *Key) expand(secret [32]byte) {
	const keyWords = 8
	for i := range k.schedule {
		if i < keyWords {
			k.schedule[i] = binary.LittleEndian.Uint32(secret[4*i:])
			continue
		}
		word := k.schedule[i-1]
		switch i % keyWords {
		case 0:
			word = substitute(word>>8|word<<24) ^ 1<<(i/keyWords-1)
		case keyWords / 2:
			word = substitute(word)
		}
		k.schedule[i] = k.schedule[i-keyWords] ^ word
	}
}

func (k *Key) raise(hashKey block) {
	// POLYVAL's key is GHASH's, reversed and multiplied by x.
	high, low := binary.BigEndian.Uint64(hashKey[:]), binary.BigEndian.Uint64(hashKey[8:])
	overflow := -(high >> 63)
	first := k.powers[chunkSize-blockSize:]
	binary.LittleEndian.PutUint64(first, low<<1^overflow&1)
	binary.LittleEndian.PutUint64(first[8:], high<<1^low>>63^overflow&(0xc2<<56))
	for at := chunkSize - 2*blockSize; at >= 0; at -= blockSize {
		// The hash of a chunk is its last block times the key, if the others are zeros.
		var factor chunk
		var product block
		copy(factor[chunkSize-blockSize:], k.powers[at+blockSize:])
		slices.Reverse(factor[chunkSize-blockSize:])
		hashChunks(&product, &factor[0], 1, &k.powers)
		copy(k.powers[at:], product[:])
	}
}

// Seal appends the record for data to dst, which must not overlap it.
func (k *Key) Seal(dst, data, additional []byte) []byte {
	size := nonceSize + len(data) + blockSize
	dst = slices.Grow(dst, size)
	record := dst[len(dst):][:size]
	nonce, text := record[:nonceSize], record[nonceSize:][:len(data)]
	_, _ = rand.Read(nonce) // documented never to fail
	k.encrypt(text, data, nonce, 2)
	tag := k.tag(nonce, text, additional)
	copy(record[size-blockSize:], tag[:])
	return dst[:len(dst)+size]
}

// Open fills dst, which must not overlap the record, and reports whether that is authentic and of
// dst's length. Otherwise it leaves dst as it is.
func (k *Key) Open(dst, record, additional []byte) bool {
	if len(record) != nonceSize+len(dst)+blockSize {
		return false
	}
	nonce, text := record[:nonceSize], record[nonceSize:][:len(dst)]
	if tag := k.tag(nonce, text, additional); subtle.ConstantTimeCompare(tag[:], record[nonceSize+len(dst):]) != 1 {
		return false
	}
	k.encrypt(dst, text, nonce, 2)
	return true
}

// encrypt is counter mode, from a given count.
func (k *Key) encrypt(dst, src, nonce []byte, count int) {
	var counter block
	copy(counter[:], nonce)
	whole := len(src) / chunkSize * chunkSize
	if binary.BigEndian.PutUint32(counter[nonceSize:], uint32(count)); whole > 0 {
		encryptChunks(&dst[:whole][0], &src[0], whole/chunkSize, &k.schedule, &counter)
	}
	var rest chunk
	if binary.BigEndian.PutUint32(counter[nonceSize:], uint32(count+whole/blockSize)); copy(rest[:], src[whole:]) > 0 {
		encryptChunks(&rest[0], &rest[0], 1, &k.schedule, &counter)
		copy(dst[whole:len(src)], rest[:])
	}
}

// tag hashes the additional data and the text, each padded to blocks, and their lengths. Zeros in front
// change nothing, so chunks are counted from the end, and only the two ends are copied.
func (k *Key) tag(nonce, text, additional []byte) (tag block) {
	padded := func(n int) int { return (n + blockSize - 1) / blockSize * blockSize }
	tailAt := max(0, padded(len(text))+blockSize-chunkSize)
	headTo := tailAt % chunkSize

	var ends [3 * chunkSize]byte
	tail := ends[len(ends)-blockSize-padded(len(text)-tailAt):]
	head := ends[len(ends)-len(tail)-headTo:]
	copy(ends[len(ends)-len(head)-padded(len(additional)):], additional)
	copy(head, text[:headTo])
	copy(tail, text[tailAt:])
	binary.BigEndian.PutUint64(tail[len(tail)-16:], 8*uint64(len(additional)))
	binary.BigEndian.PutUint64(tail[len(tail)-8:], 8*uint64(len(text)))

	for _, chunks := range [][]byte{ends[:2*chunkSize], text[headTo:tailAt], ends[2*chunkSize:]} {
		if len(chunks) > 0 {
			hashChunks(&tag, &chunks[0], len(chunks)/chunkSize, &k.powers)
		}
	}
	slices.Reverse(tag[:])
	k.encrypt(tag[:], tag[:], nonce, 1)
	return tag
}
