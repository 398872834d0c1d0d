package client

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/cecilia-mpc/cecilia/online/internal/config"
	"github.com/cecilia-mpc/cecilia/online/internal/message"
	"github.com/cecilia-mpc/cecilia/online/internal/model"
	"github.com/cecilia-mpc/cecilia/online/internal/wire"
	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives"
)

// Splitter describes a model and splits it for the two proxies.
type Splitter func(random *prg.Stream) (model.Description, [2][]uint64, error)

// Push has the proxies set a model up under a name. With no clients, those in the
// owner's configuration may use it.
func (c *Client) Push(ctx context.Context, name string, clients []string, split Splitter) error {
	if err := config.CheckName("model", name); err != nil {
		return err
	}
	if len(clients) == 0 {
		clients = c.Config.Clients
	}
	if len(clients) == 0 && c.Config.Role == config.Owner {
		return fmt.Errorf("nobody could use the model: name its clients, or %q for all, with the push or as clients in the configuration", message.EveryClient)
	}
	description, shares, err := split(c.entropy.Key("model").Stream(0))
	if err != nil {
		return err
	}
	u := message.Upload{Description: description, Clients: slices.Compact(slices.Sorted(slices.Values(clients)))}
	v, r := c.visit(ctx), message.Request{Op: message.Push, Model: name, Instance: c.entropy.ID("instance")}
	for _, proxy := range []primitives.Role{proxy1, proxy0} {
		if err = v.request(proxy, r); err == nil {
			err = v.Tell(proxy, u)
		}
		if err == nil {
			err = v.Send(proxy, wire.Bytes(shares[proxy]...))
		}
		if err == nil {
			err = v.Agreed(proxy)
			if err != nil && proxy == proxy0 && v.conns[1].Err() != nil && errors.Is(err, v.conns[1].Err()) {
				_ = v.end(err)
				return fmt.Errorf("%w; if the push was just finishing it has taken effect, and the model then has no stock", err)
			}
		}
		if err != nil {
			break
		}
		// Proxy0 alone knows whether the push went through, so it has the last word.
		v.Unwatch(proxy)
	}
	return v.end(err)
}

// Remove erases the owner's model of this name, and its stock.
func (c *Client) Remove(ctx context.Context, name string) error {
	return c.call(ctx, proxy0, message.Request{Op: message.Remove, Model: name}, func(e *wire.Exchange) error { return e.Agreed(proxy0) })
}
