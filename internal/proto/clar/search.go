package clar

import (
	"math"
	"slices"
	"time"

	"antrouted/internal/proto"
)

const (
	// borderDelay is how long a plain member leaves a request from another cluster to the gateways.
	borderDelay = 15 * time.Millisecond
	// insideWait is how long a head waits, for each hop of the radius, for a member to answer before it asks the gateways.
	insideWait = 25 * time.Millisecond
	// maxAcks bounds the ACKs that one node sends for one request.
	maxAcks = 3
)

// search is what a node remembers of one ROUTEREQUEST.
type search struct {
	came time.Duration
	// back is the neighbour that the ACK goes to, cost the distance from the origin over it, and spare the next best.
	back, spare proto.ID
	cost        float64
	// did has a bit for each leg that the node has sent the request on.
	did uint8
	// known says that the node's head has the request, and waiting that a timer will pass it there.
	known, waiting bool
	// offered says that a timer will pass it to the destination.
	offered bool
	// answered holds, at the destination, the neighbours that got an ACK of the given generation.
	answered   [maxAcks]proto.ID
	generation uint16
	acks       int
}

// once reports whether the leg is still to do, and marks it as done.
func (s *search) once(l leg) bool {
	done := s.did&(1<<l) != 0
	s.did |= 1 << l
	return !done
}

// Discover is Route-Cluster step 2: the source tells its head.
func (n *node) Discover(dest proto.ID, attempt int) {
	m := routeRequest{origin: n.id, dest: dest, seq: n.searches.Next()}
	wide := n.cfg.wideSearch && (attempt > 0 || n.place.head == 0)
	if !wide && !n.weighed {
		return
	}
	s := n.see(&m)
	n.host.Count(proto.Discoveries)
	if wide {
		n.host.Count("wide_searches")
		// Two failures may mean that it is the ACK that cannot pass.
		n.spread(m, s, legWide+leg(bits(attempt > 1)))
	} else if !n.handToDest(m, s) {
		n.climb(m, s)
	}
}

// handle is Gateway-route steps 1 to 3.
func (m *routeRequest) handle(n *node, from proto.ID) {
	cost := m.cost + n.linkCost(from)
	if math.IsInf(cost, 1) {
		return
	}
	s := n.see(m)
	ours := m.head == n.place.head && m.head != 0
	involved := m.leg == legUp || m.leg >= legWide || m.leg == legOut && (!ours || n.isGateway || n.isConnector) ||
		m.leg == legInside && ours
	if m.origin != n.id && (involved || n.cfg.shortcuts || m.dest == n.id) {
		s.noteWayBack(from, cost, n.cfg.shortcuts)
	}
	if m.dest == n.id && (n.cfg.shortcuts || n.parent == 0 || m.leg >= legWide || ours && m.leg != legUp) {
		n.answer(m, s, from, cost)
		return
	}
	if s.known = s.known || ours && m.leg != legUp; m.leg >= legWide {
		n.spread(*m, s, m.leg)
	} else if m.leg != legUp && n.cfg.shortcuts && proto.Usable(n.host, m.dest) && !n.isHead() && (!ours || !n.isGateway && !n.isConnector) {
		n.offerToDest(*m, s)
	} else if involved && !n.handToDest(*m, s) {
		n.carry(*m, s, ours)
	}
}

// noteWayBack keeps the first copy's sender, or with cheapest that of the cheapest copy.
func (s *search) noteWayBack(from proto.ID, cost float64, cheapest bool) {
	switch {
	case s.back == 0 || cheapest && cost < s.cost:
		s.back, s.spare, s.cost = from, s.back, cost
	case from != s.back && cost < s.cost+1:
		s.spare = from
	}
}

// carry does this node's part on the way from head to gateway to gateway to head.
func (n *node) carry(m routeRequest, s *search, ours bool) {
	switch {
	case m.leg == legInside:
		if n.place.depth < n.cfg.radius-1 || n.place.depth < n.cfg.radius && proto.Usable(n.host, m.dest) {
			n.spread(m, s, legInside)
		}
	case m.leg == legOut && ours:
		n.spread(m, s, legOut)
	case m.leg == legUp || n.parent == 0:
		n.climb(m, s)
	case s.known || s.waiting:
	case n.isGateway:
		n.climb(m, s)
	default:
		s.waiting = true
		n.unlessAnswered(m, s, borderDelay+proto.Jitter(n.host, borderDelay), func() {
			if !s.known {
				n.climb(m, s)
			}
		})
	}
}

