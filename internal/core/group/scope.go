package group

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"antrouted/internal/base/ippacket"
	"antrouted/internal/base/wire"
)

// MaxScope is the most groups and prefixes that a Scope lists.
const MaxScope = 256

var (
	// Broadcast is 255.255.255.255. In a Scope it stands for the subnet's broadcast address too.
	Broadcast = netip.AddrFrom4([4]byte{255, 255, 255, 255})

	multicast4 = netip.MustParsePrefix("224.0.0.0/4")
	multicast6 = netip.MustParsePrefix("ff00::/8")
	// dhcpPorts are those of DHCP's and DHCPv6's servers and clients.
	dhcpPorts = []uint16{67, 68, 546, 547}
)

// Scope says which groups a node carries. The zero value is all.
type Scope struct {
	Off bool
	// Only, unless it is empty, lists the groups.
	Only []netip.Prefix
}

// ParseScope reads the values of -multicast: on, off, or groups, prefixes of groups and the word broadcast.
func ParseScope(words []string) (Scope, error) {
	if len(words) > MaxScope {
		return Scope{}, fmt.Errorf("%d groups are listed, and the limit is %d: give a prefix, such as 239.0.0.0/8", len(words), MaxScope)
	}
	var s Scope
	for _, word := range words {
		word = strings.ToLower(strings.TrimSpace(word))
		if word == "on" || word == "off" {
			if len(words) > 1 {
				return Scope{}, fmt.Errorf("%s cannot stand in a list: give either that or groups", word)
			}
			return Scope{Off: word == "off"}, nil
		}
		prefix, ok := parseGroups(word)
		if !ok {
			return Scope{}, fmt.Errorf("%.60q is no multicast group: give on, off, broadcast, a group such as 224.0.0.251, or a prefix such as 239.0.0.0/8", word)
		}
		s.Only = append(s.Only, prefix)
	}
	return s, nil
}

func parseGroups(word string) (netip.Prefix, bool) {
	if word == "broadcast" || word == Broadcast.String() {
		return netip.PrefixFrom(Broadcast, Broadcast.BitLen()), true
	}
	prefix, err := netip.ParsePrefix(word)
	if addr, addrErr := netip.ParseAddr(word); addrErr == nil && addr.Zone() == "" {
		prefix, err = addr.Prefix(addr.BitLen())
	}
	within := func(all netip.Prefix) bool { return all.Contains(prefix.Addr()) && prefix.Bits() >= all.Bits() }
	return prefix.Masked(), err == nil && (within(multicast4) || within(multicast6))
}

func (s Scope) has(group netip.Addr) bool {
	return !s.Off && (len(s.Only) == 0 || slices.ContainsFunc(s.Only, func(p netip.Prefix) bool { return p.Contains(group) }))
}

// Of returns the group that a destination in a mesh stands for: itself if it is multicast, or Broadcast.
func Of(dst netip.Addr, mesh netip.Prefix) (group netip.Addr, ok bool) {
	if dst.IsMulticast() && !dst.Is4In6() {
		return dst, true
	}
	// A /31 has no broadcast address (RFC 3021).
	last := mesh.Bits() < 31 && mesh.Contains(dst) && !mesh.Contains(dst.Next())
	return Broadcast, last || dst == Broadcast
}

// MAC returns the Ethernet address of a group (RFC 1112 and RFC 2464).
func MAC(group netip.Addr) wire.MAC {
	b := group.As16()
	switch {
	case !group.IsMulticast():
		return wire.BroadcastMAC
	case group.Is4():
		return wire.MAC{1, 0, 0x5e, b[13] & 0x7f, b[14], b[15]}
	}
	return wire.MAC{0x33, 0x33, b[12], b[13], b[14], b[15]}
}

// carried returns the group of a packet, of which the start is enough, if the mesh carries such packets.
// That is UDP but for DHCP. So whatever manages one link stays on it: ICMPv6 and IGMP are no UDP.
func carried(packet []byte, mesh netip.Prefix) (group netip.Addr, ok bool) {
	const udp, udpLen = 17, 8
	p, ok := ippacket.ParsePart(packet)
	if !ok || p.Protocol != udp {
		return group, false
	}
	group, ok = Of(p.Dst, mesh)
	return group, ok && (p.Later || len(p.Body) >= udpLen && !slices.Contains(dhcpPorts, binary.BigEndian.Uint16(p.Body[2:])))
}

// tag stands for a group on the air. Groups that share one are carried to the listeners of both.
type tag uint32

func tagOf(group netip.Addr) tag {
	b := group.As16()
	return tag(wire.Checksum(b[:]))
}
