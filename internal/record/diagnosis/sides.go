package diagnosis

// The rules in this file are about dnstap beside packets, and about roles.

func storedTwice(e *Evidence) string {
	if !e.notable(e.Counts[StoredTwice], 0, 1) {
		return ""
	}
	return "at least " + counted(e.Counts[StoredTwice], "exchange", "exchanges") + " came both as packets and by dnstap, and " +
		"each is stored twice: record it from one source only, by capture.interfaces, capture.ports or the name server's dnstap settings"
}

func noRole(e *Evidence) string {
	items := e.Counts[Pairs] + e.Counts[LoneQueries] + e.Counts[LoneResponses]
	if !e.notable(e.Counts[WithoutRole], items, 100) {
		return ""
	}
	return counted(e.Counts[WithoutRole], "exchange has", "exchanges have") + " no qr-type, as neither end is an own address: " +
		"list all of the server's addresses in capture.own_addresses, also those that it sends from"
}
