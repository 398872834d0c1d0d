// Package work spreads loops over the cores and recycles their buffers.
package work

import (
	"math/bits"
	"runtime"
	"slices"
	"sync"
)

// Split calls f on ranges that cover [0, n), concurrently if n is at least
// twice grain. Each range starts at a multiple of grain.
func Split(n, grain int, f func(from, to int)) {
	workers := min(n/grain, runtime.GOMAXPROCS(0))
	if workers < 2 {
		f(0, n)
		return
	}
	step := ((n+workers-1)/workers + grain - 1) / grain * grain
	var wg sync.WaitGroup
	for from := step; from < n; from += step {
		wg.Go(func() { f(from, min(from+step, n)) })
	}
	f(0, min(step, n))
	wg.Wait()
}

// Pool recycles buffers in sizes a quarter of an octave apart. Unlike a sync.Pool it
// keeps them through garbage collections: touching fresh pages costs more than most
// of what is computed in them.
type Pool struct {
	mu    sync.Mutex
	free  [][]byte // the most recently used, and so the warmest, last
	bytes int
}

const (
	keptBytes   = 96 << 20
	keptBuffers = 512
)

// Get returns n bytes of arbitrary content.
func (p *Pool) Get(n int) []byte {
	shift := bits.Len(uint(max(n, 256)-1)) - 3
	size := ((max(n, 256)-1)>>shift + 1) << shift
	p.mu.Lock()
	for i, b := range slices.Backward(p.free) {
		if cap(b) == size {
			p.free, p.bytes = slices.Delete(p.free, i, i+1), p.bytes-size
			p.mu.Unlock()
			return b[:n]
		}
	}
	p.mu.Unlock()
	return make([]byte, n, size)
}

// Put takes back a buffer from Get.
func (p *Pool) Put(b []byte) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.free, p.bytes = append(p.free, b), p.bytes+cap(b)
	for p.bytes > keptBytes || len(p.free) > keptBuffers {
		p.bytes -= cap(p.free[0])
		p.free = slices.Delete(p.free, 0, 1)
	}
}
