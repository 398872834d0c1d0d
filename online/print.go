package online

import "fmt"

// These methods keep keys and pads out of anything printed.

// Format prints the role alone.
func (c Config) Format(f fmt.State, _ rune) {
	role := ""
	if c.own != nil {
		role = c.own.Role
	}
	fmt.Fprintf(f, "online.Config(%s)", role)
}

// Format prints nothing of the keys.
func (Client) Format(f fmt.State, _ rune) { fmt.Fprint(f, "online.Client(secret)") }

// Format prints nothing of the pad.
func (Session) Format(f fmt.State, _ rune) { fmt.Fprint(f, "online.Session(secret)") }

// Format prints the role alone.
func (s *Server) Format(f fmt.State, _ rune) { fmt.Fprintf(f, "online.Server(%v)", s.role) }

// Format prints nothing of the members.
func (Local) Format(f fmt.State, _ rune) { fmt.Fprint(f, "online.Local(secret)") }
