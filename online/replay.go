package online

import (
	"context"
	"errors"
	"net"

	"github.com/cecilia-mpc/cecilia/online/internal/config"
	"github.com/cecilia-mpc/cecilia/online/internal/door"
	"github.com/cecilia-mpc/cecilia/online/internal/transcript"
	"github.com/cecilia-mpc/cecilia/online/internal/wire"
	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives"
)

// Difference is the first message at which a replay departs from its transcript.
type Difference struct {
	Message  int    // counted from 1, in the order of the record
	From, To string // empty if the record is unreadable there
	Reason   string
}

func (d *Difference) Error() string { return (*transcript.Difference)(d).Error() }

// Replayed describes a transcript that every party reproduced.
type Replayed struct {
	Messages int
	SHA256   string
}

// Replay runs each party again, alone and with an empty store, on the messages that
// a transcript says it received, and compares all that it sends with the record.
// The error is a [*Difference] if they differ.
func Replay(ctx context.Context, dir string) (Replayed, error) {
	return ReplayProgram(ctx, dir, nil, [3]primitives.Values{})
}

// ReplayProgram is [Replay] for a transcript of [RunLocal].
func ReplayProgram(ctx context.Context, dir string, program primitives.Program, inputs [3]primitives.Values) (Replayed, error) {
	start := func(role primitives.Role, dir, seed string, version1 bool, failed func(error)) (transcript.Actor, error) {
		configs, err := config.Local(dir, [3]string{"unused:1", "unused:2", "unused:3"}, true)
		if err != nil {
			return nil, err
		}
		s, err := wiring{kinds: kinds, seed: seed, version1: version1}.newServer(configs[role], prg.NewKey(), ServerOptions{})
		if err == nil && program != nil {
			s.party.Go(func(ctx context.Context) {
				if _, err := s.dealAndRun(ctx, program, inputs[role]); err != nil {
					failed(err)
				}
			})
		}
		return actor{s, configs[:]}, err
	}
	replayed, err := transcript.Replay(ctx, dir, transcript.Cast{Start: start, HasProgram: program != nil})
	if d, differs := errors.AsType[*transcript.Difference](err); differs {
		err = (*Difference)(d)
	}
	return Replayed(replayed), err
}

// actor is a server whose connections come from a transcript.
type actor struct {
	*Server
	members []*config.Config
}

func (a actor) Serve(member int, conn net.Conn) {
	who := a.members[a.role].Pinned[a.members[member].Identity.Public]
	a.party.Go(func(context.Context) {
		a.party.Host(door.Caller{Member: who, Conn: conn, AsParty: member < len(wire.Parties)})
	})
}
