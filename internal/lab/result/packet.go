package result

import (
	"encoding/binary"
	"net/netip"

	"antrouted/internal/base/wire"
	"antrouted/internal/lab/scenario"
)

// Port is the UDP port to which all UDP flows send.
const Port = 9000

// firstTransferPort and the ports after it are those of the transfers. Linux picks its own ports above lastTransferPort.
const firstTransferPort, lastTransferPort = 10000, 19999

// TransferPort returns the TCP port on which the receiver of a transfer listens.
func TransferPort(transfer int) uint16 { return uint16(firstTransferPort + transfer) }

// ParseSegment returns the transfer that an IPv4 packet belongs to, in either direction.
func ParseSegment(ip []byte) (transfer int, ok bool) {
	const tcp = 6
	ports := transport(ip, tcp)
	if len(ports) < 4 {
		return 0, false
	}
	for _, port := range [...]uint16{binary.BigEndian.Uint16(ports), binary.BigEndian.Uint16(ports[2:])} {
		if port >= firstTransferPort && port <= lastTransferPort {
			return int(port - firstTransferPort), true
		}
	}
	return 0, false
}

// transport returns what follows the header of an IPv4 packet, and DSR's if it has one, or nil if it is of another protocol.
func transport(ip []byte, protocol byte) []byte {
	if _, next, rest := SplitDSR(ip); next == protocol {
		return rest
	}
	return payloadOf(ip, protocol)
}

// SplitDSR takes apart an IPv4 packet of ns-3's DSR, and returns zeros for any other. That model's fixed header has 8 bytes,
// where RFC 4728's has 4. It starts with the next protocol, and ends with the length of the options, low byte first.
func SplitDSR(ip []byte) (options []byte, next byte, rest []byte) {
	const dsr, fixed = 48, 8
	header := payloadOf(ip, dsr)
	if len(header) < fixed {
		return nil, 0, nil
	}
	end := min(len(header), fixed+int(binary.LittleEndian.Uint16(header[fixed-2:])))
	return header[fixed:end], header[0], header[end:]
}

func payloadOf(ip []byte, protocol byte) []byte {
	const minHeader, protocolAt = 20, 9
	if len(ip) < minHeader || ip[0]>>4 != 4 || ip[protocolAt] != protocol {
		return nil
	}
	return ip[min(len(ip), int(ip[0]&0xf)*4):]
}

// mark starts the payload of a flow's packet. The flow and the packet's number follow, in 32 bits each.
const mark = "ANTL"

// Payload appends the UDP payload of one packet of a flow. The size is at least scenario.MinSize.
func Payload(into []byte, flow, seq, size int) []byte {
	into = append(into, mark...)
	into = binary.BigEndian.AppendUint32(into, uint32(flow))
	into = binary.BigEndian.AppendUint32(into, uint32(seq))
	return append(into, make([]byte, size-scenario.MinSize)...)
}

// ParsePayload undoes Payload.
func ParsePayload(payload []byte) (flow, seq int, ok bool) {
	if len(payload) < scenario.MinSize || string(payload[:len(mark)]) != mark {
		return 0, 0, false
	}
	return int(binary.BigEndian.Uint32(payload[4:])), int(binary.BigEndian.Uint32(payload[8:])), true
}

// ParsePacket is ParsePayload for a whole IPv4 packet, unless that is of a group flow.
func ParsePacket(ip []byte) (flow, seq int, ok bool) { return parseDatagram(ip, false) }

// ParseGroupPacket is ParsePayload for a whole IPv4 packet of a group flow.
func ParseGroupPacket(ip []byte) (flow, seq int, ok bool) { return parseDatagram(ip, true) }

func parseDatagram(ip []byte, multicast bool) (flow, seq int, ok bool) {
	const udp, udpHeader, destinationAt = 17, 8, 16
	datagram := transport(ip, udp)
	if datagram == nil || netip.AddrFrom4([4]byte(ip[destinationAt:])).IsMulticast() != multicast {
		return 0, 0, false
	}
	return ParsePayload(datagram[min(len(datagram), udpHeader):])
}

// Content is what a frame is for.
type Content int

// The contents of a frame.
const (
	Control Content = iota // no packet of a flow: routing messages, probes, ARP
	Acks                   // nothing but our hop acknowledgements, which count as control too
	Data                   // a packet of a flow, TCP's acknowledgements included
)

// classify looks into an Ethernet frame of either lane, and shows each packet of a flow in it.
func classify(frame []byte, show func(flow, seq int)) Content {
	if len(frame) < wire.EthernetLen {
		return Control
	}
	content := Control
	look := func(ip []byte) {
		if flow, seq, ok := ParsePacket(ip); ok {
			content = Data
			show(flow, seq)
		} else if _, ok := ParseSegment(ip); ok {
			content = Data
		}
	}
	f, err := wire.Parse(frame)
	if err != nil {
		look(frame[wire.EthernetLen:])
		return content
	}
	onlyAcks := len(f.Body) > 0
	for m := range f.Messages() {
		onlyAcks = onlyAcks && m.Kind == wire.KindAcks
		if m.Kind != wire.KindPacket {
			continue
		}
		if p, err := wire.ParsePacket(m.Body); err == nil {
			look(p.Payload)
		}
	}
	if onlyAcks {
		return Acks
	}
	return content
}
