package wire

import "github.com/cecilia-mpc/cecilia/primitives"

// The ends of an exchange. Guest stands for whoever has connected and is not a party.
const (
	Proxy0 = primitives.Proxy0
	Proxy1 = primitives.Proxy1
	Helper = primitives.Helper
	Guest  = Helper + 1
)

// The parties, in the order of their numbers.
var (
	Parties = [...]primitives.Role{Proxy0, Proxy1, Helper}
	Proxies = [...]primitives.Role{Proxy0, Proxy1}
)

// Others returns the two parties beside one.
func Others(party primitives.Role) []primitives.Role {
	return []primitives.Role{(party + 1) % 3, (party + 2) % 3}
}
