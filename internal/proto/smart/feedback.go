package smart

import (
	"time"

	"antrouted/internal/proto"
)

// Overhear learns a neighbour's altitude and delay from a packet that it sends to another node.
func (r *router) Overhear(p *proto.Packet) {
	s, err := parseStamp(p.Stamp)
	if err != nil {
		return
	}
	r.stopwatch.overheard(p)
	if s.smart && s.sender == p.From {
		r.land.diffuse(p.From, entry{dest: p.Dest, altitude: s.altitude})
	}
}

// Feedback tells the sender of a packet what it would have overheard.
func (r *router) Feedback(dest proto.ID, into []byte) []byte {
	f := feedback{altitude: summit, queueing: r.stopwatch.queueing}
	if dest == r.host.ID() {
		f = feedback{altitude: sea}
	} else if t := r.land.find(dest); t != nil {
		f.altitude = r.land.surface(t)
		f.queueing = max(f.queueing, t.congestion)
	}
	return f.append(into)
}

// Acknowledged learns a neighbour's altitude and delay without overhearing.
func (r *router) Acknowledged(p *proto.Packet, by proto.ID, reply []byte, took time.Duration) {
	if p.Cause != proto.Released && p.Rounds == 0 {
		r.stopwatch.passed(p, took)
	}
	f, err := parseFeedback(reply)
	if err != nil {
		return
	}
	if t := r.land.find(p.Dest); t != nil {
		r.land.learn(t, by, f.altitude)
		if r.chooser.spills(t, p) {
			r.land.fill(t, f.altitude, p.Queued+took)
		}
	}
	r.stopwatch.acknowledged(by, took, f.queueing)
}
