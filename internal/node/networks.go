package node

import (
	"log/slog"
	"net/netip"
	"slices"
	"time"

	"antrouted/internal/clock"
	"antrouted/internal/ippacket"
	"antrouted/internal/prefix"
	"antrouted/internal/proto"
	"antrouted/internal/table"
	"antrouted/internal/wire"
)

// MaxAnnounced is the most IPv6 addresses and attached networks, together, that a node announces.
const MaxAnnounced = prefix.MaxEach

const (
	// A packet for an address that nobody has announced waits seekTime for its owner to speak up.
	maxSeeking, seekTime = 32, time.Second
	maxRetired           = 1024
)

var refusalRate = clock.Rate{PerSecond: 1, Burst: 10}

// networks maps the addresses outside the mesh's prefix to nodes.
type networks struct {
	table     *prefix.Table
	addresses []netip.Addr
	noIPv6    bool
	// own is what this node announces, and ownKeys their names in packets.
	own     []netip.Prefix
	ownKeys []uint32
	// retired prefixes were withdrawn inside a shorter one. They lead to the node until no neighbour can
	// still route them here; otherwise the shorter prefix could lead back to that neighbour.
	retired  *table.Table[netip.Prefix, struct{}]
	seeking  table.Queue[seeker]
	refusals clock.Bucket
	announcer
}

type seeker struct {
	packet []byte
	dst    netip.Addr
	until  time.Duration
}

func (nw *networks) entries() int {
	return nw.table.Len() + nw.retired.Len() + nw.seeking.Len() + nw.seen.Len()
}

func (n *Node) initNetworks() {
	nw := &n.networks
	nw.table = prefix.NewTable(prefix.Policy{Mesh: n.config.Address.Masked()}, (*prefixEvents)(n))
	nw.retired = table.New[netip.Prefix, struct{}](maxRetired)
	nw.retired.OnRemove = func(p netip.Prefix, _ *struct{}) {
		if _, used := nw.table.ByKey(prefix.Key(p)); !used {
			n.driver.DeleteRoute(p)
		}
	}
	n.initAnnouncer()
}

// SetNetworks says what the node offers to the mesh and what it takes from it.
// Of Announce and Addresses, in that order, the first MaxAnnounced count.
func (n *Node) SetNetworks(now time.Duration, networks Networks) {
	n.clock.Set(now)
	nw := &n.networks
	own := slices.Clone(networks.Announce)
	for _, addr := range networks.Addresses {
		own = append(own, netip.PrefixFrom(addr, addr.BitLen()))
	}
	own = own[:min(len(own), MaxAnnounced)]
	nw.addresses, nw.noIPv6 = slices.Clone(networks.Addresses), networks.NoIPv6
	if !slices.Equal(own, nw.own) {
		nw.own, nw.ownKeys = own, nil
		for _, p := range own {
			nw.ownKeys = append(nw.ownKeys, prefix.Key(p))
		}
		n.fib.floor = now // until now, the label of a prefix that it no longer offers was the present
		nw.timer.Within(0)
	}
	nw.policy = prefix.Policy{Mesh: n.config.Address.Masked(), Own: own, Local: slices.Clone(networks.Local),
		Override: networks.Override, Import: slices.Clone(networks.Import)}
	nw.table.SetPolicy(nw.policy)
	for p := range nw.retired.All() {
		if nw.policy.Refusal(p) != "" {
			nw.retired.Delete(p)
		}
	}
	n.settle()
}

func (n *Node) offers(key uint32) bool { return slices.Contains(n.networks.ownKeys, key) }

// resolve returns the target of packets for an address.
func (n *Node) resolve(addr netip.Addr) (t target, known bool) {
	if n.config.Address.Contains(addr) {
		id := wire.IDOf(addr)
		return target{owner: id}, id != 0 && id != n.id
	}
	network, known := n.networks.table.Lookup(addr)
	longer := func(p netip.Prefix) bool { return p.Bits() > network.Prefix.Bits() && p.Contains(addr) }
	// What lies on this node's own networks is the local stack's to deliver, whatever covers it in the mesh.
	if !known || !addr.IsGlobalUnicast() || slices.ContainsFunc(n.networks.own, longer) || slices.ContainsFunc(n.networks.policy.Local, longer) {
		return target{}, false
	}
	return target{network.Owner, network.Key}, true
}

