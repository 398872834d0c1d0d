package message

import (
	"fmt"

	"github.com/cecilia-mpc/cecilia/online/internal/wire"
)

// The kinds of failure that a caller can act on.
const (
	Unavailable           = wire.Unavailable
	Denied      wire.Code = "denied"
	NoModel     wire.Code = "no model"
	ShortStock  wire.Code = "short stock"
	Limit       wire.Code = "limit"
	// Stale ends a session that a new one can take over from.
	Stale wire.Code = "stale"
)

// ErrNoClients refuses a push that names no client.
var ErrNoClients = fmt.Errorf("nobody could use the model: name its clients, or %q for all, with the push or as clients in the configuration", EveryClient)

// Codes lists them all.
var Codes = [...]wire.Code{Unavailable, Denied, NoModel, ShortStock, Limit, Stale}

// Failure returns an error that keeps its kind when it crosses a link.
func Failure(code wire.Code, format string, args ...any) error {
	return &wire.Failure{Code: code, Text: fmt.Sprintf(format, args...)}
}
