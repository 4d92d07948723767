package packets

import "github.com/miekg/dns"

// Query returns a query for a fully qualified name. Like [Response], it panics
// on input that makes no message.
func Query(id uint16, name string, qtype uint16) []byte {
	return must((&dns.Msg{
		MsgHdr:   dns.MsgHdr{Id: id},
		Question: []dns.Question{{Name: name, Qtype: qtype, Qclass: dns.ClassINET}},
	}).Pack())
}

// Response returns the authoritative response to a query, with answers given
// as in a zone file. Without answers it is NXDOMAIN.
func Response(query []byte, answers ...string) []byte {
	var q, r dns.Msg
	if err := q.Unpack(query); err != nil {
		panic(err)
	}
	r.SetReply(&q)
	r.Authoritative, r.Compress = true, true
	if len(answers) == 0 {
		r.Rcode = dns.RcodeNameError
	}
	for _, answer := range answers {
		r.Answer = append(r.Answer, must(dns.NewRR(answer)))
	}
	return must(r.Pack())
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
