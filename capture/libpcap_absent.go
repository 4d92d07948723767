//go:build !libpcap

package capture

// HaveLibpcap says whether this build has the libpcap back end and filter
// expressions, which the build tag libpcap adds.
const HaveLibpcap = false

func openLibpcap(*netLink, Direction, int) (backEnd, packetSocket, error) {
	return nil, 0, needsLibpcap("the libpcap back end")
}

func compileExpression(string, LinkType) (func(*Frame) bool, error) {
	return nil, needsLibpcap("a filter expression")
}
