package party

import "github.com/cecilia-mpc/cecilia/primitives"

// asVersion1 runs a program as the first release did.
func asVersion1(program primitives.Program) primitives.Program {
	return func(p *primitives.Party) {
		p.Follow(primitives.Version1)
		program(p)
	}
}
