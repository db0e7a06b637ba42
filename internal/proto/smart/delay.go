package smart

import (
	"time"

	"antrouted/internal/proto"
)

const (
	// watchTime is how long a packet is listened for, and how long an overheard delay outranks acknowledgements.
	watchTime = time.Second
	// delayHalfLife is how fast, with steady_delay, a delay fades that is no longer measured.
	delayHalfLife = 2 * time.Second
)

// delay is the time that a neighbour needs to send a packet on: the T of table 1.
type delay struct {
	running  time.Duration
	measured time.Duration // the instant of the last measurement

	// One packet at a time is listened for, from the instant at which it was sent.
	watched        proto.PacketKey
	sent           time.Duration
	overheardUntil time.Duration
}

func (r *router) delay(neighbor proto.ID) *delay {
	d, created := r.delays.Touch(neighbor, r.now())
	if created {
		d.running, d.measured = r.tHop, r.now()
	}
	return d
}

func (r *router) faded(d *delay) time.Duration {
	if !r.steadyDelay {
		return d.running
	}
	return d.running >> ((r.now() - d.measured) / delayHalfLife)
}

// delayOf is the T(k) of equation 5. It is never below t_hop, where every neighbour starts:
// else the first one to be measured on a fast radio would win for good.
func (r *router) delayOf(neighbor proto.ID) time.Duration {
	d := r.delays.Get(neighbor)
	switch {
	case d == nil:
		return r.tHop
	case r.steadyDelay:
		return r.tHop + max(0, r.faded(d)-r.delaySlack)
	default:
		return max(r.tHop, d.running)
	}
}

func (r *router) measure(d *delay, took time.Duration) {
	d.running, d.measured = runningDelay(r.faded(d), took, r.gamma), r.now()
}

// watch starts to listen for the neighbour that p goes to sending it on (the paper's figure 4).
func (r *router) watch(p *proto.Packet, neighbor proto.ID) {
	if d := r.delay(neighbor); d.watched == (proto.PacketKey{}) || r.now()-d.sent > watchTime {
		d.watched, d.sent = p.Key(), r.now()
	}
}

// Overhear learns a neighbour's altitude and delay from a packet that it sends to another node.
func (r *router) Overhear(p *proto.Packet) {
	s, err := parseStamp(p.Stamp)
	if err != nil {
		return
	}
	if d := r.delays.Get(p.From); d != nil && d.watched == p.Key() {
		r.measure(d, r.now()-d.sent)
		d.watched, d.overheardUntil = proto.PacketKey{}, r.now()+watchTime
	}
	if s.smart && s.sender == p.From {
		r.diffuse(p.From, entry{dest: p.Dest, altitude: s.altitude})
	}
}

// Feedback tells the sender of a packet what it would have overheard.
func (r *router) Feedback(dest proto.ID, into []byte) []byte {
	f := feedback{altitude: summit, queueing: r.queueing}
	if dest == r.host.ID() {
		f = feedback{altitude: sea}
	} else if t := r.find(dest); t != nil {
		f.altitude, f.queueing = t.own, max(f.queueing, t.congestion)
	}
	return f.append(into)
}

// Acknowledged learns a neighbour's altitude and delay without overhearing.
func (r *router) Acknowledged(p *proto.Packet, by proto.ID, reply []byte, took time.Duration) {
	if p.Cause != proto.Released && p.Rounds == 0 {
		r.queueing = runningDelay(r.queueing, r.now()-p.Arrived, r.gamma)
	}
	f, err := parseFeedback(reply)
	if err != nil {
		return
	}
	if t := r.find(p.Dest); t != nil {
		r.learn(t, by, f.altitude)
	}
	// Overhearing times one hop well, but shows nothing of the congestion beyond it.
	if d := r.delay(by); r.now() >= d.overheardUntil || r.backwater && f.queueing > r.delaySlack {
		r.measure(d, took+f.queueing)
	}
}
