package wire

import "sync"

// bufferPool recycles the payloads of one connection's large frames. It keeps them
// through garbage collections, since fresh pages are slow to touch.
type bufferPool struct {
	mu   sync.Mutex
	free [len(bufferSizes)][][]byte
}

var bufferSizes = [...]int{17 << 10, 68 << 10, MaxPayload}

const (
	smallPayload = 1 << 10
	keptBytes    = 8 << 20 // of each size
)

func (p *bufferPool) get(n int) []byte {
	if n <= smallPayload {
		return make([]byte, n)
	}
	class := 0
	for bufferSizes[class] < n {
		class++
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	free := p.free[class]
	if len(free) == 0 {
		return make([]byte, n, bufferSizes[class])
	}
	p.free[class] = free[:len(free)-1]
	return free[len(free)-1][:n]
}

func (p *bufferPool) put(b []byte) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for class, size := range bufferSizes {
		if cap(b) == size && len(p.free[class]) < keptBytes/size {
			p.free[class] = append(p.free[class], b)
		}
	}
}
