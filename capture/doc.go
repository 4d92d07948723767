// Package capture reads packets, from a capture file or from Linux network
// interfaces, into batches that are reused so that nothing is allocated for
// each packet.
//
// A [Reader] takes pcap, pcapng and snoop, compressed or not, and tells them
// apart by content.
// [Live] captures from interfaces, through a ring that it shares with the kernel.
// Every source fills a [Batch], whose frames are borrowed until that batch is
// read into again. Keep several batches to work on one while another fills.
package capture
