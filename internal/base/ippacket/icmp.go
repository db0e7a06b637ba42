package ippacket

import (
	"encoding/binary"
	"net/netip"
	"slices"

	"antrouted/internal/base/wire"
)

// Problem is a reason to send an ICMP error.
type Problem struct {
	type4, code4, type6, code6 uint8
	mtu                        uint16
}

// The problems of RFC 792 and RFC 4443 that a node reports, besides TooBig.
var (
	Unreachable  = Problem{type4: 3, code4: 1, type6: 1, code6: 3}
	TimeExceeded = Problem{type4: 11, type6: 3}
)

// TooBig says that a packet is longer than mtu.
func TooBig(mtu int) Problem { return Problem{type4: 3, code4: 4, type6: 2, mtu: uint16(mtu)} }

// An error quotes as much of the packet as fits in these sizes (RFC 1812 4.3.2.3, RFC 4443 2.4).
const (
	maxError4, maxError6 = 576, 1280
	icmpHeader           = 8
)

// Error builds the ICMP error that the address from sends about a packet of its family.
// It returns nil where none may be sent: about another error, a later fragment,
// or a packet that is not from and to one host.
func Error(from netip.Addr, packet []byte, p Problem) []byte {
	h, ok := Parse(packet)
	if !ok || h.Later || !h.Src.IsGlobalUnicast() || !h.Dst.IsGlobalUnicast() || isError(h, packet[h.Len:]) {
		return nil
	}
	kind, code, protocol, room := p.type4, p.code4, uint8(protoICMP4), maxError4-header4
	if from.Is6() {
		kind, code, protocol, room = p.type6, p.code6, protoICMP6, maxError6-header6
	}
	body := wire.Writer(nil).U8(kind).U8(code).U16(0).U32(uint32(p.mtu)).Bytes(packet[:min(len(packet), room-icmpHeader)])
	var start uint32
	if from.Is6() {
		start = pseudoHeader(from, h.Src, protocol, len(body))
	}
	binary.BigEndian.PutUint16(body[2:], fold(sum(body, start)))
	return build(from, h.Src, protocol, body)
}

// IsError reports whether a packet is an ICMP error.
func IsError(packet []byte) bool {
	h, ok := Parse(packet)
	return ok && !h.Later && isError(h, packet[h.Len:])
}

func isError(h Header, body []byte) bool {
	switch h.Protocol {
	case protoICMP4:
		return len(body) == 0 || slices.Contains([]byte{3, 4, 5, 11, 12}, body[0])
	case protoICMP6:
		return len(body) == 0 || body[0] < 128
	}
	return false
}
