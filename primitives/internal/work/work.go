// Package work spreads loops over the cores and recycles their buffers.
package work

import (
	"math/bits"
	"runtime"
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

// Pool recycles buffers in sizes a quarter of an octave apart.
type Pool struct{ classes [4 * 64]sync.Pool }

// class returns the smallest class that holds n bytes, and its size.
func class(n int) (index, size int) {
	n = max(n, 64)
	shift := bits.Len(uint(n-1)) - 3
	steps := (n-1)>>shift + 1
	return 4*shift + steps - 5, steps << shift
}

// Get returns n bytes of arbitrary content.
func (p *Pool) Get(n int) *[]byte {
	index, size := class(n)
	b, ok := p.classes[index].Get().(*[]byte)
	if !ok {
		b = new(make([]byte, size))
	}
	*b = (*b)[:n]
	return b
}

// Put takes back a buffer from Get.
func (p *Pool) Put(b *[]byte) {
	index, _ := class(cap(*b))
	p.classes[index].Put(b)
}
