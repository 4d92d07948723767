package pipeline

import (
	"errors"

	"github.com/dnscapd/dnscapd/config"
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/record/role"
	"github.com/dnscapd/dnscapd/internal/record/tally"
	"github.com/dnscapd/dnscapd/matcher"
)

// RoleTraffic counts the exchanges of one role.
type RoleTraffic struct {
	Outcomes tally.Outcomes
	Delay    Histogram // by DelayBounds
}

// newAssigner returns nil unless packets are to get a role.
func newAssigner(c *config.Capture, from origin) (*role.Assigner, error) {
	switch {
	case c.Role == "" || !from.packets:
		return nil, nil
	case !from.live && len(c.OwnAddresses) == 0:
		return nil, ConfigError{errors.New("capture.role needs capture.own_addresses for a capture file, " +
			"which does not say whose it is: add --set 'capture.own_addresses=[ADDRESS,...]'")}
	case c.Role == config.RoleResolver:
		return role.New(dnsmsg.RoleClient, dnsmsg.RoleResolver, c.OwnAddresses)
	case c.Role == config.RoleForwarder:
		return role.New(dnsmsg.RoleClient, dnsmsg.RoleForwarder, c.OwnAddresses)
	}
	return role.New(dnsmsg.RoleAuthoritative, dnsmsg.RoleTool, c.OwnAddresses)
}

// noteSource gives an exchange from packets its role, and looks for its copy
// from the other kind of source.
func (s *sequencer) noteSource(first *dnsmsg.Message) {
	reported := first.Report != nil
	if s.origin.packets && s.origin.dnstap && s.overlap.Twice(first, reported) {
		s.traffic.StoredTwice++
	}
	if !reported && s.settings.roles != nil {
		first.Report = s.settings.roles.Report(&first.Flow)
		if first.Report == nil {
			s.traffic.WithoutRole++
		}
	}
}

func (r *RoleTraffic) count(it matcher.Item, kept bool) {
	if kept {
		r.Outcomes[tally.OutcomeOf(it)]++
	}
	if it.Query != nil && it.Response != nil {
		r.Delay.observe(DelayBounds, max(it.Response.Time-it.Query.Time, 0))
	}
}
