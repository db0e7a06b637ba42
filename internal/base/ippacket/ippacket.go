// Package ippacket reads and builds the IPv4 and IPv6 packets that nodes carry.
package ippacket

import (
	"encoding/binary"
	"net/netip"

	"antrouted/internal/base/wire"
)

const (
	header4, header6 = 20, 40
	defaultTTL       = 64

	protoICMP4, protoTCP, protoUDP, protoICMP6 = 1, 6, 17, 58
)

// Header is what routing needs of an IP header.
type Header struct {
	Src, Dst      netip.Addr
	Protocol, TTL uint8
	// Len is the length of the header, without IPv6 extension headers.
	Len int
	// Fragment marks any IPv4 fragment, and Later one that is not the first.
	Fragment, Later bool
}

// Parse reads the header of a whole IP packet.
func Parse(b []byte) (h Header, ok bool) {
	switch {
	case len(b) >= header4 && b[0]>>4 == 4:
		fragment := binary.BigEndian.Uint16(b[6:])
		h = Header{Src: netip.AddrFrom4([4]byte(b[12:])), Dst: netip.AddrFrom4([4]byte(b[16:])), Protocol: b[9], TTL: b[8],
			Len: 4 * int(b[0]&0x0f), Fragment: fragment&0x3fff != 0, Later: fragment&0x1fff != 0}
		return h, h.Len >= header4 && h.Len <= len(b)
	case len(b) >= header6 && b[0]>>4 == 6:
		return Header{Src: netip.AddrFrom16([16]byte(b[8:])), Dst: netip.AddrFrom16([16]byte(b[24:])), Protocol: b[6], TTL: b[7], Len: header6}, true
	}
	return h, false
}

// Part is what a packet holds of a datagram.
type Part struct {
	// Header is as from Parse, except that Protocol, Fragment and Later follow an IPv6 fragment header.
	Header
	// ID is the same in all fragments of a datagram.
	ID   uint32
	Body []byte
}

// ParsePart reads a packet, of which the start is enough.
func ParsePart(b []byte) (p Part, ok bool) {
	const protoFragment6, fragment6Len = 44, 8
	p.Header, ok = Parse(b)
	if !ok {
		return p, false
	}
	p.Body = b[p.Len:]
	switch {
	case p.Src.Is4():
		p.ID = uint32(binary.BigEndian.Uint16(b[4:]))
	case p.Protocol == protoFragment6 && len(p.Body) >= fragment6Len:
		p.Protocol, p.ID = p.Body[0], binary.BigEndian.Uint32(p.Body[4:])
		p.Fragment, p.Later = true, binary.BigEndian.Uint16(p.Body[2:])>>3 != 0
		p.Body = p.Body[fragment6Len:]
	}
	return p, true
}

// DecrementTTL lowers the TTL or hop limit of a packet that Parse accepts.
// If that would leave none, it reports false and changes nothing.
func DecrementTTL(b []byte) bool {
	at := 8
	if b[0]>>4 == 6 {
		at = 7
	}
	if b[at] <= 1 {
		return false
	}
	b[at]--
	if b[0]>>4 == 4 { // RFC 1624, equation 3
		binary.BigEndian.PutUint16(b[10:], fold(uint32(^binary.BigEndian.Uint16(b[10:]))+0xfeff))
	}
	return true
}

// Flow returns a number that is the same for all packets of one connection.
func Flow(b []byte) uint32 {
	h, ok := Parse(b)
	if !ok {
		return 0
	}
	src, dst := h.Src.As16(), h.Dst.As16() // AsSlice would allocate on 32-bit machines
	flow := sum(src[:], sum(dst[:], uint32(h.Protocol)))
	if (h.Protocol == protoTCP || h.Protocol == protoUDP) && !h.Fragment && len(b) >= h.Len+4 {
		flow ^= binary.BigEndian.Uint32(b[h.Len:])
	}
	return flow
}

// UDP builds a datagram between two addresses of one family.
func UDP(src, dst netip.AddrPort, payload []byte) []byte {
	datagram := wire.Writer(make([]byte, 0, 8+len(payload))).U16(src.Port()).U16(dst.Port()).U16(uint16(8 + len(payload))).U16(0).Bytes(payload)
	check := fold(sum(datagram, pseudoHeader(src.Addr(), dst.Addr(), protoUDP, len(datagram))))
	if check == 0 {
		check = 0xffff // zero would mean that there is none
	}
	binary.BigEndian.PutUint16(datagram[6:], check)
	return build(src.Addr(), dst.Addr(), protoUDP, datagram)
}

func build(src, dst netip.Addr, protocol uint8, body []byte) []byte {
	w := wire.Writer(make([]byte, 0, header6+len(body)))
	if src.Is6() {
		return w.U32(6 << 28).U16(uint16(len(body))).U8(protocol).U8(defaultTTL).Bytes(src.AsSlice()).Bytes(dst.AsSlice()).Bytes(body)
	}
	w = w.U8(0x45).U8(0).U16(uint16(header4 + len(body))).U32(0).U8(defaultTTL).U8(protocol).U16(0).Bytes(src.AsSlice()).Bytes(dst.AsSlice())
	binary.BigEndian.PutUint16(w[10:], fold(sum(w, 0)))
	return w.Bytes(body)
}

func pseudoHeader(src, dst netip.Addr, protocol uint8, length int) uint32 {
	return sum(src.AsSlice(), sum(dst.AsSlice(), uint32(protocol)+uint32(length)))
}

// sum adds b to a running Internet checksum (RFC 1071), which fold finishes.
func sum(b []byte, total uint32) uint32 {
	for ; len(b) >= 2; b = b[2:] {
		total += uint32(binary.BigEndian.Uint16(b))
	}
	if len(b) == 1 {
		total += uint32(b[0]) << 8
	}
	return total
}

func fold(total uint32) uint16 {
	for total > 0xffff {
		total = total>>16 + total&0xffff
	}
	return ^uint16(total)
}
