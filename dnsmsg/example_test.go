package dnsmsg_test

import (
	"fmt"

	"github.com/dnscapd/dnscapd/dnsmsg"
)

func Example() {
	m := dnsmsg.Message{Data: []byte("\x12\x34\x84\x00\x00\x01\x00\x01\x00\x00\x00\x00" +
		"\x07example\x00\x00\x02\x00\x01" +
		"\xc0\x0c\x00\x02\x00\x01\x00\x00\x0e\x10\x00\x05\x02ns\xc0\x0c")}
	if err := dnsmsg.NewParser().Parse(&m); err != nil {
		fmt.Println("malformed:", err)
		return
	}
	question, _ := m.Question()
	fmt.Printf("%q type %d\n", question.Name, question.Type)

	var w dnsmsg.Walker
	w.Reset(&m)
	for range m.Count(dnsmsg.Answer) {
		r := w.Record()
		fmt.Printf("TTL %d: %q\n", r.TTL, r.Data)
	}
	// Output:
	// "\aexample\x00" type 2
	// TTL 3600: "\x02ns\aexample\x00"
}