// climb takes a request one hop toward the head. There it is Route-Cluster step 3.
func (n *node) climb(m routeRequest, s *search) {
	switch {
	case !s.once(legUp):
	case n.parent != 0:
		n.unicast(n.parent, n.onLeg(m, s, legUp))
	case n.members.Get(m.dest) != nil:
		n.spread(m, s, legInside)
		n.unlessAnswered(m, s, insideWait*time.Duration(n.cfg.radius), func() { n.spread(m, s, legOut) })
	case n.weighed || n.cfg.wideSearch: // a node without a cluster is its own head and gateway
		n.spread(m, s, legOut)
	}
}

// unlessAnswered acts after d, unless the destination has been heard from since the request came.
func (n *node) unlessAnswered(m routeRequest, s *search, d time.Duration, act func()) {
	n.clock.After(d, func() {
		// s is this request's only as long as a rush of others has not pushed it out.
		if _, gone := n.searches.See(m.origin, m.seq); !gone {
			if r := n.routes.Get(m.dest); r == nil || r.since < s.came {
				act()
			}
		}
	})
}

// offerToDest is handToDest for a node that is one of many around the destination: the first to act silences the rest.
func (n *node) offerToDest(m routeRequest, s *search) {
	if !s.offered {
		s.offered = true
		n.unlessAnswered(m, s, proto.Jitter(n.host, 2*borderDelay), func() {
			if !n.handToDest(m, s) {
				n.climb(m, s)
			}
		})
	}
}

// see returns what the node remembers of a request.
func (n *node) see(m *routeRequest) *search {
	s, first := n.searches.See(m.origin, m.seq)
	if first {
		s.came = n.now()
	}
	return s
}

// handToDest passes a request straight to its destination if that is a neighbour.
func (n *node) handToDest(m routeRequest, s *search) bool {
	if !n.cfg.shortcuts || !proto.Usable(n.host, m.dest) {
		return false
	}
	if s.once(legLast) {
		n.unicast(m.dest, n.onLeg(m, s, legLast))
	}
	return true
}

func (n *node) spread(m routeRequest, s *search, l leg) {
	switch {
	case !s.once(l):
	case s.back == 0:
		n.broadcast(n.onLeg(m, s, l))
	default:
		n.host.Relay(m.origin, s.back, n.encoded(n.onLeg(m, s, l)))
	}
}

func (n *node) onLeg(m routeRequest, s *search, l leg) *routeRequest {
	m.leg, m.head, m.cost = l, n.place.head, s.cost
	return &m
}

// requestFailed tries again with what the node knows now that the link is gone.
func (n *node) requestFailed(m *routeRequest) {
	s, first := n.searches.See(m.origin, m.seq)
	if first {
		return
	}
	s.did &^= 1 << legUp
	if n.isGateway || n.isConnector {
		n.spread(*m, s, legOut)
	}
	n.climb(*m, s)
}

// answer is Gateway-route step 4. With shortcuts, a later copy that came as cheaply gets an ACK too.
func (n *node) answer(m *routeRequest, s *search, from proto.ID, cost float64) {
	to := s.back
	if s.acks == 0 {
		s.generation = n.nextGeneration()
		told := &distance{dest: n.id, label: label{generation: s.generation}, spread: uint8(n.cfg.radius - 1)}
		if m.leg == legWidest {
			told.spread = proto.MaxHops
		}
		n.broadcast(told)
	} else if to = from; !n.cfg.shortcuts || s.acks == maxAcks || cost > s.cost+slack || slices.Contains(s.answered[:], from) {
		return
	}
	s.answered[s.acks] = to
	s.acks++
	n.unicast(to, &routeAck{origin: m.origin, dest: n.id, seq: m.seq, label: label{generation: s.generation}})
}

// handle records the route and passes the ACK back the way that the request came.
func (m *routeAck) handle(n *node, from proto.ID) {
	s, first := n.searches.See(m.origin, m.seq)
	if first || m.dest == n.id {
		return
	}
	r := n.learn(m.dest, from, m.label)
	if r == nil {
		return
	}
	if n.cfg.shortcuts {
		r.mustTell = true
		n.tellDistance(m.dest, r, 1)
	}
	if m.origin != n.id && s.acks == 0 {
		n.passAck(m, s, r)
	}
}

func (n *node) passAck(m *routeAck, s *search, r *route) {
	if m.label = n.labelOf(r); s.back != 0 && s.acks < maxAcks && !math.IsInf(m.label.cost, 1) {
		s.acks++
		n.unicast(s.back, m)
	}
}

func (n *node) routeAckFailed(m *routeAck, to proto.ID) {
	s, _ := n.searches.See(m.origin, m.seq)
	if r := n.routes.Get(m.dest); r != nil && s.back == to {
		s.back, s.spare = s.spare, 0
		n.passAck(m, s, r)
	}
}
