package ara

import (
	"time"

	"antrouted/internal/proto"
)

// In the paper only a break brings new ants. Until then a flow keeps its path, however long that has grown as nodes move,
// and the other trails evaporate. So with renewal, a destination lays fresh trails in proportion to the traffic that it gets.

const (
	// renewalBytes is the traffic that pays for a renewing ant, for each hop of its reach.
	renewalBytes = 25_000
	// frameBytes is about the airtime that a frame needs besides its payload.
	frameBytes = 200
	renewalGap = time.Second
)

// harvest is what has arrived at a destination since its last ant left, at the instant since.
type harvest struct {
	since time.Duration
	bytes int
	// hops is the most that a packet has taken, and origin is the source of that packet.
	hops   uint8
	origin proto.ID
}

// renew counts a packet that has arrived, and sends a renewing ant if one is due.
func (a *colony) renew(p *proto.Packet) {
	if !a.renewal || p.Origin == a.host.ID() {
		return
	}
	h := &a.harvest
	h.bytes += len(p.Payload) + frameBytes
	if s := readStamp(p); p.Hops > h.hops && s.setbacks == 0 { // one that was handed back has come a long way round
		h.hops, h.origin = p.Hops, p.Origin
	}
	if h.hops == 0 || h.bytes < int(h.hops)*renewalBytes || a.now()-h.since < renewalGap {
		return
	}
	a.host.Count("renewals")
	m := ant{kind: typeRenewal, source: a.host.ID(), target: h.origin, seq: a.ants.Next(), reach: distance(h.hops) + bantSlack}
	a.host.Broadcast(m.encode())
	*h = harvest{since: a.now()}
}
