package config

import (
	"fmt"
	"strings"
	"testing"
)

func TestZones(t *testing.T) {
	var most []string
	for i := range maxZones {
		most = append(most, fmt.Sprint("z", i))
	}
	for list, want := range map[string]string{
		strings.Join(most, ","):            "",
		"., Example.org., 10.in-addr.arpa": "",
		strings.Join(most, ",") + ",org":   "1001 zones",
		"org, ORG.":                        "the same zone",
		"a..org":                           "not a domain name",
		strings.Repeat("a.", 128):          "not a domain name",
		`"*.org"`:                          "no wildcard",
		"bücher.example":                   "xn--",
	} {
		_, err := Load("", []string{"metrics.zones=[" + list + "]"})
		if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%.40s: got %v, want %q", list, err, want)
		}
	}
}
