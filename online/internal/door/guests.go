package door

import (
	"github.com/cecilia-mpc/cecilia/online/internal/config"
	"github.com/cecilia-mpc/cecilia/online/internal/message"
)

// visitor is a guest's connection that has been counted in.
type visitor struct {
	who  config.Member
	kick func(error)
}

// Members returns whom the door admits now. The caller must not change it.
func (d *Door) Members() config.Roster {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.roster
}

// SetMembers changes whom the door admits, and ends the visits of those who are no longer what they were.
func (d *Door) SetMembers(roster config.Roster) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.roster = roster
	for v := range d.visitors {
		if _, err := d.current(v.who); err != nil {
			v.kick(err)
		}
	}
}

// Current returns a member with the limits that it has now.
func (d *Door) Current(who config.Member) (config.Member, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.current(who)
}

func (d *Door) current(who config.Member) (config.Member, error) {
	if now := d.roster[who.Public()]; now.Name == who.Name && now.Role == who.Role {
		return now, nil
	}
	return who, message.Failure(message.Denied, "%s is no longer among its members", who.Name)
}

// Enter counts in a guest's connection, unless that would pass a limit. kick ends its visit.
func (d *Door) Enter(who config.Member, kick func(error)) (leave func(), err error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if _, err := d.current(who); err != nil {
		return nil, err
	}
	own := 0
	for v := range d.visitors {
		if v.who.Name == who.Name {
			own++
		}
	}
	switch each := d.config.Limits.MemberConnections; {
	case own >= each:
		return nil, message.Failure(message.Limit, "%s has reached the limit of %d connections for one member", who.Name, each)
	case len(d.visitors) >= d.maxGuests && who.Role == config.Client: // those who run the cluster still get in
		return nil, message.Failure(message.Limit, "it has reached its limit of %d connections; try again later", d.maxGuests)
	}
	v := &visitor{who, kick}
	d.visitors[v] = true
	return func() {
		d.mu.Lock()
		defer d.mu.Unlock()
		delete(d.visitors, v)
	}, nil
}
