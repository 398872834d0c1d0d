// Package parallel spreads independent tasks over all cores.
package parallel

import (
	"context"
	"runtime"
	"sync"
	"sync/atomic"
)

// For calls task(0) to task(count−1), and stops early if ctx ends. Tasks that
// write only to their own results give the same bits on any number of cores.
func For(ctx context.Context, count int, task func(n int)) error {
	var next atomic.Int64
	var workers sync.WaitGroup
	for range min(count, runtime.GOMAXPROCS(0)) {
		workers.Go(func() {
			for ctx.Err() == nil {
				n := int(next.Add(1)) - 1
				if n >= count {
					return
				}
				task(n)
			}
		})
	}
	workers.Wait()
	return ctx.Err()
}
