// Package stamped is the stamped lane: it takes packets in, carries out what the protocol decides
// for each, and sees that each arrives once or is counted.
package stamped

import (
	"net/netip"
	"slices"

	"antrouted/internal/base/clock"
	"antrouted/internal/base/ippacket"
	"antrouted/internal/base/table"
	"antrouted/internal/base/wire"
	"antrouted/internal/core/announce"
	"antrouted/internal/core/env"
	"antrouted/internal/core/fib"
	"antrouted/internal/core/link"
	"antrouted/internal/core/turns"
	"antrouted/internal/proto"
)

// Why the lane drops a packet, besides the reasons in proto and env.
const (
	reasonNotUnicast proto.Reason = "not_unicast" // multicast, broadcast or link-local
	reasonTTL        proto.Reason = "ttl"         // its TTL or hop limit ran out
	reasonHopLimit   proto.Reason = "hop_limit"   // it wandered for maxTravel hops or maxRounds tries
	reasonStopped    proto.Reason = "stopped"     // the node stopped while it held the packet
)

const (
	// maxTravel lets a packet cross the largest mesh, be handed all the way back, and cross it again.
	maxTravel = 3 * proto.MaxHops
	maxRounds = 32
)

var icmpRate = clock.Rate{PerSecond: 100, Burst: 100}

// Node is what the lane asks of the rest of its node.
type Node interface {
	// Route gives a packet to the protocol, once that is not running.
	Route(p *proto.Packet)
	// LinkDown tells the protocol, in the same way, that it has chosen a node that is no neighbour.
	LinkDown(neighbor wire.ID)
	// CountLocal notes a packet that starts here.
	CountLocal(t fib.Target)
	// Reached says that a packet has come from origin.
	Reached(origin wire.ID)
	// Ask has the owner of an address announce itself.
	Ask(addr netip.Addr)
	// MTU is the longest IP packet that may start here, and Unsplit the longest that fits in one frame.
	MTU() int
	Unsplit() int
	// Carries is the longest that a link takes.
	Carries(next *link.Link) int
}

// Stack is the machine's own IP stack.
type Stack interface {
	// Deliver hands an IP packet to the local stack. It crossed hops links on the stamped lane.
	Deliver(packet []byte, hops int)
	// Dropped shows an IP packet that the node has given up and counted.
	Dropped(packet []byte, why proto.Reason)
}

// Lane owns the packets that are in a node.
type Lane struct {
	env       *env.Env
	spec      *proto.Spec
	links     *link.Table
	directory *announce.Directory
	watch     *announce.Watch
	node      Node
	stack     Stack

	config  *Config
	turns   *turns.Source
	calls   calls
	store   store
	numbers numbers
	seeking table.Queue[seeker]
	// A scan causes unreachable errors by the thousand, so the others have their own budget.
	unreachableErrors, otherErrors clock.Bucket
}

// New returns an empty lane.
func New(e *env.Env, config *Config, spec *proto.Spec, links *link.Table, directory *announce.Directory, watch *announce.Watch, node Node, stack Stack) *Lane {
	l := &Lane{env: e, config: config, spec: spec, links: links, directory: directory, watch: watch, node: node, stack: stack,
		store: store{places: map[*proto.Packet]int{}, maxStamp: spec.MaxStamp}, numbers: newNumbers(e)}
	l.turns = turns.New(e.Clock, entrance{l})
	l.calls = calls{lane: l, timer: e.Clock.NewTimer(l.calls.release)}
	return l
}

// Send takes an IP packet from the local stack.
func (l *Lane) Send(packet []byte) {
	l.env.Counters.Sent++
	l.enter(packet)
}

