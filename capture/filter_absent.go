//go:build !linux || !libpcap

package capture

// HaveLibpcap says whether this build has the libpcap back end and filter
// expressions, which the build tag libpcap adds.
const HaveLibpcap = false

func compileExpression(string, LinkType) (func(*Frame) bool, error) {
	return nil, needsLibpcap("a filter expression")
}
