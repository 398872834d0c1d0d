package party

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/cecilia-mpc/cecilia/online/internal/config"
	"github.com/cecilia-mpc/cecilia/online/internal/message"
	"github.com/cecilia-mpc/cecilia/online/internal/wire"
	"github.com/cecilia-mpc/cecilia/primitives"
)

// checkPatience is how long a health check waits for the other parties.
const checkPatience = 4 * time.Second

// condition is this party's own state. It does not ask the others, who call it in turn.
func (n *node) condition(ctx context.Context, asker primitives.Role) message.Condition {
	c := message.Condition{Lacking: map[string]string{}, Members: n.members(), Free: -1}
	for party, key := range n.config.Parties {
		c.Pins[party] = config.FormatPublic(key)
	}
	c.Roster = message.Digest(slices.DeleteFunc(slices.Clone(c.Members), func(m message.Member) bool { return !callsProxies(m) }))
	if asker == helper {
		c.Members = nil
	}
	if err := n.ownTrouble(ctx); err != nil {
		c.Problem = err.Error()
	}
	if free, err := n.shelves.Free(); err == nil {
		c.Free = free
	}
	for _, e := range n.catalog.List() {
		if e.Instance == 0 {
			continue
		}
		// A model may be replaced and discarded meanwhile.
		if _, err := n.catalog.Load(ctx, e.Instance); err != nil && n.catalog.Entry(e.Name).Instance == e.Instance {
			c.Lacking[e.Name] = err.Error()
		}
	}
	c.Paused = n.duties.paused()
	return c
}

func (n *node) ownTrouble(ctx context.Context) error {
	if err := n.shelves.Trouble(); err != nil {
		return fmt.Errorf("its store cannot be written: %w", err)
	}
	if _, why := n.mesh.Now(wire.Others(n.role)...); why != nil {
		return why
	}
	return cmp.Or(n.busy.shut(), n.duties.trouble(ctx))
}

// members lists the guests that this party admits, by key.
func (n *node) members() (members []message.Member) {
	for _, m := range n.door.Members() {
		if _, isParty := config.PartyNamed(m.Role); !isParty {
			members = append(members, message.Member{Name: m.Name, Role: m.Role, Key: m.Key})
		}
	}
	slices.SortFunc(members, func(a, b message.Member) int { return strings.Compare(a.Key, b.Key) })
	return members
}

// survey is all three parties' conditions. One is nil if its party is down, is too busy to
// answer, or runs the first release.
type survey struct {
	self       primitives.Role
	conditions [3]*message.Condition
	silent     error // a party that has stalled
}

func (n *node) survey(ctx context.Context) survey {
	ctx, cancel := context.WithTimeout(ctx, checkPatience)
	defer cancel()
	type answer struct {
		party     primitives.Role
		condition *message.Condition
	}
	answers, waiting := make(chan answer, len(wire.Parties)), slices.Clone(wire.Parties[:])
	for _, party := range wire.Parties {
		// A hung disk or a full link must not hold up the check, so nothing waits for these.
		go func() { answers <- answer{party, n.conditionOf(ctx, party)} }()
	}
	s := survey{self: n.role}
	for len(waiting) > 0 {
		select {
		case a := <-answers:
			if ctx.Err() == nil {
				s.conditions[a.party], waiting = a.condition, slices.DeleteFunc(waiting, func(party primitives.Role) bool { return party == a.party })
			}
		case <-ctx.Done():
			// Proxy0 may be silent only because it waits for another, so it is named last.
			if n.activity.Idle() > checkPatience {
				s.silent = message.Failure(message.Unavailable, "%v has stalled: it is connected, but has not answered in %v", waiting[len(waiting)-1], checkPatience)
			}
			return s
		}
	}
	return s
}

func (n *node) conditionOf(ctx context.Context, party primitives.Role) *message.Condition {
	if party == n.role {
		return new(n.condition(ctx, party))
	}
	links, down := n.mesh.Now(party)
	if down != nil || n.version1 {
		return nil
	}
	var c message.Condition
	if n.mesh.Ask(ctx, links, message.Order{Op: message.Check}, func(e *wire.Exchange) (err error) {
		c, err = wire.Hear[message.Condition](e, party, wire.MaxControl)
		return err
	}) != nil {
		return nil
	}
	return &c
}

