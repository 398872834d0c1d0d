//go:build !amd64 || purego

package prg

// batchSize returns how much a Stream reads ahead. On arm64, x/crypto computes
// four blocks at once.
func batchSize() int { return 4 * blockSize }

func (k *Key) fillRun(dst []byte, id, block uint64, skip int) {
	k.fillRunPortable(dst, id, block, skip)
}
