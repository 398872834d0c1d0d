package primitives

import (
	"runtime"
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives/internal/work"
)

// sendBlocks sends the helper n elements of itemBytes each, in a message for each block.
// encode makes the message for elements from up to to, with a stream of the common key
// that nothing else gets. Its calls may be concurrent.
func (p *Party) sendBlocks(n, block, itemBytes int, encode func(message []byte, from, to int, stream uint64)) {
	defer p.giveBack(len(p.borrowed))
	wave, firstStream := waveOf(n, block), p.commonStream()
	messages := borrow[byte](p, min(n, wave)*itemBytes)
	for start := 0; start < n && p.err == nil; start += wave {
		count := min(wave, n-start)
		work.Split(count, block, func(low, high int) {
			for from := low; from < high; from += block {
				to, stream := min(from+block, high), firstStream+uint64((start+from)/block)
				encode(messages[from*itemBytes:to*itemBytes], start+from, start+to, stream)
			}
		})
		for message := range slices.Chunk(messages[:count*itemBytes], block*itemBytes) {
			p.send(Helper, message)
		}
	}
}

// waveOf returns how many of n elements to encode before sending: one block, or a
// few for each core if the vector is long.
func waveOf(n, block int) int {
	if n < 2*grain {
		return block
	}
	return 2 * block * runtime.GOMAXPROCS(0)
}
