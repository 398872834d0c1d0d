package door

import (
	"net"
	"slices"
	"sync"
	"syscall"
)

// descriptorShare returns at most most, and no more than a part of the files that the process
// may have open. Connections get under half of them in all, and the store has the rest.
func descriptorShare(most, part int) int {
	var limit syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit) != nil {
		return most
	}
	return int(min(uint64(most), max(2, limit.Cur/uint64(part))))
}

// Crowd bounds connections that have proved no key. A new one pushes out the oldest, so that
// silent ones can neither keep anybody waiting nor use up the descriptors.
type Crowd struct {
	most  int
	mu    sync.Mutex
	conns []net.Conn
}

// NewCrowd returns an empty crowd of at most most, or fewer if descriptors are scarce.
func NewCrowd(most int) *Crowd { return &Crowd{most: descriptorShare(most, 12)} }

// Add takes in a connection.
func (c *Crowd) Add(conn net.Conn) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.conns = append(c.conns, conn); len(c.conns) > c.most {
		_ = c.conns[0].Close()
		c.conns = slices.Delete(c.conns, 0, 1)
	}
}

// Remove lets go of a connection.
func (c *Crowd) Remove(conn net.Conn) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.conns = slices.DeleteFunc(c.conns, func(other net.Conn) bool { return other == conn })
}
