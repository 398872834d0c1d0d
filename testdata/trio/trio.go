// Package trio runs a program among three parties in memory, with really dealt
// stock, and records all that each party sees. It serves the project's tests.
package trio

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/cecilia-mpc/cecilia/dealer"
	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives"
)

// Setup describes a run.
type Setup struct {
	Seed   string
	Inputs [3]primitives.Values
	// Plan and Units replace the program's own plan, dealt once.
	Plan  primitives.Plan
	Units int
	// Tamper may change a party's configuration just before it runs.
	Tamper func(*primitives.Config)
	Record bool
}

// Result is what a run gave, cost and showed.
type Result struct {
	Outputs       [3]primitives.Values
	Rounds, Bytes int
	Stock         int // bytes of shares that Proxy0 drew
	// Received holds each party's online messages by sender, if they were recorded.
	Received [3][3][][]byte
	// Configs holds each party's keys. The helper's view includes the proxies'
	// stock, which Restock returns unused.
	Configs [3]primitives.Config
	Restock func(proxy primitives.Role) (primitives.Stock, error)
}

// Run runs one program at all three parties.
func Run(setup Setup, program primitives.Program) (*Result, error) {
	return RunEach(setup, func(primitives.Role) primitives.Program { return program })
}

// RunEach runs each party's own copy of a program.
func RunEach(setup Setup, program func(primitives.Role) primitives.Program) (*Result, error) {
	root := prg.TestKey(setup.Seed)
	order := dealer.Order{Plan: setup.Plan, Units: max(1, setup.Units)}
	if order.Plan == nil {
		var err error
		if order.Plan, err = primitives.PlanOf(context.Background(), program(primitives.Helper)); err != nil {
			return nil, err
		}
	}
	standing := [2]prg.Key{prg.TestKey("standing 0"), prg.TestKey("standing 1")}
	lots := [2]Lot{{}, {}}
	if _, err := Each(false, func(ctx context.Context, role primitives.Role, link primitives.Link) error {
		if role == primitives.Helper {
			return dealer.Send(ctx, link, order, root.Derive("lot"), standing)
		}
		return dealer.Receive(ctx, link, role, order, lots[role])
	}); err != nil {
		return nil, err
	}

	result := &Result{Restock: func(proxy primitives.Role) (primitives.Stock, error) {
		return dealer.NewStock(proxy, order.Plan, []dealer.Part{{Lot: lots[proxy], Units: order.Units, To: order.Units}})
	}}
	var drawn [2]int
	ends, err := Each(setup.Record, func(ctx context.Context, role primitives.Role, link primitives.Link) (err error) {
		config := primitives.Config{Role: role, Link: link, Own: root.Derive("own", uint64(role)), Inputs: setup.Inputs[role]}
		if role != primitives.Proxy1 {
			config.Assist = root.Derive("assist")
		}
		if role != primitives.Helper {
			stock, err := result.Restock(role)
			if err != nil {
				return err
			}
			config.Stock, config.Common, config.Standing = countedStock{stock, &drawn[role]}, root.Derive("common"), &standing[role]
		}
		if setup.Tamper != nil {
			setup.Tamper(&config)
		}
		result.Configs[role] = config
		result.Outputs[role], err = primitives.Run(ctx, config, program(role))
		return err
	})
	result.Stock = drawn[primitives.Proxy0]
	for role, end := range ends {
		result.Rounds, result.Bytes, result.Received[role] = max(result.Rounds, end.depth), result.Bytes+end.bytes, end.received
	}
	return result, err
}

type countedStock struct {
	primitives.Stock
	bytes *int
}

func (s countedStock) Draw(c primitives.Correlation, items int) (primitives.Draw, error) {
	_, size := c.Size()
	*s.bytes += size * items
	return s.Stock.Draw(c, items)
}

// Lot is a lot in memory, by pool and index.
type Lot map[[2]uint64][]byte

// Put implements dealer.Writer.
func (l Lot) Put(pool uint32, index uint64, data []byte) error {
	l[[2]uint64{uint64(pool), index}] = slices.Clone(data)
	return nil
}

// Read implements dealer.Reader.
func (l Lot) Read(pool uint32, index uint64, dst []byte) error {
	data := l[[2]uint64{uint64(pool), index}]
	if len(data) != len(dst) {
		return fmt.Errorf("record %d of pool %d has %d bytes, want %d", index, pool, len(data), len(dst))
	}
	copy(dst, data)
	return nil
}

type message struct {
	depth int
	data  []byte
}

// End is one party's link, which measures rounds and bytes.
type End struct {
	ctx          context.Context
	role         primitives.Role
	queues       *[3][3]chan message
	record       bool
	depth, bytes int
	received     [3][][]byte
}

// Each runs f as each party, linked to the others, and fails if a message is left over.
func Each(record bool, f func(context.Context, primitives.Role, primitives.Link) error) ([3]*End, error) {
	var queues [3][3]chan message
	var ends [3]*End
	group, ctx := errgroup.WithContext(context.Background())
	for role := range ends {
		ends[role] = &End{ctx: ctx, role: primitives.Role(role), queues: &queues, record: record}
		for from := range queues[role] {
			queues[role][from] = make(chan message, 1<<9)
		}
	}
	for _, end := range ends {
		group.Go(func() error { return f(ctx, end.role, end) })
	}
	err := group.Wait()
	for _, incoming := range queues {
		if err == nil && slices.ContainsFunc(incoming[:], func(queue chan message) bool { return len(queue) > 0 }) {
			err = errors.New("a message was sent and never received")
		}
	}
	return ends, err
}

// Send implements primitives.Link.
func (e *End) Send(to primitives.Role, data []byte) error {
	e.bytes += len(data)
	select {
	case e.queues[to][e.role] <- message{e.depth + 1, slices.Clone(data)}:
		return nil
	case <-e.ctx.Done():
		return e.ctx.Err()
	}
}

// ReceiveParts implements primitives.Link.
func (e *End) ReceiveParts(from primitives.Role, n int, use func(at int, part []byte)) error {
	const partBytes = 1000
	select {
	case m := <-e.queues[e.role][from]:
		if len(m.data) != n {
			return fmt.Errorf("%v sent %d bytes, want %d", from, len(m.data), n)
		}
		for at := 0; at < n; at += partBytes {
			use(at, m.data[at:min(at+partBytes, n)])
		}
		e.depth = max(e.depth, m.depth)
		if e.record {
			e.received[from] = append(e.received[from], m.data)
		}
		return nil
	case <-e.ctx.Done():
		return e.ctx.Err()
	}
}
