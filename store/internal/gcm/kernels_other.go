//go:build !amd64 || purego

package gcm

// There is no Key here, so nothing calls these.
const supported = false

func substitute(uint32) uint32 { return 0 }

func encryptChunks(_, _ *byte, _ int, _ *[4 * (rounds + 1)]uint32, _ *block) {}

func hashChunks(*block, *byte, int, *chunk) {}
