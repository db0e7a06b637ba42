package irp

import (
	"slices"
	"time"

	"antrouted/internal/proto"
)

// Route sends a packet along the segment in its stamp, or gives it the next one (3.5.4).
func (r *router) Route(p *proto.Packet) {
	if p.Dest == r.self {
		r.host.Deliver(p)
		return
	}
	var s stamp
	if (p.Cause == proto.Received || p.Cause == proto.Bounced) && s.parse(p.Stamp) != nil {
		r.host.Drop(p, proto.Malformed)
		return
	}
	t, _ := r.targets.Touch(p.Dest, r.now())
	icha := s.icha // repairs a segment that cannot be followed
	switch {
	case p.Cause == proto.Released:
		icha = t.agent
	case p.Cause == proto.Received && s.length == 0:
		icha = s.next
	}
	switch {
	case r.direct(p.Dest):
		r.forward(p, icha, &segment{nodes: [maxSegment]ID{p.Dest}, length: 1})
	case p.Cause == proto.Received && s.length > 0 && proto.Usable(r.host, s.nodes[0]):
		t.noteRelay(s.nodes[0], r.stampNow())
		r.forward(p, s.icha, &s.segment)
	default:
		r.enter(p, t, icha)
	}
}

// direct reports whether a Target is sent its packets with no segment.
func (r *router) direct(dest ID) bool { return r.shortcuts && r.sound(dest) }

func (r *router) forward(p *proto.Packet, icha ID, s *segment) {
	p.Stamp = appendStamp(p.Stamp[:0], icha, s)
	r.host.Forward(p, s.nodes[0])
}

// enter puts a packet on a segment of an ICHA's order, or has it wait for one.
// Another head's order serves only when that ICHA is gone or has been waited for,
// since it may lead back to where the packet has been.
func (r *router) enter(p *proto.Packet, t *target, icha ID) {
	o, lacking := r.follow(t, icha)
	if o == nil && (p.Cause == proto.Released || !r.cluster.isHead(lacking)) {
		o = r.anyOrder(t)
	}
	if o != nil && o.loops(p, r.now()) {
		r.host.Count("loops")
		lacking, t.looped = o.icha, true
		o.segments, o = nil, nil
	}
	if o == nil {
		t.agent, t.waiting = lacking, r.stampNow()
		r.host.Wait(p)
		return
	}
	t.current, t.used = o.icha, r.stampNow()
	r.hops = r.shares(o, r.hops[:0])
	via := r.hops[0].Via
	if len(r.hops) > 1 {
		via = r.host.Pick(p, r.hops)
	}
	i := slices.IndexFunc(o.segments, func(s segment) bool { return s.nodes[0] == via })
	dest := p.Dest
	r.forward(p, o.icha, &o.segments[i])
	r.keepOrder(dest, t, o)
}

// shares appends the first hops of the segments that share the load, weighted by the inverse of their cost.
func (r *router) shares(o *order, into []proto.Hop) []proto.Hop {
	first := r.cheapest(o)
	best := float64(first.cost)
	for i := range o.segments {
		s := &o.segments[i]
		if s == first || s.length > 0 && float64(s.cost) <= best*r.stretch && proto.Usable(r.host, s.nodes[0]) && !r.overdue(s.nodes[0]) {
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

// Weights gives a route gateway's first hops, and at a relay those that stamps have lately named.
func (r *router) Weights(dest ID, into []proto.Hop) []proto.Hop {
	start := len(into)
	if t := r.targets.Get(dest); t != nil && !r.direct(dest) {
		into = r.segmentHops(t, into)
	}
	// One overdue Hello must not take a neighbour out of the kernel's routes.
	if len(into) == start && r.shortcuts && proto.Usable(r.host, dest) {
		into = append(into, proto.Hop{Via: dest, Weight: 1})
	}
	return into
}

func (r *router) segmentHops(t *target, into []proto.Hop) []proto.Hop {
	start, latest := len(into), t.used
	for _, h := range t.relayed {
		latest = max(latest, h.at)
	}
	// A way that packets have stopped taking, while they take others, is out of use.
	inUse := func(at time.Duration) bool { return r.within(r.routeTimeout, at) && latest-at < r.refresh }
	if o := r.currentOrder(t); o != nil && (inUse(t.used) || !inUse(latest)) {
		into = r.shares(o, into)
	}
	for _, h := range t.relayed {
		if inUse(h.at) && proto.Usable(r.host, h.via) && proto.Share(into[start:], h.via) == 0 {
			into = append(into, proto.Hop{Via: h.via, Weight: 1})
		}
	}
	return into
}

func (r *router) currentOrder(t *target) *order {
	if o, _ := r.follow(t, t.current); o != nil {
		return o
	}
	return r.anyOrder(t)
}
