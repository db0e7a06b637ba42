package ippacket

import (
	"bytes"
	"encoding/binary"
	"iter"

	"antrouted/internal/base/serial"
)

const (
	tcpHeader, tcpFlagsAt, tcpChecksumAt = 20, 13, 16
	flagSYN, flagACK                     = 0x02, 0x10

	optionEnd, optionNop, optionMSS, optionSACK, optionTimestamp = 0, 1, 2, 5, 8

	// The IPv6 extension headers that may stand before TCP's in a packet that is not a fragment.
	hopByHop, routing, destination = 0, 43, 60
)

// Segment is what a TCP header says of its connection's progress.
type Segment struct {
	// From and To are the ports.
	From, To uint16
	// The segment has the bytes from Start up to End.
	Start, End uint32
	// Seen is the end of the furthest bytes that its sender has got, even if some before them are missing.
	Seen uint32
}

// IsTCP reports whether a packet has a TCP header.
func IsTCP(packet []byte) bool { return tcpSegment(packet) != nil }

// TCP reads the TCP header of a packet, if it has a whole one.
func TCP(packet []byte) (s Segment, ok bool) {
	segment := tcpSegment(packet)
	header := tcpHeaderOf(segment)
	if header == nil {
		return s, false
	}
	order := binary.BigEndian
	s = Segment{From: order.Uint16(header), To: order.Uint16(header[2:]), Start: order.Uint32(header[4:]), Seen: order.Uint32(header[8:])}
	s.End = s.Start + uint32(len(segment)-len(header))
	for kind, value := range tcpOptions(header) {
		// RFC 2018: each block is the start and the end of some bytes.
		for ; kind == optionSACK && len(value) >= 8; value = value[8:] {
			if end := order.Uint32(value[4:]); serial.After(end, s.Seen) {
				s.Seen = end
			}
		}
	}
	return s, true
}

// Supersedes reports whether a TCP packet tells all that an earlier one of its connection does. That is so
// if the earlier is a bare acknowledgement of fewer bytes. One that hints at loss or congestion is never superseded.
func Supersedes(later, earlier []byte) bool {
	a, b := tcpSegment(earlier), tcpSegment(later)
	if !isBareAck(a) || !isBareAck(b) || trafficClass(earlier) != trafficClass(later) {
		return false
	}
	const ackAt = 8 // the ports and the sequence number come before it
	from, _ := Parse(earlier)
	to, _ := Parse(later)
	return from.Src == to.Src && from.Dst == to.Dst && bytes.Equal(a[:ackAt], b[:ackAt]) &&
		serial.After(binary.BigEndian.Uint32(b[ackAt:]), binary.BigEndian.Uint32(a[ackAt:]))
}

// isBareAck reports whether a segment has no data, no flag but ACK, and no option but a timestamp.
func isBareAck(segment []byte) bool {
	header := tcpHeaderOf(segment)
	if header == nil || len(header) < len(segment) || header[tcpFlagsAt] != flagACK || header[tcpFlagsAt-1]&0x0f != 0 {
		return false
	}
	for kind := range tcpOptions(header) {
		if kind != optionTimestamp {
			return false
		}
	}
	return true
}

// tcpSegment returns what follows a packet's IP headers, or nil if that does not start with a TCP header.
func tcpSegment(packet []byte) []byte {
	if len(packet) < header4+tcpHeader {
		return nil
	}
	h, ok := Parse(packet)
	if !ok || h.Later {
		return nil
	}
	next, rest := h.Protocol, packet[h.Len:]
	for h.Src.Is6() && (next == hopByHop || next == routing || next == destination) && len(rest) >= 8 {
		next, rest = rest[0], rest[min(8+8*int(rest[1]), len(rest)):]
	}
	if next != protoTCP {
		return nil
	}
	return rest
}

// tcpHeaderOf returns a segment's header with its options, or nil if that is not whole.
func tcpHeaderOf(segment []byte) []byte {
	if len(segment) < tcpHeader {
		return nil
	}
	length := 4 * int(segment[12]>>4)
	if length < tcpHeader || length > len(segment) {
		return nil
	}
	return segment[:length]
}

// tcpOptions yields the kind and the value of each option, up to the first that is damaged.
func tcpOptions(header []byte) iter.Seq2[byte, []byte] {
	return func(yield func(byte, []byte) bool) {
		for rest := header[tcpHeader:]; len(rest) >= 2 && rest[0] != optionEnd; {
			if rest[0] == optionNop {
				rest = rest[1:]
				continue
			}
			length := int(rest[1])
			if length < 2 || length > len(rest) || !yield(rest[0], rest[2:length]) {
				return
			}
			rest = rest[length:]
		}
	}
}
