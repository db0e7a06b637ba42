package clar

import (
	"cmp"
	"math"
	"time"

	"antrouted/internal/base/clock"
	"antrouted/internal/base/wire"
	"antrouted/internal/proto"
)

const (
	// borderDelay is how long a plain member leaves a request from another cluster to the gateways.
	borderDelay = 15 * time.Millisecond
	// insideWait is how long a head waits, for each hop of the radius, for a member to answer before it asks the gateways.
	insideWait = 25 * time.Millisecond
	// maxAcks bounds the ACKs that one node sends for one request.
	maxAcks = 3
	// A link that costs over shortcutCost is no shortcut to a destination.
	shortcutCost = 3
	// A route whose distance has grown by half, and by more than shortcutCost, is asked for again after worsePause.
	worsePause = 500 * time.Millisecond
)

// searcher sends, relays and answers ROUTEREQUESTs: Route-Cluster and Gateway-route.
type searcher struct {
	*station
	seat         *seat
	neighborhood *neighborhood
	weighing     *weighing
	routing      *routing
	// isMember reports whether this node is the head of another.
	isMember func(proto.ID) bool

	floods   *proto.Floods[search]
	renewals clock.Bucket
}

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

// discover is Route-Cluster step 2: the source tells its head.
func (q *searcher) discover(dest proto.ID, attempt int) {
	m := routeRequest{origin: q.id, dest: dest, seq: q.floods.Next()}
	wide := q.cfg.wideSearch && (attempt > 0 || q.seat.place.head == 0)
	if !wide && !q.weighing.weighed {
		return
	}
	s := q.see(&m)
	q.host.Count(proto.Discoveries)
	if wide {
		q.host.Count("wide_searches")
		// Two failures may mean that it is the ACK that cannot pass.
		q.spread(m, s, legWide+leg(wire.Bits(attempt > 1)))
	} else {
		q.handOrClimb(m, s)
	}
}

// onRouteRequest is Gateway-route steps 1 to 3.
func (q *searcher) onRouteRequest(from proto.ID, m *routeRequest) {
	cost := m.cost + proto.LinkCost(q.host, from)
	if math.IsInf(cost, 1) {
		return
	}
	s := q.see(m)
	ours := m.head == q.seat.place.head && m.head != 0
	involved := m.leg == legUp || m.leg >= legWide || m.leg == legOut && (!ours || q.seat.isGateway || q.seat.isConnector) ||
		m.leg == legInside && ours
	if m.origin != q.id && (involved || q.cfg.shortcuts || m.dest == q.id) {
		s.noteWayBack(from, cost, q.cfg.shortcuts)
	}
	if m.dest == q.id && (q.cfg.shortcuts || q.seat.parent == 0 || m.leg >= legWide || ours && m.leg != legUp) {
		q.answer(m, s, from, cost)
		return
	}
	s.known = s.known || ours && m.leg != legUp
	switch {
	case m.leg >= legWide:
		q.spread(*m, s, m.leg)
	case m.leg != legUp && q.besideDest(m) && !q.seat.isHead() && (!ours || !q.seat.isGateway && !q.seat.isConnector):
		q.offerToDest(*m, s)
	case involved && q.besideDest(m):
		q.handToDest(*m, s)
	case involved:
		q.carry(*m, s, ours)
	}
}

// noteWayBack keeps the first copy's sender, or with cheapest that of the cheapest copy.
func (s *search) noteWayBack(from proto.ID, cost float64, cheapest bool) {
	switch {
	case s.back == 0 || cheapest && cost < s.cost:
		s.spare = s.back
		s.back, s.cost = from, cost
	case from != s.back && cost < s.cost+1:
		s.spare = from
	}
}

// carry does this node's part on the way from head to gateway to gateway to head.
func (q *searcher) carry(m routeRequest, s *search, ours bool) {
	switch {
	case m.leg == legInside:
		if q.seat.place.depth < q.cfg.radius-1 || q.seat.place.depth < q.cfg.radius && proto.Usable(q.host, m.dest) {
			q.spread(m, s, legInside)
		}
	case m.leg == legOut && ours:
		q.spread(m, s, legOut)
	case m.leg == legUp || q.seat.parent == 0:
		q.climb(m, s)
	case s.known || s.waiting:
	case q.seat.isGateway:
		q.climb(m, s)
	default:
		s.waiting = true
		q.unlessAnswered(m, s, borderDelay+proto.Jitter(q.host, borderDelay), func() {
			if !s.known {
				q.climb(m, s)
			}
		})
	}
}

