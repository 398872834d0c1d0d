package primitives

import "fmt"

// These methods keep shares and keys out of anything printed.

// Format prints the party's role alone.
func (p Party) Format(f fmt.State, _ rune) { fmt.Fprintf(f, "primitives.Party(%v)", p.config.Role) }

// String gives the length and the format alone. Only %v, %s, %q, %x and %X ask for it:
// a Vector cannot be a [fmt.Formatter], because [Vector.Format] has taken the name.
func (v Vector) String() string { return fmt.Sprintf("primitives.Vector(%d of %+v)", v.n, v.format) }

// GoString is String, for %#v.
func (v Vector) GoString() string { return v.String() }

// Format prints the shape alone.
func (x Narrow) Format(f fmt.State, _ rune) {
	fmt.Fprintf(f, "primitives.Narrow(%d×%d)", x.rows, x.cols)
}

// Format prints nothing of the state.
func (Memory) Format(f fmt.State, _ rune) { fmt.Fprint(f, "primitives.Memory(secret)") }

// Format prints nothing of the masks.
func (Masks) Format(f fmt.State, _ rune) { fmt.Fprint(f, "primitives.Masks(secret)") }

// Secret is a proxy's state for a [Matrix] or a [Table].
type Secret []byte

// Format prints the size alone.
func (s Secret) Format(f fmt.State, _ rune) { fmt.Fprintf(f, "primitives.Secret(%d bytes)", len(s)) }

// Format prints the role alone.
func (c Config) Format(f fmt.State, _ rune) { fmt.Fprintf(f, "primitives.Config(%v)", c.Role) }

// Format prints the batch alone.
func (s Scan) Format(f fmt.State, _ rune) { fmt.Fprintf(f, "primitives.Scan(%+v)", s.batch) }

// Format prints the length and the format alone.
func (x Short) Format(f fmt.State, _ rune) {
	fmt.Fprintf(f, "primitives.Short(%d of %+v)", x.n, x.format)
}
