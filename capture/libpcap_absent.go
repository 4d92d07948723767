//go:build linux && !libpcap

package capture

func openLibpcap(*netLink, Direction, int) (backEnd, packetSocket, error) {
	return nil, 0, needsLibpcap("the libpcap back end")
}
