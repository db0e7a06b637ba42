package smart

import (
	"time"

	"antrouted/internal/base/ippacket"
	"antrouted/internal/proto"
)

// session is the traffic that this node sends to one destination.
type session struct {
	lastDrop time.Duration
}

// keepSession notes that a packet starts here. An ICMP error is no session: nothing follows it that drops could help.
func (r *router) keepSession(p *proto.Packet) {
	if !r.steering || ippacket.IsError(p.Payload) {
		return
	}
	s, created := r.sessions.Touch(p.Dest, r.now())
	if created {
		s.lastDrop = r.now()
		r.dropTimer.Within(r.dropInterval)
	}
}

// sendDrops sends a drop for each session that has a slope to run down (section 4.2).
func (r *router) sendDrops() {
	now := r.now()
	r.sessions.Expire(now - r.sessionTimeout)
	for dest, s := range r.sessions.All() {
		t := r.land.find(dest)
		if t == nil || t.own >= summit || r.spared(s) {
			continue
		}
		s.lastDrop = now
		r.host.Count("drops_sent")
		p := r.host.Probe(dest)
		journey, _ := r.journeys.Visit(p)
		r.flow(t, p, &stamp{smart: true, drop: true, altitude: summit}, journey)
	}
	if r.sessions.Len() > 0 {
		// The jitter keeps drops from falling in step with a flow of constant rate.
		r.dropTimer.Reset(r.dropInterval*9/10 + proto.Jitter(r.host, r.dropInterval/5))
	}
}

// spared reports whether smart data packets are doing the work of the next drop.
func (r *router) spared(s *session) bool {
	return r.spareDrops && !r.ordinaryPackets && r.now()-s.lastDrop < r.spareDropInterval
}
