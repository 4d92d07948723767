package export

import (
	"testing"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/testkit/dnsgen"
)

func TestReasonGoesByEachFilesTypes(t *testing.T) {
	var e explainer
	for _, c := range []struct {
		listed []dnsmsg.Type
		sent   uint16
		fault  dnsmsg.Fault
		named  dnsmsg.Type
	}{
		{[]dnsmsg.Type{1, 16}, 65534, dnsmsg.FaultType, 65534}, // its writer knew no private types
		{[]dnsmsg.Type{1}, 40000, dnsmsg.FaultType, 40000},     // TXT was known, but not recorded
		{[]dnsmsg.Type{16, 40000}, 40000, dnsmsg.FaultIncomplete, 0},
	} {
		block := &cdns.Block{Parameters: &cdns.Parameters{Storage: cdns.StorageParameters{RRTypes: c.listed}}}
		payload := dnsgen.Wire(0x8000, 0, 2, dnsgen.Record("\x00", 16, "")+dnsgen.Record("\x00", c.sent, "x"))
		if fault, named := e.explain(block, payload); fault != c.fault || named != c.named {
			t.Errorf("type %d under %v: got %v, %d", c.sent, c.listed, fault, named)
		}
	}
}
