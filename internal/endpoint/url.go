// Package endpoint holds the rules for reaching a destination: which URLs are
// fit for DNS data (RFC 8618 section 13), and how to connect to them.
package endpoint

import (
	"errors"
	"net/netip"
	"net/url"
	"strings"
)

// Parse accepts a URL that is encrypted or stays on this machine, and holds no
// secret, so that it may be shown. No error repeats any of text.
func Parse(text string) (*url.URL, error) {
	u, err := url.Parse(text)
	if err != nil || u.Scheme != "https" && u.Scheme != "http" || u.Hostname() == "" {
		return nil, errors.New("is not a URL that begins with https:// and a host")
	}
	// A password with a slash in it can pass for a port and a path.
	if _, has := u.User.Password(); has || strings.Contains(u.Path, "@") {
		return nil, errors.New("must not hold a password, which logs would show")
	}
	if strings.ContainsAny(text, "?#") {
		return nil, errors.New("must not have a part after ? or #")
	}
	if u.Scheme == "http" && !isLoopback(u.Hostname()) {
		return nil, errors.New("plain HTTP is refused except to loopback: use https://")
	}
	return u, nil
}

func isLoopback(host string) bool {
	address, err := netip.ParseAddr(host)
	return err == nil && address.IsLoopback() || strings.EqualFold(host, "localhost")
}

// A Bucket is a place in S3-compatible storage.
type Bucket struct {
	URL    *url.URL
	Name   string
	Prefix string // with no slash at either end
}

// ParseBucket is [Parse] for https://host/bucket/prefix.
func ParseBucket(text string) (Bucket, error) {
	u, err := Parse(text)
	if err != nil {
		return Bucket{}, err
	}
	if u.User != nil {
		return Bucket{}, errors.New("must not hold credentials: they come from the standard AWS sources")
	}
	name, prefix, _ := strings.Cut(strings.Trim(u.Path, "/"), "/")
	if name == "" {
		return Bucket{}, errors.New("names no bucket: write https://host/bucket/prefix")
	}
	return Bucket{u, name, prefix}, nil
}

// Place returns what tells one destination from another: u without its user
// or a final slash.
func Place(u *url.URL) string {
	return u.Scheme + "://" + u.Host + strings.TrimRight(u.EscapedPath(), "/")
}
