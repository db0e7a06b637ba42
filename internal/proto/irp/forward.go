package irp

import (
	"slices"
	"time"

	"antrouted/internal/base/table"
	"antrouted/internal/proto"
)

// forwarder sends and relays packets. As a route gateway it holds the heads' orders, and asks for those that it lacks.
type forwarder struct {
	*station
	cluster  *cluster
	reporter *reporter
	// askSelf takes the ASKs of a node that is its own head.
	askSelf func(*ask)

	standby *standby
	targets *table.Table[ID, target] // IERPTable-RG
	hops    []proto.Hop              // scratch for Host.Pick
}

func newForwarder(c *cluster, r *reporter, askSelf func(*ask)) *forwarder {
	f := &forwarder{station: c.station, cluster: c, reporter: r, askSelf: askSelf, targets: table.New[ID, target](proto.MaxNodes)}
	f.standby = newStandby(c.station, f.divert)
	return f
}

// forwardPacket sends a packet along the segment in its stamp, or gives it the next one (3.5.4).
func (f *forwarder) forwardPacket(p *proto.Packet) {
	if p.Dest == f.self {
		f.host.Deliver(p)
		return
	}
	if p.Cause == proto.Bounced && f.standby.release(p, p.Failed) {
		f.host.Discard(p)
		return
	}
	var s stamp
	if (p.Cause == proto.Received || p.Cause == proto.Bounced) && s.parse(p.Stamp) != nil {
		f.host.Drop(p, proto.Malformed)
		return
	}
	t, _ := f.targets.Touch(p.Dest, f.now())
	icha := s.icha // repairs a segment that cannot be followed
	switch {
	case p.Cause == proto.Released:
		icha = t.agent
	case p.Cause == proto.Received && s.length == 0:
		icha = s.next
	}
	switch {
	case f.direct(p.Dest):
		f.forward(p, t, icha, &segment{nodes: [maxSegment]ID{p.Dest}, length: 1})
	case p.Cause == proto.Received && s.length > 0 && proto.Usable(f.host, s.nodes[0]):
		t.noteRelay(s.nodes[0], f.stampNow())
		f.forward(p, t, s.icha, &s.segment)
	default:
		f.enter(p, t, icha)
	}
}

// direct reports whether a Target is sent its packets with no segment.
func (f *forwarder) direct(dest ID) bool { return f.shortcuts && f.cluster.sound(dest) }

func (f *forwarder) forward(p *proto.Packet, t *target, icha ID, s *segment) {
	via := s.nodes[0]
	f.reporter.watchLink(via)
	if len(t.orders) > 0 && !p.IsProbe() && f.standby.worthGuarding(via) {
		f.standby.guard(p, icha, via)
	}
	f.send(p, icha, s)
}

// divert sends a packet over a segment that does not start with via, from the order of an ICHA if that has one.
func (f *forwarder) divert(p *proto.Packet, icha, via ID) bool {
	t := f.targets.Get(p.Dest)
	if t == nil {
		return false
	}
	o, _ := f.follow(t, icha)
	if o == nil {
		o = f.anyOrder(t)
	}
	if o == nil {
		return false
	}
	for i := range o.segments {
		s := &o.segments[i]
		if link, ok := f.host.Neighbor(s.nodes[0]); ok && !link.Overdue && !slices.Contains(s.path()[:s.length-1], via) {
			f.send(p, o.icha, s)
			return true
		}
	}
	return false
}

func (f *forwarder) send(p *proto.Packet, icha ID, s *segment) {
	p.Stamp = appendStamp(p.Stamp[:0], icha, s)
	f.host.Forward(p, s.nodes[0])
}

// enter puts a packet on a segment of an ICHA's order, or has it wait for one.
// Another head's order serves only when that ICHA is gone or has been waited for,
// since it may lead back to where the packet has been.
func (f *forwarder) enter(p *proto.Packet, t *target, icha ID) {
	o, lacking := f.follow(t, icha)
	if o == nil && (p.Cause == proto.Released || !f.cluster.isHead(lacking)) {
		o = f.anyOrder(t)
	}
	looped := o != nil && o.loops(p, f.now())
	if looped {
		f.host.Count("loops")
		lacking = o.icha
		t.looped = true
		o.segments = nil
		o = nil
	}
	if o == nil {
		t.agent = lacking
		t.waiting = f.stampNow()
		f.host.Wait(p)
		return
	}
	t.current = o.icha
	t.used = f.stampNow()
	f.hops = f.shares(o, f.hops[:0])
	via := f.hops[0].Via
	if len(f.hops) > 1 && (f.sharing() || p.IsProbe()) {
		via = f.host.Pick(p, f.hops)
	}
	i := slices.IndexFunc(o.segments, func(s segment) bool { return s.nodes[0] == via })
	dest := p.Dest
	f.forward(p, t, o.icha, &o.segments[i])
	f.keepOrder(dest, t, o)
}

// shares appends the first hops of the segments that share the load, weighted by the inverse of their cost.
func (f *forwarder) shares(o *order, into []proto.Hop) []proto.Hop {
	first := f.cheapest(o)
	best := float64(first.cost)
	for i := range o.segments {
		s := &o.segments[i]
		if s == first || s.length > 0 && float64(s.cost) <= best*f.stretch && proto.Usable(f.host, s.nodes[0]) && !f.cluster.overdue(s.nodes[0]) {
			into = append(into, proto.Hop{Via: s.nodes[0], Weight: best / float64(s.cost)})
		}
	}
	return into
}

// noteRelay remembers the next hop of a passing packet, in place of the one longest unused.
func (t *target) noteRelay(via ID, now time.Duration) {
	slot := &t.relayed[0]
	for i := range t.relayed {
		if h := &t.relayed[i]; h.via == via {
			slot = h
			break
		} else if h.at < slot.at {
			slot = h
		}
	}
	*slot = relayed{via, now}
}

// weights gives a route gateway's first hops, and at a relay those that stamps have lately named.
func (f *forwarder) weights(dest ID, into []proto.Hop) []proto.Hop {
	start := len(into)
	if t := f.targets.Get(dest); t != nil && !f.direct(dest) {
		into = f.segmentHops(t, into)
	}
	// One overdue Hello must not take a neighbour out of the kernel's routes.
	if len(into) == start && f.shortcuts && proto.Usable(f.host, dest) {
		into = append(into, proto.Hop{Via: dest, Weight: 1})
	}
	return into
}

func (f *forwarder) segmentHops(t *target, into []proto.Hop) []proto.Hop {
	start, latest := len(into), t.used
	for _, h := range t.relayed {
		latest = max(latest, h.at)
	}
	// A way that packets have stopped taking, while they take others, is out of use.
	inUse := func(at time.Duration) bool { return f.within(f.routeTimeout, at) && latest-at < f.refresh }
	if o := f.currentOrder(t); o != nil && (inUse(t.used) || !inUse(latest)) {
		into = f.shares(o, into)
	}
	for _, h := range t.relayed {
		if inUse(h.at) && proto.Usable(f.host, h.via) && proto.Share(into[start:], h.via) == 0 {
			into = append(into, proto.Hop{Via: h.via, Weight: 1})
		}
	}
	return into
}

func (f *forwarder) currentOrder(t *target) *order {
	if o, _ := f.follow(t, t.current); o != nil {
		return o
	}
	return f.anyOrder(t)
}
