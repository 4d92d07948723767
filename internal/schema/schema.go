// Package schema holds the fixed bytes and the map keys of C-DNS (RFC 8618
// section 7), for the code that reads, writes and joins files. A key's name
// starts with that of its map. Negative keys are private.
package schema

// A file is FileStart, the preamble, BlocksStart, the blocks and BlocksEnd.
const (
	FileType = "C-DNS"
	// FileStart opens an array of three, and holds the first: the file type. The
	// length is definite, because compactor's inspector reads no other.
	FileStart = "\x83\x65" + FileType
	// BlocksStart opens an array of indefinite length.
	BlocksStart = "\x9f"
	BlocksEnd   = "\xff"
)

// MaxPreambleSize is the most that a reader takes, and so that a writer writes.
const MaxPreambleSize = 16 << 20

// The keys of file-preamble.
const (
	FileMajorVersion = 0
	FileMinorVersion = 1
	FileParameters   = 3
)

// The keys of block-parameters.
const (
	ParametersStorage = iota
	ParametersCollection
)

// The keys of storage-parameters.
const (
	StorageTicksPerSecond = iota
	StorageMaxBlockItems
	StorageHints
	StorageOpcodes
	StorageRRTypes
	StorageFlags
	StorageClientPrefixIPv4
	StorageClientPrefixIPv6
	StorageServerPrefixIPv4
	StorageServerPrefixIPv6
	StorageSamplingMethod
	StorageAnonymizationMethod
)

// The keys of storage-hints.
const (
	HintsItem = iota
	HintsSignature
	HintsRecord
	HintsOther
)

// The keys of collection-parameters.
const (
	CollectionQueryTimeout = iota
	CollectionSkewTimeout
	CollectionSnapLength
	CollectionPromiscuous
	CollectionInterfaces
	CollectionServerAddresses
	CollectionVLANs
	CollectionFilter
	CollectionGeneratorID
	CollectionHostID

	// These are here because inspector refuses private storage parameters.
	// It also takes an unknown private key for an index before the start of its
	// table of keys, and stumbles on most. These two are known to pass, so
	// anything further belongs in the map under CollectionTreatment.
	CollectionTreatment    = -2
	CollectionMaxRDataSize = -24
)

// The keys of the map that says how the traffic was treated before it was stored.
const (
	TreatmentKeyFingerprints = iota
	TreatmentSkipClients
	TreatmentUnnamedSkipClients
	TreatmentSkipNames
	TreatmentOnlyNames
)

// The keys of a block, and their number.
const (
	BlockPreamble = iota
	BlockStatistics
	BlockTables
	BlockItems
	BlockEvents
	BlockMalformed
	BlockKeys
)

// The keys of block-preamble. The private ones are compactor's.
const (
	PreambleEarliestTime    = 0
	PreambleParametersIndex = 1
	PreambleEndTime         = -1
	PreambleStartTime       = -2
)

// The keys of block-statistics. The private ones are those that compactor
// writes and DNS-STATS Visualizer reads.
const (
	StatisticsProcessedMessages = iota
	StatisticsItems
	StatisticsUnmatchedQueries
	StatisticsUnmatchedResponses
	StatisticsDiscardedOpcode
	StatisticsMalformed

	StatisticsNonDNSPackets = -1
	StatisticsPackets       = -6
	StatisticsDrops         = -12
)

// The keys of block-tables, and their number.
const (
	TableAddresses = iota
	TableClassTypes
	TableNames // and RDATA
	TableSignatures
	TableQuestionLists
	TableQuestions
	TableRecordLists
	TableRecords
	TableMalformedData
	TableKeys
)

// The keys of a classtype.
const (
	ClassTypeType = iota
	ClassTypeClass
)

// The keys of a signature. Each is also the number of its bit in the hints.
const (
	SignatureServerAddress = iota
	SignatureServerPort
	SignatureTransportFlags
	SignatureQRType
	SignatureFlags
	SignatureOpcode
	SignatureDNSFlags
	SignatureQueryRcode
	SignatureClassType
	SignatureQDCount
	SignatureANCount
	SignatureNSCount
	SignatureARCount
	SignatureEDNSVersion
	SignatureUDPSize
	SignatureOPTData
	SignatureResponseRcode
)

// The keys of a record. A question has the first two.
const (
	RecordName = iota
	RecordClassType
	RecordTTL
	RecordData
)

// The keys of malformed-message-data.
const (
	MalformedDataServerAddress = iota
	MalformedDataServerPort
	MalformedDataTransportFlags
	MalformedDataPayload
)

// The keys of a query/response item. Each but the last two is also the number
// of its bit in the hints.
const (
	ItemTimeOffset = iota
	ItemClientAddress
	ItemClientPort
	ItemTransactionID
	ItemSignature
	ItemHopLimit
	ItemDelay
	ItemQueryName
	ItemQuerySize
	ItemResponseSize
	ItemProcessing
	ItemQuerySections
	ItemResponseSections
)

// The keys of response-processing-data.
const (
	ProcessingBailiwick = iota
	ProcessingFlags
)

// The keys of query-extended and response-extended, which are the numbers of
// the sections.
const (
	SectionQuestions = iota
	SectionAnswer
	SectionAuthority
	SectionAdditional
)

// The keys of address-event-count.
const (
	EventType = iota
	EventCode
	EventAddress
	EventTransportFlags
	EventCount
)

// The keys of a malformed message.
const (
	MalformedTimeOffset = iota
	MalformedClientAddress
	MalformedClientPort
	MalformedData
)