// prefixOf returns the kernel's name for a target, unless this node sends that prefix to another owner.
func (n *Node) prefixOf(t target) (netip.Prefix, bool) {
	if t.network == 0 {
		return hostPrefix(t.owner), n.config.Address.Contains(t.owner.Addr())
	}
	network, ok := n.networks.table.ByKey(t.network)
	return network.Prefix, ok && network.Owner == t.owner
}

func hostPrefix(id wire.ID) netip.Prefix { return netip.PrefixFrom(id.Addr(), 32) }

// addressFor returns this node's address in the family of peer. A node with no IPv6 address
// answers from one that holds its id, in the discard prefix of RFC 6666.
func (n *Node) addressFor(peer netip.Addr) netip.Addr {
	switch {
	case peer.Is4():
		return n.id.Addr()
	case len(n.networks.addresses) > 0:
		return n.networks.addresses[0]
	}
	return netip.AddrFrom16([16]byte(wire.Writer(nil).U64(0x0100 << 48).U64(uint64(n.id))))
}

// seek keeps a packet for an unknown address, and asks the mesh for its owner:
// an announcement may have been missed.
func (n *Node) seek(dst netip.Addr, packet []byte) {
	nw := &n.networks
	if nw.seeking.Len() == maxSeeking || dst.Is4() {
		n.giveUp(packet)
		return
	}
	nw.seeking.Push(seeker{slices.Clone(packet), dst, n.clock.Now() + seekTime})
	n.clock.After(seekTime, n.retrySeekers)
	if nw.questions.Take(n.clock.Now(), questionRate) {
		n.announce(prefix.Announcement{Wanted: dst})
	}
}

func (n *Node) retrySeekers() {
	nw := &n.networks
	for range nw.seeking.Len() {
		s := nw.seeking.Pop()
		switch _, known := n.resolve(s.dst); {
		case known:
			n.enter(s.packet)
		case n.clock.Now() >= s.until:
			n.giveUp(s.packet)
		default:
			nw.seeking.Push(s)
		}
	}
}

func (n *Node) giveUp(packet []byte) {
	n.count(packet, proto.Unreachable)
	n.complain(packet, ippacket.Unreachable)
}

func (n *Node) sweepNetworks(now time.Duration) {
	n.networks.table.Sweep(now)
	n.networks.retired.Expire(now - routeLease - 2*time.Second)
	n.networks.seen.Expire(now - announcementMemory)
}

// prefixEvents is the node as prefix.Events.
type prefixEvents Node

func (e *prefixEvents) Changed(network prefix.Network) {
	n, nw := (*Node)(e), &e.networks
	n.fib.routes.Delete(target{network: network.Key})
	if network.Prefix.Bits() == 0 {
		n.driver.Log(slog.LevelInfo, "gateway changed", "route", network.Prefix, "gateway", network.Owner)
	}
	if network.Owner != 0 {
		nw.retired.Delete(network.Prefix)
		n.driver.SetRoute(Route{Prefix: network.Prefix})
		n.later(n.retrySeekers)
		return
	}
	if cover, ok := nw.table.Lookup(network.Prefix.Addr()); ok && cover.Prefix.Bits() < network.Prefix.Bits() && nw.policy.Refusal(network.Prefix) == "" {
		nw.retired.Touch(network.Prefix, n.clock.Now())
	} else {
		n.driver.DeleteRoute(network.Prefix)
	}
}

func (e *prefixEvents) Refused(p netip.Prefix, origin wire.ID, why string) {
	n, nw := (*Node)(e), &e.networks
	switch {
	case p.IsSingleIP() && slices.Contains(nw.addresses, p.Addr()):
		n.reportTwin("address", p.Addr(), "node", origin)
	case p.Bits() > 0 && nw.refusals.Take(n.clock.Now(), refusalRate): // to refuse a default route is normal
		n.driver.Log(slog.LevelWarn, "ignoring an announced prefix", "prefix", p, "node", origin, "because", why)
	}
}
