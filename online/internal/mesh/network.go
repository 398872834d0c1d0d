package mesh

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strings"
	"time"

	"github.com/cecilia-mpc/cecilia/online/internal/config"
	"github.com/cecilia-mpc/cecilia/online/internal/message"
	"github.com/cecilia-mpc/cecilia/online/internal/wire"
	"github.com/cecilia-mpc/cecilia/primitives"
)

// The pause before dialling again starts short, and grows.
const (
	MinRedialPause = 20 * time.Millisecond
	maxRedialPause = 500 * time.Millisecond
)

// Network is how a member reaches the others. Local clusters replace parts of it.
type Network struct {
	Dial func(ctx context.Context, address string) (net.Conn, error)
	// Tap, if not nil, sees every frame that the member sends.
	Tap func(from, to string, f wire.Frame)
}

// DialTCP is the usual way to dial.
func DialTCP(ctx context.Context, address string) (net.Conn, error) {
	return new(net.Dialer).DialContext(ctx, "tcp", address)
}

// Options describes a member's connection to a peer.
func (n Network) Options(own *config.Config, peer string) wire.Options {
	options := wire.Options{Self: own.Role, Peer: peer, Patience: own.Limits.Patience}
	if n.Tap != nil {
		options.Tap = func(f wire.Frame) { n.Tap(own.Role, peer, f) }
	}
	return options
}

// Connect reaches a party and checks its key and version.
func (n Network) Connect(ctx context.Context, own *config.Config, to primitives.Role, asParty bool) (net.Conn, error) {
	patient, cancel := context.WithTimeout(ctx, own.Limits.Patience)
	defer cancel()
	address := own.Endpoint(to).Address
	conn, err := n.Dial(patient, address)
	if err == nil {
		conn, _, err = own.Identity.Secure(patient, conn, true, func(key wire.PublicKey) bool { return key == own.Parties[to] })
	}
	if err == nil {
		_, err = wire.Greet(patient, conn, true, asParty)
	}
	switch cause, isNet := errors.AsType[*net.OpError](err); {
	case err == nil:
		return conn, nil
	case ctx.Err() != nil:
		return nil, context.Cause(ctx)
	case patient.Err() != nil:
		err = fmt.Errorf("it has stalled, with no answer in %v", own.Limits.Patience)
	case isNet && cause.Op == "remote error" && strings.Contains(err.Error(), "certificate"):
		return nil, message.Failure(message.Denied, "%v at %s does not know the key %s; its operator must add it to the configuration",
			to, address, config.FormatPublic(own.Identity.Public))
	case isNet:
		err = cause.Err
	}
	return nil, &wire.Failure{Code: wire.Unavailable, Text: fmt.Sprintf("cannot reach %v at %s: %v", to, address, err), Cause: err}
}

// Dials says who calls whom: Proxy1 calls Proxy0, and both call the helper.
func Dials(from, to primitives.Role) bool {
	return from != to && from != wire.Helper && to != wire.Proxy1
}

// Redial calls connect again and again until ctx ends. connect returns when it has
// failed, or when the connection that it made has ended.
func Redial(ctx context.Context, connect func() (connected bool)) {
	for pause := MinRedialPause; ; pause = min(2*pause, maxRedialPause) {
		if connect() {
			pause = MinRedialPause
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return
		}
	}
}
