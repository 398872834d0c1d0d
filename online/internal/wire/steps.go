package wire

import "github.com/cecilia-mpc/cecilia/primitives"

// Agree tells members that a step is done.
func (e *Exchange) Agree(to ...primitives.Role) error {
	for _, member := range to {
		if err := e.Send(member, []byte{1}); err != nil {
			return err
		}
	}
	return nil
}

// Agreed waits to hear from members that a step is done.
func (e *Exchange) Agreed(from ...primitives.Role) error {
	for _, member := range from {
		if err := e.Receive(member, make([]byte, 1)); err != nil {
			return err
		}
	}
	return nil
}

// AwaitEnd waits until a member has finished its side of the exchange.
func (e *Exchange) AwaitEnd(member primitives.Role) error {
	err := e.Receive(member, nil)
	if e.Context().Err() == nil && e.Ended(member) {
		return nil
	}
	return err
}
