package matcher_test

import (
	"fmt"
	"time"

	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/matcher"
)

func Example() {
	m := matcher.New(matcher.Options{QueryTimeout: 5 * time.Second}, func(it matcher.Item) {
		if it.Response == nil {
			fmt.Println(it.Query.ID(), "unanswered")
		} else {
			fmt.Println(it.Query.ID(), "answered in", time.Duration(it.Response.Time-it.Query.Time))
		}
	})

	const rest = "\x00\x00\x01\x00\x00\x00\x00\x00\x00\x07example\x00\x00\x01\x00\x01"
	parser := dnsmsg.NewParser()
	for i, data := range []string{"\x00\x01\x00" + rest, "\x00\x02\x00" + rest, "\x00\x02\x80" + rest} {
		msg := dnsmsg.Message{Time: int64(i) * int64(time.Millisecond), Data: []byte(data)}
		if parser.Parse(&msg) == nil {
			m.Add(&msg)
		}
	}
	m.Flush()
	// Output:
	// 1 unanswered
	// 2 answered in 1ms
}
