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

// Push has the proxies set a model up under a name. With no clients, a staged model is to have
// those of the one that serves, as is one whose clients have been changed since a push. Any
// other has those in the owner's configuration.
func (c *Client) Push(ctx context.Context, name string, clients []string, staged bool, split Splitter) (err error) {
	if err := config.CheckName("model", name); err != nil {
		return err
	}
	u := message.Upload{Staged: staged, SameClients: len(clients) == 0}
	if len(clients) == 0 {
		clients = c.Config.Clients
	}
	if len(clients) == 0 && c.Config.Role == config.Owner && !staged {
		return message.ErrNoClients
	}
	u.Clients = slices.Compact(slices.Sorted(slices.Values(clients)))
	var shares [2][]uint64
	if u.Description, shares, err = split(c.entropy.Key("model").Stream(0)); err != nil {
		return err
	}
	v, r := c.visit(ctx), message.Request{Op: message.Push2, Model: name, Instance: c.entropy.ID("instance")}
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
	return explainOldServer(v.end(err))
}