// trouble says why the cluster can score nothing, as seen from here, or is nil.
func (s survey) trouble() error {
	own := s.conditions[s.self]
	for _, party := range wire.Others(s.self) {
		// Keys that are mixed up show in many ways, so they come first.
		if c := s.conditions[party]; own != nil && c != nil && c.Pins != own.Pins {
			return s.wrongPins(party)
		}
	}
	for _, party := range append([]primitives.Role{s.self}, wire.Others(s.self)...) {
		switch c := s.conditions[party]; {
		case c == nil || c.Problem == "":
		case party == s.self:
			return message.Failure(message.Unavailable, "%s", c.Problem)
		default:
			return message.Failure(message.Unavailable, "%v: %s", party, c.Problem)
		}
	}
	return s.silent
}

// wrongPins blames the configuration that differs from the other two.
func (s survey) wrongPins(other primitives.Role) error {
	odd, usual := other, s.self
	if third := s.conditions[proxy0+proxy1+helper-s.self-other]; third != nil && third.Pins == s.conditions[other].Pins {
		odd, usual = s.self, other
	}
	var names []string
	for party, key := range s.conditions[odd].Pins {
		if key != s.conditions[usual].Pins[party] {
			names = append(names, wire.Parties[party].String())
		}
	}
	return fmt.Errorf("%v's configuration pins other keys for %s than the other parties' do; are they swapped?", odd, strings.Join(names, " and "))
}

// lacking says which party cannot serve a model and why, or is empty.
func (s survey) lacking(name string) string {
	for party, c := range s.conditions {
		if c != nil && c.Lacking[name] != "" {
			return fmt.Sprintf("%v: %s", wire.Parties[party], c.Lacking[name])
		}
	}
	return ""
}

// differences says how Proxy0's and another party's lists differ in the members that concern the asker.
// The helper is told only that the proxies' do.
func (s survey) differences(b primitives.Role, concerns func(message.Member) bool) (found []string) {
	const a = proxy0
	first, second := s.conditions[a], s.conditions[b]
	if first == nil || second == nil {
		return nil
	}
	if s.self == helper && first.Roster != second.Roster && concerns(message.Member{}) {
		return []string{fmt.Sprintf("%v and %v list different members; the status of either names them", a, b)}
	}
	find := func(members []message.Member, key string) int {
		return slices.IndexFunc(members, func(m message.Member) bool { return m.Key == key })
	}
	for _, m := range first.Members {
		switch i := find(second.Members, m.Key); {
		case !concerns(m):
		case i < 0:
			found = append(found, fmt.Sprintf("%v lists the %s %s, and %v does not list its key", a, m.Role, m.Name, b))
		case second.Members[i] != m:
			found = append(found, fmt.Sprintf("%v lists one key as the %s %s, and %v as the %s %s", a, m.Role, m.Name, b, second.Members[i].Role, second.Members[i].Name))
		}
	}
	for _, m := range second.Members {
		if concerns(m) && find(first.Members, m.Key) < 0 {
			found = append(found, fmt.Sprintf("%v lists the %s %s, and %v does not list its key", b, m.Role, m.Name, a))
		}
	}
	return found
}

// callsProxies is false for a dealer, which works whether or not the proxies list it.
func callsProxies(m message.Member) bool { return m.Role != config.Dealer }

// problem says why requests cannot work for the members that concern the asker, or is nil.
func (n *node) problem(s survey, concerns func(message.Member) bool) error {
	if n.draining.Load() {
		return shuttingDown(n.role)
	}
	if err := s.trouble(); err != nil {
		return err
	}
	if found := s.differences(proxy1, func(m message.Member) bool { return concerns(m) && callsProxies(m) }); len(found) > 0 {
		return errors.New(strings.Join(found, "; "))
	}
	return nil
}

// Health says why some request could not work now, however much were dealt, or is nil.
func (n *node) Health(ctx context.Context) error {
	s := n.survey(ctx)
	if err := n.problem(s, func(message.Member) bool { return true }); err != nil {
		return err
	}
	for _, e := range n.catalog.List() {
		if why := s.lacking(e.Name); why != "" {
			return fmt.Errorf("the model %q cannot be served: %s", e.Name, why)
		}
	}
	return nil
}
