package online

import "github.com/cecilia-mpc/cecilia/online/internal/message"

// Failures that a caller can act on, also when they arose at another member. Test
// for them with errors.Is.
var (
	ErrUnavailable error = message.Unavailable // a party is down, stalled or shutting down
	ErrDenied      error = message.Denied      // the key may not do this
	ErrNoModel     error = message.NoModel     // there is no such model, or not for this key
	ErrShortStock  error = message.ShortStock  // deal more
	ErrLimit       error = message.Limit       // a stated limit was reached
)
