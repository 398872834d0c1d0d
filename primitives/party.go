// Package primitives computes on secret-shared vectors among three parties:
// two proxies, which hold additive shares modulo 2^64, and a helper.
//
// A computation is a [Program]: one function, which every party runs on its
// own [Party].
//
//	func product(p *primitives.Party) {
//		format := primitives.Format{Frac: 20, Max: 100}
//		x := p.Input("x", primitives.Proxy0, 3, format)
//		y := p.Input("y", primitives.Proxy1, 3, format)
//		p.Output("xy", primitives.Proxy0, p.Mul(x, y))
//	}
//
// A program never sees a value, so its course depends on public shapes alone
// and [PlanOf] can tell exactly what dealt randomness it needs. Package online
// plans, deals and runs programs.
//
// Operations return no errors. The first failure stops all computing and
// sending, later operations return placeholders, and the run reports it.
package primitives

import (
	"context"
	"crypto/subtle"
	"errors"
	"fmt"
	"hash"

	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives/internal/ring"
)

// Role says which of the three parties is meant.
type Role uint8

// The three parties.
const (
	Proxy0 Role = iota
	Proxy1
	Helper
)

func (r Role) String() string {
	if r > Helper {
		return fmt.Sprintf("role %d", uint8(r))
	}
	return [...]string{"proxy0", "proxy1", "helper"}[r]
}

// Errors that a wrong program gives, when it is planned as when it is run.
var (
	ErrShape     = errors.New("mismatched shapes")
	ErrPrecision = errors.New("unsafe precision")
	ErrArgument  = errors.New("bad argument")
)

// Link carries one party's messages, privately and in order. Send must not wait
// for the other side to receive, and does not keep the message.
type Link interface {
	Send(to Role, message []byte) error
	// ReceiveParts passes the next message to use, which must not keep it, in parts
	// that start at multiples of 8. A message that is not n bytes long is an error.
	ReceiveParts(from Role, n int, use func(at int, part []byte)) error
}

// Values holds plaintext vectors by name.
type Values map[string][]float64

// Program is a computation as every party runs it.
type Program func(p *Party)

// Config is what one party brings to one run. No key may serve a second run.
type Config struct {
	Role   Role
	Link   Link
	Stock  Stock   // proxies only
	Own    prg.Key // known to this party alone
	Common prg.Key // known to both proxies, and never to the helper
	Assist prg.Key // known to Proxy0 and the helper, and never to Proxy1
	// Standing is the proxy's key for the masks of fixed matrices. Only the
	// run that fixes them has it.
	Standing *prg.Key
	Inputs   Values
}

// Party is one party's side of a running program. It is not safe for
// concurrent use.
type Party struct {
	config  Config
	ctx     context.Context
	err     error
	outputs Values
	named   map[output]bool
	tally   map[Correlation]int // set when planning, which sends nothing
	traffic int                 // bytes among the parties, which the planner counts without sending
	rounds  int                 // which it counts too, as if no two steps overlapped
	trace   hash.Hash           // of the steps, when planning
	steps   *stepTrace          // of the local steps too, for StepsOf
	version Version             // 0 unless the program has chosen one
	fixed   map[int]bool        // slots whose standing mask is used

	commonStreams, assistStreams, ownStreams uint64

	borrowed  [][]byte
	kept      [][]byte // until the run ends
	keptBytes int
	recycling bool
}

// Run runs one party's side of a program and returns the outputs meant for it.
func Run(ctx context.Context, config Config, program Program) (Values, error) {
	if config.Role > Helper || config.Link == nil || program == nil || (config.Role != Helper && config.Stock == nil) {
		return nil, fmt.Errorf("%w: a run needs a program, a role, a link and, for a proxy, stock", ErrArgument)
	}
	var unset prg.Key
	if config.Own == unset || config.Role != Helper && config.Common == unset || config.Role != Proxy1 && config.Assist == unset || config.Common == config.Assist {
		return nil, fmt.Errorf("%w: each key of the %v must be set, and be a key of its own", ErrArgument, config.Role)
	}
	p := &Party{config: config, ctx: ctx}
	if err := p.run(program); err != nil {
		return nil, err
	}
	return p.outputs, nil
}

func (p *Party) run(program Program) error {
	p.outputs, p.named, p.fixed = Values{}, map[output]bool{}, map[int]bool{}
	defer func() {
		p.borrowed, p.kept = append(p.borrowed, p.kept...), nil
		p.giveBack(0)
	}()
	program(p)
	return p.err
}

// Err returns the first failure so far. Only a long loop needs to ask.
func (p *Party) Err() error { return p.err }

// Fail ends the run with an error of the program's own, unless it has failed already.
func (p *Party) Fail(err error) { p.fail(err) }

func (p *Party) fail(err error) {
	if p.err == nil {
		p.err = err
	}
}

// require fails the run unless ok holds, and reports whether the run goes on.
func (p *Party) require(ok bool, kind error, format string, args ...any) bool {
	if !ok {
		p.fail(fmt.Errorf("%w: %s", kind, fmt.Sprintf(format, args...)))
	}
	return p.err == nil
}

// holding reports whether this party has shares to compute on.
func (p *Party) holding() bool { return p.err == nil && p.config.Role != Helper }

// assisting reports whether this party is the helper of a live run.
func (p *Party) assisting() bool { return p.err == nil && p.config.Role == Helper && p.tally == nil }

// first reports whether this is the proxy that adds public terms.
func (p *Party) first() bool { return p.config.Role == Proxy0 }

func (p *Party) peer() Role { return 1 - p.config.Role }

func (p *Party) send(to Role, message []byte) {
	if p.err == nil {
		p.fail(p.ctx.Err())
	}
	if p.err == nil && len(message) > 0 {
		p.fail(p.config.Link.Send(to, message))
	}
}

func receiveParts[W element](p *Party, from Role, n int, use func(at int, part []W)) {
	if size := ring.Size[W](); p.err == nil && n > 0 {
		p.fail(p.config.Link.ReceiveParts(from, n*size, func(at int, part []byte) { use(at/size, ring.Words[W](part)) }))
	}
}

// receive fills message, with zeros if the run has failed.
func (p *Party) receive(from Role, message []byte) {
	receiveParts(p, from, len(message), func(at int, part []byte) { copy(message[at:], part) })
	if p.err != nil {
		clear(message)
	}
}

// addReceived adds a party's next message to w.
func addReceived[W ring.Word](p *Party, from Role, w []W) {
	receiveParts(p, from, len(w), func(at int, part []W) { ring.Add(w[at:at+len(part)], w[at:at+len(part)], part) })
}

// addReceivedBits XORs a party's next message into bits.
func addReceivedBits(p *Party, from Role, bits []byte) {
	receiveParts(p, from, len(bits), func(at int, part []byte) { subtle.XORBytes(bits[at:], bits[at:], part) })
}

// openMasked turns each proxy's share of masked values into the values.
func openMasked[W ring.Word](p *Party, w []W) {
	p.send(p.peer(), ring.Bytes(w))
	addReceived(p, p.peer(), w)
}
