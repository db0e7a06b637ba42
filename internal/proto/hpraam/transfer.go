package hpraam

import (
	"slices"
	"time"

	"antrouted/internal/base/clock"
	"antrouted/internal/base/ippacket"
	"antrouted/internal/base/wire"
	"antrouted/internal/proto"
)

// With flow_sessions, the flows of one class to one destination are spread over 1<<strandBits sessions.
const (
	strandBits  = 4
	maxSessions = wire.Classes << strandBits
)

// transfer is all that this node sends to one destination. Its sessions share what they learn of the paths.
type transfer struct {
	*router
	dest     proto.ID
	sessions []*session

	rtt     time.Duration // that of the queue last measured
	active  bool          // a packet has come since the last proactive ant
	sampled time.Duration // when that ant left
	sampler *clock.Timer

	// The transfer is heavy until heavyUntil, once its packets have emptied allowance.
	allowance  clock.Bucket
	heavyUntil time.Duration

	pool pool
}

// originate takes a packet that starts here.
func (r *router) originate(p *proto.Packet) {
	if len(r.trails.To(p.Dest)) == 0 {
		r.host.Wait(p)
		return
	}
	t := r.transfer(p.Dest)
	t.weigh()
	t.active = t.sampler.Armed()
	if !t.active {
		t.sampler.Reset(r.cfg.proactiveInterval)
	}
	if p.IsProbe() {
		r.sendProbe(p)
	} else {
		t.session(r.strand(p)).take(p)
	}
}

func (r *router) transfer(dest proto.ID) *transfer {
	t, created := r.transfers.Touch(dest, r.now())
	if created {
		*t = transfer{router: r, dest: dest}
		t.sampler = r.host.Clock().NewTimer(t.maintain)
	}
	return t
}

// strand says which of a transfer's sessions a packet belongs to. Order is kept only within one.
func (r *router) strand(p *proto.Packet) int {
	if !r.cfg.flowSessions {
		return 0
	}
	const mix = 0x9e3779b1 // so that the top bits depend on all of the flow's
	return ippacket.Class(p.Payload).Index()<<strandBits | int(ippacket.Flow(p.Payload)*mix>>(32-strandBits))
}

func (t *transfer) session(strand int) *session {
	for _, s := range t.sessions {
		if s.strand == strand {
			return s
		}
	}
	s := &session{transfer: t, strand: strand, number: uint16(t.host.Rand().Uint32()), oldest: t.host.Rand().Uint32()}
	for t.numbered(s.number) != nil {
		s.number++
	}
	s.timeout = t.host.Clock().NewTimer(s.checkQueues)
	t.sessions = append(t.sessions, s)
	t.begun++
	return s
}

// numbered returns the session with that number, or nil.
func (t *transfer) numbered(number uint16) *session {
	for _, s := range t.sessions {
		if s.number == number {
			return s
		}
	}
	return nil
}

// sendProbe sends a forward ant that is no module. Its backward ant renews the pheromone.
func (r *router) sendProbe(p *proto.Packet) {
	r.probeID++
	st := stamp{id: r.probeID}
	st.write(p)
	r.hops = r.Weights(p.Dest, r.hops[:0])
	r.host.Forward(p, r.host.Pick(p, r.hops))
}

// maintain sends a proactive ant for as long as the transfer has traffic.
func (t *transfer) maintain() {
	if !t.active {
		return
	}
	t.active = false
	if !t.saves() || t.now()-t.sampled >= thriftyRounds*t.cfg.proactiveInterval {
		t.samplePaths()
	}
	t.sampler.Reset(time.Duration(float64(t.cfg.proactiveInterval) * (0.9 + 0.2*t.host.Rand().Float64())))
}

// candidates appends the neighbours that modules may go to: the silent ones only if all are.
func (t *transfer) candidates(into []proto.Hop) []proto.Hop {
	hops := t.router.candidates(t.dest, into, func(via proto.ID) bool {
		return t.cfg.failover && slices.ContainsFunc(t.sessions, func(s *session) bool {
			q := s.find(via)
			return q != nil && q.silences > 0
		})
	})
	if len(hops) == 0 {
		return t.router.candidates(t.dest, into, none)
	}
	return hops
}

func (t *transfer) close() {
	for _, s := range t.sessions {
		s.giveUp(clock.Never)
		s.timeout.Stop()
	}
	t.begun -= len(t.sessions)
	t.sampler.Stop()
}
