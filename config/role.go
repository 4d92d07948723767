package config

import (
	"slices"
	"time"
)

// Role is what kind of name server the packets are captured at.
type Role string

// The values of capture.role, which may also be empty.
const (
	RoleAuthoritative Role = "authoritative"
	RoleResolver      Role = "resolver"
	RoleForwarder     Role = "forwarder"
)

// resolverQueryTimeout outlasts the 10 s after which BIND answers SERVFAIL.
const resolverQueryTimeout = 15 * time.Second

var role = orEmpty(oneOf(RoleAuthoritative, RoleResolver, RoleForwarder))

// applyRoleDefaults sets the keys whose default depends on capture.role.
func (l *loader) applyRoleDefaults(c *Config) {
	given := slices.ContainsFunc(l.trail, func(s setting) bool { return s.key == "matcher.query_timeout" })
	if !given && (c.Capture.Role == RoleResolver || c.Capture.Role == RoleForwarder) {
		c.Matcher.QueryTimeout = resolverQueryTimeout
	}
}
