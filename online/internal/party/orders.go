package party

import (
	"net"

	"github.com/cecilia-mpc/cecilia/online/internal/message"
	"github.com/cecilia-mpc/cecilia/online/internal/wire"
	"github.com/cecilia-mpc/cecilia/primitives"
)

// incoming is an order from another party, with its stream.
type incoming struct {
	*wire.Exchange
	message.Order
	from   primitives.Role
	conn   *wire.Conn
	stream uint64
}

// dial connects to a party, and serves the link until it ends.
func (n *node) dial(party primitives.Role) (connected bool) {
	conn, err := n.network.Connect(n.ctx, n.config, party, true)
	if err == nil {
		n.serveParty(party, conn)
	} else if n.mesh.Blame(party, err) && n.ctx.Err() == nil {
		n.log.Warn("cannot connect", "peer", party.String(), "error", err)
	}
	return err == nil
}

// serveParty takes another party's orders until the link or the server ends.
func (n *node) serveParty(party primitives.Role, raw net.Conn) {
	options := n.network.Options(n.config, party.String())
	options.Count, options.Activity = n.metrics.Counter(party.String()), &n.activity
	conn := wire.NewConn(raw, options)
	defer conn.Close()
	n.mesh.Set(party, conn)
	n.log.Info("connected", "peer", party.String())
	n.duties.linked()
	for {
		select {
		case stream := <-conn.Opened():
			n.takeOrder(party, conn, stream)
		case <-conn.Done():
			if n.ctx.Err() == nil {
				n.log.Warn("disconnected", "peer", party.String(), "error", conn.Err())
			}
			return
		case <-n.ctx.Done():
			return
		}
	}
}

// takeOrder starts on what a party asks. Claims on stock are made before it returns,
// because they must be made in the order in which they were sent.
func (n *node) takeOrder(from primitives.Role, conn *wire.Conn, stream *wire.Stream) {
	o := incoming{Exchange: wire.NewExchange(n.ctx), from: from, conn: conn, stream: stream.ID()}
	o.Add(from, stream)
	var work func() error
	var err error
	if o.Order, err = wire.Hear[message.Order](o.Exchange, from, wire.MaxPayload); err == nil {
		if o.Op == message.Check {
			work = func() error { return o.Tell(from, n.condition(o.Context(), from)) }
		} else if work = n.duties.accept(o); work == nil {
			err = message.Failure(message.Denied, "%v may not ask %v to %.20s", from, n.role, o.Op)
		}
	}
	n.workers.Go(func() {
		if err == nil {
			err = work()
		}
		if err := o.Finish(err); err != nil && n.ctx.Err() == nil {
			n.log.Warn("order failed", "op", string(o.Op), "peer", from.String(), "error", err)
			n.metrics.Failed(o.Op, err)
		}
	})
}
