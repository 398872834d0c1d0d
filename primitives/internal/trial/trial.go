// Package trial runs all three sides of a program in one process, with no servers and fixed keys.
// It protects nothing: it lets someone who has all the secrets measure what rounding does.
package trial

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives"
)

// Run runs a program as each party. Its stock is dealt as it is drawn.
func Run(ctx context.Context, program func(*primitives.Party, primitives.Role)) error {
	root := prg.TestKey("trial")
	d := &dealer{random: root.Derive("stock").Stream(0), standing: [2]prg.Key{root.Derive("standing 0"), root.Derive("standing 1")}}
	var queues [3][3]chan []byte
	for i := range 9 {
		queues[i/3][i%3] = make(chan []byte, 1<<12) // more than the blocks of the largest step
	}
	group, ctx := errgroup.WithContext(ctx)
	for role := range primitives.Helper + 1 {
		config := primitives.Config{
			Role: role, Link: link{ctx, role, &queues}, Stock: stock{d, role},
			Own: root.Derive(role.String()), Common: root.Derive("common"), Assist: root.Derive("assist"), Standing: &d.standing[role%2],
		}
		group.Go(func() error {
			_, err := primitives.Run(ctx, config, func(p *primitives.Party) { program(p, role) })
			return err
		})
	}
	return group.Wait()
}

type link struct {
	ctx    context.Context
	role   primitives.Role
	queues *[3][3]chan []byte
}

func (l link) Send(to primitives.Role, message []byte) error {
	select {
	case l.queues[to][l.role] <- slices.Clone(message):
		return nil
	case <-l.ctx.Done():
		return l.ctx.Err()
	}
}

func (l link) ReceiveParts(from primitives.Role, n int, use func(int, []byte)) error {
	select {
	case message := <-l.queues[l.role][from]:
		if len(message) != n {
			return fmt.Errorf("the %v sent %d bytes, expected %d", from, len(message), n)
		}
		use(0, message)
		return nil
	case <-l.ctx.Done():
		return l.ctx.Err()
	}
}

// dealer deals for both proxies when the first of them draws.
type dealer struct {
	standing [2]prg.Key

	mu      sync.Mutex
	random  *prg.Stream
	dealers map[primitives.Correlation]func(shares, other []byte, masks [2]primitives.Masks)
	waiting [2][]draw
}

type stock struct {
	*dealer
	proxy primitives.Role
}

func (s stock) Draw(c primitives.Correlation, items int) (primitives.Draw, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.waiting[s.proxy]) == 0 {
		s.deal(c, items)
	}
	next := s.waiting[s.proxy][0]
	s.waiting[s.proxy] = slices.Delete(s.waiting[s.proxy], 0, 1)
	return next, nil
}

func (d *dealer) deal(c primitives.Correlation, items int) {
	random := func(size int) []byte {
		b := make([]byte, size*items)
		d.random.Fill(b)
		return b
	}
	maskBytes, shareBytes := c.Size()
	var draws [2]draw
	var copies [2]primitives.Masks // which dealing may overwrite
	for proxy := range draws {
		draws[proxy] = draw{primitives.Masks{random(maskBytes[0]), random(maskBytes[1])}, random(shareBytes)}
		copies[proxy] = primitives.Masks{slices.Clone(draws[proxy].masks[0]), slices.Clone(draws[proxy].masks[1])}
		d.waiting[proxy] = append(d.waiting[proxy], draws[proxy])
	}
	if d.dealers == nil {
		d.dealers = map[primitives.Correlation]func(shares, other []byte, masks [2]primitives.Masks){}
	}
	if d.dealers[c] == nil {
		d.dealers[c] = c.Dealer(d.standing)
	}
	d.dealers[c](draws[0].shares, draws[1].shares, copies)
}

type draw struct {
	masks  primitives.Masks
	shares []byte
}

func (d draw) Masks(plane int, dst []byte) { copy(dst, d.masks[plane]) }

func (d draw) Shares(visit func(first int, shares []byte)) error {
	visit(0, d.shares)
	return nil
}
