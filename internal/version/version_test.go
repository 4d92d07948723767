package version

import (
	"runtime/debug"
	"testing"
)

func TestDescribe(t *testing.T) {
	const pseudo = "v0.0.0-20300102030405-0123456789ab"
	for _, c := range []struct{ build, named, module, modified, want string }{
		{"no build information", "", "", "", "devel"},
		{"no repository", "", "(devel)", "", "devel"},
		{"clone", "", pseudo, "false", pseudo},
		{"modified clone", "", pseudo + "+dirty", "true", pseudo + "+dirty"},
		{"named, no repository", "v1.2.3", "(devel)", "", "v1.2.3"},
		{"named clone", "v1.2.3", pseudo, "false", "v1.2.3"},
		{"named, modified clone", "v1.2.3", pseudo + "+dirty", "true", "v1.2.3+dirty"},
	} {
		info := &debug.BuildInfo{
			Main:     debug.Module{Version: c.module},
			Settings: []debug.BuildSetting{{Key: "vcs.modified", Value: c.modified}},
		}
		if got := describe(c.named, info); got != c.want {
			t.Errorf("%s: got %q, want %q", c.build, got, c.want)
		}
	}
}
