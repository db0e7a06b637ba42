package clar

import (
	"math"
	"slices"

	"antrouted/internal/proto"
)

// bypassSpread has all nodes within two hops of an unfit relay tell their distances, which shows the ways round it.
const bypassSpread = 3

// answer is Gateway-route step 4. With shortcuts, a later copy that came as cheaply gets an ACK too.
func (q *searcher) answer(m *routeRequest, s *search, from proto.ID, cost float64) {
	to := from
	if s.acks == 0 {
		to = s.back
		s.generation = q.routing.nextGeneration()
		told := &distance{dest: q.id, label: label{generation: s.generation}, spread: uint8(q.cfg.radius - 1)}
		if m.leg == legWidest {
			told.spread = proto.MaxHops
		}
		q.Broadcast(told)
	} else if !q.cfg.shortcuts || s.acks == maxAcks || cost > s.cost+slack || slices.Contains(s.answered[:], from) {
		return
	}
	s.answered[s.acks] = to
	s.acks++
	q.Unicast(to, &routeAck{origin: m.origin, dest: q.id, seq: m.seq, label: label{generation: s.generation}})
}

// onRouteAck records the route and passes the ACK back the way that the request came.
func (q *searcher) onRouteAck(from proto.ID, m *routeAck) {
	s, first := q.floods.See(m.origin, m.seq)
	if first || m.dest == q.id {
		return
	}
	r := q.routing.learn(m.dest, from, m.label)
	if r == nil {
		return
	}
	if q.cfg.shortcuts {
		r.mustTell = true
		spread := uint8(1)
		if m.origin != q.id && q.weighing.isUnfit() {
			spread = bypassSpread
		}
		q.routing.tellDistance(m.dest, r, spread)
	}
	if m.origin != q.id && s.acks == 0 {
		q.passAck(m, s, r)
	}
}

func (q *searcher) passAck(m *routeAck, s *search, r *route) {
	m.label = q.routing.labelOf(r)
	if s.back != 0 && s.acks < maxAcks && !math.IsInf(m.label.cost, 1) {
		s.acks++
		q.Unicast(s.back, m)
	}
}

func (q *searcher) routeAckFailed(m *routeAck, to proto.ID) {
	s, _ := q.floods.See(m.origin, m.seq)
	if r := q.routing.routes.Get(m.dest); r != nil && s.back == to {
		s.back, s.spare = s.spare, 0
		q.passAck(m, s, r)
	}
}