func (l *Lane) enter(packet []byte) {
	h, ok := ippacket.Parse(packet)
	if !ok {
		l.count(packet, proto.Malformed)
		return
	}
	switch t, known := l.directory.Resolve(h.Dst); {
	case !h.Dst.IsGlobalUnicast() && !known || h.Dst.IsMulticast() || l.directory.IsBroadcast(h.Dst):
		l.count(packet, reasonNotUnicast)
	case len(packet) > l.node.MTU():
		l.enterTooBig(packet, l.node.MTU())
	case !known:
		l.seek(h.Dst, packet)
	case l.store.full():
		l.count(packet, proto.QueueFull)
	default:
		p := l.Originate(t, packet)
		if !l.calls.keep(p) {
			l.turns.Send(p)
		}
		l.node.CountLocal(t)
		l.watch.Use(t, true)
	}
}

// Originate returns a new packet that starts here. With no payload it is a probe.
func (l *Lane) Originate(t fib.Target, payload []byte) *proto.Packet {
	p := l.store.hold(&wire.Packet{Origin: l.env.ID, Dest: t.Owner, Network: t.Network, Seq: l.numbers.next(t.Owner), Payload: payload})
	p.Arrived = l.env.Now()
	ippacket.ClampMSS(p.Payload, l.node.Unsplit())
	return p
}

// Parse reads the body of a KindPacket message, and cuts the tail off its stamp.
func (l *Lane) Parse(body []byte) (wire.Packet, error) {
	header, err := wire.ParsePacket(body)
	if err != nil {
		return header, err
	}
	err = header.CutTail(min(l.spec.StampLen(header.Stamp), l.spec.MaxStamp))
	return header, err
}

// Receive takes the body of a KindPacket message. It returns the packet to route, or nil for one that it has counted as dropped.
func (l *Lane) Receive(from wire.ID, body []byte) (*proto.Packet, error) {
	header, err := l.Parse(body)
	if _, isIP := ippacket.Parse(header.Payload); err == nil && !isIP && len(header.Payload) > 0 {
		err = wire.ErrMalformed
	}
	if err != nil {
		l.count(header.Payload, env.ReasonFor(err))
		return nil, err
	}
	if l.store.full() {
		l.count(header.Payload, proto.QueueFull)
		return nil, nil
	}
	p := l.store.hold(&header)
	p.Cause, p.From, p.Arrived = proto.Received, from, l.env.Now()
	ippacket.ClampMSS(p.Payload, l.node.Unsplit())
	if p.Dest != l.env.ID && !p.IsProbe() && !p.Returned && !ippacket.DecrementTTL(p.Payload) {
		l.reject(p, reasonTTL, ippacket.TimeExceeded)
		if l.spec.Sheds == nil { // nobody waits for the rest, which would only go on circling
			l.store.free(p)
			return nil, nil
		}
	}
	if p.Dest != l.env.ID && !p.IsProbe() {
		l.watch.Relayed(fib.TargetOf(&header))
	}
	return p, nil
}

// reject drops a packet's payload as an IP router would. The rest goes on as a probe,
// so that a protocol which acknowledges from end to end does not send it again.
func (l *Lane) reject(p *proto.Packet, why proto.Reason, problem ippacket.Problem) {
	l.count(p.Payload, why)
	l.complain(p.Payload, problem)
	p.Payload = p.Payload[:0]
}

// Forward is proto.Host's.
func (l *Lane) Forward(p *proto.Packet, to wire.ID) {
	if p.Hops >= maxTravel {
		l.Drop(p, reasonHopLimit)
		return
	}
	next := l.links.Best(to)
	if next != nil {
		l.fit(p, next)
	}
	p.Hops++
	if next == nil {
		l.node.LinkDown(to)
		l.Bounce(p, to)
		return
	}
	if p.Origin != l.env.ID && p.Rounds == 0 && !p.IsProbe() {
		l.env.Counters.Forwarded++
	}
	// A protocol that numbers its packets would wait for one that is left out.
	next.Send(link.Parcel{Kind: wire.KindPacket, Packet: p, Keeps: l.spec.Sheds != nil})
}

// Bounce gives the protocol back a packet that a neighbour did not acknowledge.
func (l *Lane) Bounce(p *proto.Packet, failed wire.ID) {
	p.Hops--
	p.Failed = failed
	l.reroute(p, proto.Bounced)
}

