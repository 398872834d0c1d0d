//go:build !purego

package gcm

import (
	"crypto/fips140"

	"golang.org/x/sys/cpu"
)

// In FIPS mode the standard library's validated code does all the work.
var supported = cpu.X86.HasAES && cpu.X86.HasAVX2 && cpu.X86.HasAVX512F && cpu.X86.HasAVX512BW && cpu.X86.HasAVX512VL &&
	cpu.X86.HasAVX512VAES && cpu.X86.HasAVX512VPCLMULQDQ && !fips140.Enabled()

// substitute applies AES's S-box to each byte.
func substitute(word uint32) uint32

// encryptChunks XORs chunks ≥ 1 of src with the encryptions of a counter and its successors.
//
//go:noescape
func encryptChunks(dst, src *byte, chunks int, schedule *[4 * (rounds + 1)]uint32, counter *block)

// hashChunks adds chunks ≥ 1 to a GHASH sum, whose bytes are kept reversed.
//
//go:noescape
func hashChunks(sum *block, src *byte, chunks int, powers *chunk)
