// Package ports finds addresses for the tests' servers. They are below the range
// that the system hands out, so that nothing takes one while its server is down.
package ports

import (
	"fmt"
	"net"
	"os"
	"sync/atomic"
	"testing"
)

// Range is the first port of a test binary's own range. Binaries run side by side.
type Range int

// The ranges of the packages that start servers.
const (
	Command Range = 10_000
	Online  Range = 20_000
)

// A range gives out every second block, because a server's metrics are one block higher.
const rangeSize, block = 4_500, 100

var tried atomic.Int32

// Free returns a loopback address that nothing listens on, and that no recent call returned.
func (r Range) Free(t testing.TB) string {
	t.Helper()
	for range rangeSize {
		n := (os.Getpid() + int(tried.Add(1))) % rangeSize
		address := fmt.Sprint("127.0.0.1:", int(r)+n/block*2*block+n%block)
		if listener, err := net.Listen("tcp", address); err == nil && listener.Close() == nil {
			return address
		}
	}
	t.Fatalf("no port is free among the %d from %d", rangeSize, r)
	return ""
}
