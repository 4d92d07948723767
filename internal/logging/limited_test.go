package logging

import (
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestLimited(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var out strings.Builder
		withoutTime := func(_ []string, a slog.Attr) slog.Attr {
			if a.Key == slog.TimeKey {
				return slog.Attr{}
			}
			return a
		}
		log := Limited(slog.New(slog.NewTextHandler(&out, &slog.HandlerOptions{ReplaceAttr: withoutTime})), time.Minute)
		for n := range 3 {
			log.With("n", n).Warn("a")
		}
		log.Warn("b")
		time.Sleep(time.Minute)
		log.Warn("a", "n", 3)

		const want = "level=WARN msg=a n=0\n" +
			"level=WARN msg=b\n" +
			"level=WARN msg=a n=3 suppressed=2\n"
		if out.String() != want {
			t.Errorf("got\n%swant\n%s", &out, want)
		}
	})
}
