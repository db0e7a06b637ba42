package ara

import (
	"time"

	"antrouted/internal/base/clock"
	"antrouted/internal/proto"
)

// With local_search, a packet that has been handed back this often stops where it is.
const maxSetbacks = 2

// routeErrorRate keeps a burst of packets at one dead end from sending an error each.
var routeErrorRate = clock.Rate{PerSecond: 20, Burst: 4}

func (a *colony) Route(p *proto.Packet) {
	s := readStamp(p)
	if p.Dest == a.host.ID() {
		a.strengthenReverse(p)
		a.renew(p)
		a.host.Deliver(p)
		return
	}
	if p.Cause == proto.Released {
		s = stamp{round: s.round + 1}
		p.From = 0
	}
	journey, first := a.journeys.Revisit(p, s.round)
	switch {
	case p.Cause == proto.Bounced && p.Returned:
		// The way back is broken too: this node now stands in for the source.
		journey.From = 0
	case p.Cause != proto.Received:
	case p.Returned:
		// Either error deactivates the link (sections 3.2 and 3.3).
		a.trails.Remove(p.Dest, p.From)
	case !first:
		a.host.Count("duplicate_errors")
		s.duplicateError = true
		a.handBack(p, s, p.From)
		return
	case a.asleep():
		a.handBack(p, s, p.From)
		return
	default:
		a.strengthenReverse(p)
	}
	s.duplicateError = false
	a.relay(p, s, journey)
}

// relay sends a packet along a trail (section 3.2), or back, or into a new discovery (section 3.3).
func (a *colony) relay(p *proto.Packet, s stamp, journey *proto.Journey) {
	lost := a.localSearch && s.setbacks >= maxSetbacks
	a.hops = a.choices(p.Dest, journey, a.hops[:0])
	next := a.host.Pick(p, a.hops)
	if next != 0 && !lost {
		a.tread(p.Dest, a.lay(p.Dest, next))
		journey.Try(next)
		p.Returned = false
		s.write(p)
		a.host.Forward(p, next)
		return
	}
	if journey.From == 0 || lost {
		s.write(p)
		proto.SearchOnward(a.host, p)
		return
	}
	a.host.Count("route_errors")
	allowed := a.errors.Take(a.now(), routeErrorRate)
	if allowed {
		a.host.Broadcast(encodeRouteError(p.Dest))
	}
	a.handBack(p, s, journey.From)
}

func (a *colony) handBack(p *proto.Packet, s stamp, to proto.ID) {
	s.setbacks++
	s.write(p)
	proto.HandBack(a.host, p, to)
}

// strengthenReverse lets a data packet strengthen the trail back to its source (section 3.2).
func (a *colony) strengthenReverse(p *proto.Packet) {
	// A packet that has started over no longer comes from the direction of its source.
	if p.From == 0 || p.Returned || p.Origin == a.host.ID() || readStamp(p).round > 1 {
		return
	}
	t := a.lay(p.Origin, p.From)
	if t.Pheromone == 0 {
		t.Data.beyond = distance(max(p.Hops, 1) - 1)
		a.host.Found(p.Origin)
	}
	a.tread(p.Origin, t)
}

// Feedback tells the previous node how far the destination is from here, and what lag that way has.
func (a *colony) Feedback(dest proto.ID, into []byte) []byte {
	if !a.shortTrails && !a.timing() {
		return into
	}
	return appendLag(append(into, a.nearest(dest).byte()), a.onwardLag(dest))
}

func (a *colony) Acknowledged(p *proto.Packet, by proto.ID, feedback []byte, _ time.Duration) {
	t := a.trails.Find(p.Dest, by)
	if t == nil || len(feedback) == 0 {
		return
	}
	a.noteLag(t, p, readLag(feedback[1:]))
	t.Data.beyond = distance(feedback[0])
	t.Data.acknowledged = a.now()
}
