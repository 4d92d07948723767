package columns

import (
	"testing"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/dnstext"
)

func TestDomain(t *testing.T) {
	domain, row := MustNamed("domain"), Row{}
	// The second round has its answers from memory.
	for range 2 {
		for name, want := range map[string]string{
			".": ".", "junk.": "junk.", "a.b.c.d.e.f.g.example.com.": "example.com.", "www.Example.CO.uk.": "example.co.uk.",
			"example.co.uk.": "example.co.uk.", "x1.blogspot.com.": "blogspot.com.", "a.x1.blogspot.com.": "blogspot.com.",
			"a.b.corp.": "b.corp.", "a.-B.com.": `\045b.com.`, "a=.B_-1.NET.": "b_-1.net.", `\000.X+.org.`: "x+.org.",
			"1.2.0.192.in-addr.arpa.": "192.in-addr.arpa.", `a.b.co\.uk.`: `b.co\.uk.`,
		} {
			wire, err := dnstext.ParseName(name)
			row.SetItem(&cdns.Item{Name: wire})
			if got := domain.Value(&row).Text; err != nil || string(got) != want {
				t.Errorf("the domain of %s is %s, want %s; %v", name, got, want, err)
			}
		}
	}
}