// Shed drops a packet that a link's queue has given up. If the protocol asks for it, it gets back all but the payload.
func (l *Lane) Shed(p *proto.Packet, why proto.Reason) {
	if p.IsProbe() || l.spec.Sheds == nil || !l.spec.Sheds(p.Stamp) {
		l.Drop(p, why)
		return
	}
	l.count(p.Payload, why)
	p.Payload = p.Payload[:0]
	p.Hops--
	l.reroute(p, proto.Shed)
}

// Release gives the protocol back a packet that has waited for a route.
func (l *Lane) Release(p *proto.Packet) { l.reroute(p, proto.Released) }

func (l *Lane) reroute(p *proto.Packet, cause proto.Cause) {
	p.Rounds++
	if p.Rounds > maxRounds {
		l.Drop(p, reasonHopLimit)
		return
	}
	p.Cause = cause
	l.node.Route(p)
}

// Deliver is proto.Host's.
func (l *Lane) Deliver(p *proto.Packet) {
	l.watch.Arrived(&p.Packet)
	switch {
	case p.IsProbe():
	case l.numbers.firstArrival(p.Origin, p.Seq):
		l.env.Counters.Delivered++
		l.node.Reached(p.Origin)
		l.turns.Arrived(p)
		l.stack.Deliver(p.Payload, int(p.Hops))
	default:
		l.count(p.Payload, proto.Duplicate)
	}
	l.store.free(p)
}

// Drop is proto.Host's.
func (l *Lane) Drop(p *proto.Packet, why proto.Reason) {
	l.count(p.Payload, why)
	if why == proto.Unreachable {
		l.watch.Unreachable(p.Dest)
		l.complain(p.Payload, ippacket.Unreachable)
	}
	l.store.free(p)
}

// Discard is proto.Host's.
func (l *Lane) Discard(p *proto.Packet) { l.store.free(p) }

// Copy is proto.Host's.
func (l *Lane) Copy(p *proto.Packet) *proto.Packet {
	c := l.store.hold(&p.Packet)
	header := c.Packet
	*c = *p
	c.Packet = header
	return c
}

// count records a dropped packet. A probe is none.
func (l *Lane) count(packet []byte, why proto.Reason) {
	if len(packet) > 0 {
		l.env.Counters.Drops[why]++
		l.stack.Dropped(packet, why)
	}
}

// complain sends an ICMP error about a packet: over the mesh if its source is known there,
// and else to the local stack, which is the source or has the way to it.
func (l *Lane) complain(packet []byte, problem ippacket.Problem) {
	budget := &l.otherErrors
	if problem == ippacket.Unreachable {
		budget = &l.unreachableErrors
	}
	h, ok := ippacket.Parse(packet)
	if !ok || !budget.Take(l.env.Now(), icmpRate) {
		return
	}
	message := ippacket.Error(l.directory.AddressFor(h.Src), packet, problem)
	if message == nil {
		return
	}
	if t, known := l.directory.Resolve(h.Src); known && t.Owner != l.env.ID {
		l.env.Counters.Sent++
		l.node.Route(l.Originate(t, message))
	} else {
		l.stack.Deliver(message, 0)
	}
}

// Stop counts every packet in the node as dropped.
func (l *Lane) Stop() {
	for l.seeking.Len() > 0 {
		l.count(l.seeking.Pop().packet, reasonStopped)
	}
	for _, p := range slices.Clone(l.store.held) {
		l.Drop(p, reasonStopped)
	}
}

// Sweep must run once a second.
func (l *Lane) Sweep() {
	l.numbers.sweep()
	l.store.sweep()
	l.turns.Sweep()
}

// Len is the number of packets and of entries in all tables.
func (l *Lane) Len() int {
	return len(l.store.held) + l.numbers.last.Len() + l.numbers.streams.Len() + l.seeking.Len() + l.turns.Len()
}