// climb takes a request one hop toward the head. There it is Route-Cluster step 3.
func (q *searcher) climb(m routeRequest, s *search) {
	fresh := s.once(legUp)
	switch {
	case !fresh:
	case q.seat.parent != 0:
		q.Unicast(q.seat.parent, q.onLeg(m, s, legUp))
	case q.isMember(m.dest):
		q.spread(m, s, legInside)
		q.unlessAnswered(m, s, insideWait*time.Duration(q.cfg.radius), func() { q.spread(m, s, legOut) })
	case q.weighing.weighed || q.cfg.wideSearch: // a node without a cluster is its own head and gateway
		q.spread(m, s, legOut)
	}
}

// unlessAnswered acts after d, unless the destination has been heard from since the request came.
func (q *searcher) unlessAnswered(m routeRequest, s *search, d time.Duration, act func()) {
	q.clock.After(d, func() {
		// s is this request's only as long as a rush of others has not pushed it out.
		_, gone := q.floods.See(m.origin, m.seq)
		if !gone {
			if r := q.routing.routes.Get(m.dest); r == nil || r.since < s.came {
				act()
			}
		}
	})
}

// offerToDest is handToDest for a node that is one of many around the destination: the first to act silences the rest.
func (q *searcher) offerToDest(m routeRequest, s *search) {
	if !s.offered {
		s.offered = true
		q.unlessAnswered(m, s, proto.Jitter(q.host, 2*borderDelay), func() { q.handOrClimb(m, s) })
	}
}

// see returns what the node remembers of a request.
func (q *searcher) see(m *routeRequest) *search {
	s, first := q.floods.See(m.origin, m.seq)
	if first {
		s.came = q.now()
	}
	return s
}

// besideDest reports whether this node can pass a request straight to its destination.
func (q *searcher) besideDest(m *routeRequest) bool {
	return q.cfg.shortcuts && proto.LinkCost(q.host, m.dest) <= shortcutCost
}

// handToDest does so, once.
func (q *searcher) handToDest(m routeRequest, s *search) {
	fresh := s.once(legLast)
	if fresh {
		q.Unicast(m.dest, q.onLeg(m, s, legLast))
	}
}

// handOrClimb passes a request to its destination if it can, and otherwise toward the head.
func (q *searcher) handOrClimb(m routeRequest, s *search) {
	if q.besideDest(&m) {
		q.handToDest(m, s)
	} else {
		q.climb(m, s)
	}
}

func (q *searcher) spread(m routeRequest, s *search, l leg) {
	fresh := s.once(l)
	switch {
	case !fresh:
	case s.back == 0:
		q.Broadcast(q.onLeg(m, s, l))
	default:
		q.Relay(m.origin, s.back, q.onLeg(m, s, l))
	}
}

func (q *searcher) onLeg(m routeRequest, s *search, l leg) *routeRequest {
	m.leg = l
	m.head = q.seat.place.head
	m.cost = s.cost
	if m.origin != q.id {
		m.cost += q.weighing.toll()
	}
	return &m
}

// requestFailed tries again with what the node knows now that the link is gone.
func (q *searcher) requestFailed(m *routeRequest) {
	s, first := q.floods.See(m.origin, m.seq)
	if first {
		return
	}
	s.did &^= 1 << legUp
	if q.seat.isGateway || q.seat.isConnector {
		q.spread(*m, s, legOut)
	}
	q.climb(*m, s)
}

// renew asks for a route in use again once a round, and keeps the old one meanwhile.
func (q *searcher) renew(dest proto.ID, r *route) {
	round := q.cfg.nextRound(q.weighing.round/2, q.neighborhood.changing())
	distance := q.routing.distanceOf(r)
	r.least = min(distance, cmp.Or(r.least, distance))
	if distance > r.least+max(r.least/2, shortcutCost) && !math.IsInf(distance, 1) {
		round = min(round, worsePause)
	}
	due := q.cfg.refresh && q.now()-max(r.since, r.renewed) > round
	// No way is shorter than one good link.
	if due && distance > 1+slack && q.renewals.Take(q.now(), clock.Rate{PerSecond: 2, Burst: 4}) {
		r.renewed = q.now()
		q.discover(dest, 0)
	}
}
