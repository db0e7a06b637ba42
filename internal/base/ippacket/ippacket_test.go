package ippacket

import (
	"bytes"
	"net/netip"
	"testing"

	"golang.org/x/net/icmp"
	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
	"pgregory.net/rapid"
)

func datagram(src, dst string, size int) []byte {
	return UDP(netip.AddrPortFrom(netip.MustParseAddr(src), 1000), netip.AddrPortFrom(netip.MustParseAddr(dst), 2000), make([]byte, size))
}

func TestTTLFallsToOneWithAValidChecksum(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		src := netip.AddrFrom4([4]byte(rapid.SliceOfN(rapid.Byte(), 4, 4).Draw(t, "source")))
		packet, hops := datagram(src.String(), "10.0.0.2", 5), 0
		for ; DecrementTTL(packet); hops++ {
			if fold(sum(packet[:header4], 0)) != 0 {
				t.Fatalf("bad checksum after %d hops", hops)
			}
		}
		if h, _ := Parse(packet); hops != defaultTTL-1 || h.TTL != 1 {
			t.Fatalf("%d hops, TTL %d", hops, h.TTL)
		}
	})
}

func TestErrorsAreWhatALibraryWouldBuild(t *testing.T) {
	packet := datagram("10.0.0.1", "10.0.0.2", 1400)
	want, _ := (&icmp.Message{Type: ipv4.ICMPTypeTimeExceeded, Body: &icmp.TimeExceeded{Data: packet[:548]}}).Marshal(nil)
	if got := Error(netip.MustParseAddr("10.0.0.9"), packet, TimeExceeded); !bytes.Equal(got[header4:], want) {
		t.Errorf("IPv4: got % x", got[:32])
	}
	packet, from := datagram("fd00::1", "fd00::2", 1400), netip.MustParseAddr("fd00::9")
	want, _ = (&icmp.Message{Type: ipv6.ICMPTypePacketTooBig, Body: &icmp.PacketTooBig{MTU: 1300, Data: packet[:1232]}}).
		Marshal(icmp.IPv6PseudoHeader(from.AsSlice(), packet[8:24]))
	if got := Error(from, packet, TooBig(1300)); !bytes.Equal(got[header6:], want) {
		t.Errorf("IPv6: got % x", got[:52])
	}
}

func TestNoErrorAboutErrorsFragmentsOrGroups(t *testing.T) {
	from := netip.MustParseAddr("10.0.0.9")
	later := datagram("10.0.0.1", "10.0.0.2", 8)
	later[7] = 1
	for name, packet := range map[string][]byte{
		"an error":         Error(from, datagram("10.0.0.1", "10.0.0.2", 8), Unreachable),
		"a later fragment": later,
		"multicast":        datagram("10.0.0.1", "224.0.0.251", 8),
		"no source":        datagram("0.0.0.0", "10.0.0.2", 8),
	} {
		if packet == nil || Error(from, packet, Unreachable) != nil {
			t.Errorf("answered %s", name)
		}
	}
}

func TestParsePartFollowsAnIPv6FragmentHeader(t *testing.T) {
	src, dst := netip.MustParseAddr("fd00::1"), netip.MustParseAddr("ff02::1")
	for offset, later := range map[byte]bool{0: false, 8: true} {
		part, ok := ParsePart(build(src, dst, 44, []byte{protoUDP, 0, 0, offset | 1, 1, 2, 3, 4, 'x'}))
		if !ok || part.Protocol != protoUDP || !part.Fragment || part.Later != later || part.ID != 0x01020304 || string(part.Body) != "x" {
			t.Errorf("at offset %d: %+v", offset, part)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(datagram("10.0.0.1", "10.0.0.2", 8))
	f.Add(datagram("fd00::1", "fd00::2", 8))
	f.Fuzz(func(t *testing.T, packet []byte) {
		h, ok := Parse(packet)
		if part, read := ParsePart(packet); read != ok || read && (part.Dst != h.Dst || len(part.Body) > len(packet)-h.Len) {
			t.Errorf("ParsePart gives %+v, and Parse %+v", part, h)
		}
		if flow := Flow(packet); !ok {
			return
		} else if DecrementTTL(packet); Flow(packet) != flow {
			t.Error("the flow changed on the way")
		}
		if message := Error(h.Dst, packet, Unreachable); message != nil {
			if reply, ok := Parse(message); !ok || reply.Dst != h.Src || len(message) > maxError6 {
				t.Errorf("bad error % x", message)
			}
		}
	})
}
