package primitives

// Version is a generation of the protocols. Stock is good only for the version that it
// was planned under.
type Version int

const (
	// Version1 sends the very messages of the first release, so it does not refresh shares
	// before it rounds them. It is for what was stored with that release.
	Version1 Version = iota + 1
	// Version2 takes the maxima of a [Scan] in three rounds and not five, from other stock.
	Version2
)

// Follow has the rest of the program follow a version. Until a program calls it, it uses
// the stock of Version1, and refreshes shares as Version2 does.
func (p *Party) Follow(v Version) {
	if p.require(v == Version1 || v == Version2, ErrArgument, "there is no version %d of the protocols", v) {
		p.version = v
		p.step("follow", uint64(v))
	}
}
