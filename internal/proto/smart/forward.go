package smart

import (
	"time"

	"antrouted/internal/proto"
)

// upstreamMemory is how long a neighbour that has sent a packet here is taken to depend on this node.
const upstreamMemory = time.Second

// Route sends a packet downhill (section 4.2), or deals with its having no way on (section 4.4).
func (r *router) Route(p *proto.Packet) {
	s, err := parseStamp(p.Stamp)
	if err != nil {
		r.host.Drop(p, proto.Malformed)
		return
	}
	t := r.land.terrain(p.Dest)
	if !s.drop {
		r.greeter.joinRiver(t)
	}
	if p.Dest == r.host.ID() {
		r.host.Deliver(p)
		return
	}
	journey, first := r.journeys.Revisit(p, s.round)
	switch p.Cause {
	case proto.Local:
		s = stamp{smart: !r.ordinaryPackets, altitude: summit}
		r.keepSession(p)
	case proto.Received:
		r.learnFromSender(t, p, &s)
		if !first && !p.Returned {
			s.detour() // it has run in a circle
		}
	case proto.Released:
		// It starts over from here, and the new way may well lead back over its track.
		s = stamp{smart: s.smart, round: s.round, altitude: summit, listLen: s.listLen}
	case proto.Bounced:
		t.forget(p.Failed)
	}
	r.chooser.gauge(t, p)
	r.flow(t, p, &s, journey)
}

func (r *router) learnFromSender(t *terrain, p *proto.Packet, s *stamp) {
	switch {
	case p.Returned:
		t.forget(p.From)
	case s.smart && s.sender == p.From:
		b := r.land.learn(t, p.From, s.altitude)
		if b != nil {
			b.upstreamUntil = r.now() + upstreamMemory
		}
	}
}

// flow chooses the next hop, reshapes this node, and forwards the packet.
func (r *router) flow(t *terrain, p *proto.Packet, s *stamp, journey *proto.Journey) {
	ways := r.chooser.waysOn(t, func(via proto.ID) bool {
		back := via == journey.From || via == p.From && p.Cause == proto.Received
		return back && via != p.Dest
	})
	if len(ways) == 0 {
		r.deadEnd(t, p, s, journey.From)
		return
	}
	ways = r.chooser.narrow(t, p, ways)
	next := lowest(ways)
	t.own = r.chooser.raised(t.own, next)
	if s.smart && next.altitude >= s.altitude {
		s.detour()
	}
	if r.localSearch && r.chooser.strayed(t, p, s) && next.via != p.Dest {
		r.search(t, p, s)
		return
	}
	switch {
	case s.drop:
		next = r.chooser.draw(t.own, ways)
		s.sediment = r.land.erode(t, next, s.sediment, 1)
	case s.smart:
		next = r.chooser.pick(p, t.own, ways)
		s.sediment = r.land.erode(t, next, s.sediment, r.dataShare)
	}
	p.Returned = false
	t.congestion = 0
	// On a crowded channel lakes tell of congestion. But where this node has no other way, the fork before it must know at once.
	if r.backwater && next.via != p.Dest && (!r.host.Crowded() || len(ways) == 1) {
		t.congestion = r.stopwatch.delayOf(next.via) - r.tHop
	}
	r.stopwatch.watch(p, next.via)
	r.restamp(t, p, s)
	r.host.Forward(p, next.via)
}

// deadEnd puts this node at the summit and hands the packet back to the neighbour that brought it.
func (r *router) deadEnd(t *terrain, p *proto.Packet, s *stamp, back proto.ID) {
	t.own = summit
	s.detour()
	usable := proto.Usable(r.host, back)
	lost := p.Returned || !usable || r.chooser.strayed(t, p, s)
	switch {
	case back == 0 || s.drop || r.localSearch && lost:
		r.search(t, p, s)
	case usable:
		r.host.Count("returned_packets")
		r.restamp(t, p, s)
		proto.HandBack(r.host, p, back)
	default:
		r.host.Drop(p, proto.DeadEnd)
	}
}

// search keeps a packet until an ant-drop has found a way. A drop is not worth one.
func (r *router) search(t *terrain, p *proto.Packet, s *stamp) {
	if s.drop {
		r.host.Discard(p)
		return
	}
	t.level()
	if p.Hops > 0 {
		s.round = (s.round + 1) & roundMask
	}
	p.Stamp = s.append(p.Stamp[:0])
	proto.SearchOnward(r.host, p)
}

// restamp writes the stamp with which a packet leaves this node.
func (r *router) restamp(t *terrain, p *proto.Packet, s *stamp) {
	s.altitude = r.land.surface(t)
	s.sender = r.host.ID()
	p.Stamp = s.append(p.Stamp[:0])
}
