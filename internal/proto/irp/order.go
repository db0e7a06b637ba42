package irp

import (
	"math"
	"slices"
	"time"

	"antrouted/internal/proto"
)

// target is what a node keeps for a Target whose packets it sends or relays.
type target struct {
	orders  []order // IERPTable-RG (3.5.4)
	current ID      // the ICHA whose order the last packet took
	used    time.Duration
	relayed [maxPaths]relayed

	agent   ID            // the ICHA whose segment the waiting packets need; zero for any
	looped  bool          // its last one led round
	waiting time.Duration // when packets were last known to wait; zero once they have a way
	asked   time.Duration
}

// relayed is a next hop that the stamps of passing packets have named.
type relayed struct {
	via ID
	at  time.Duration
}

// order holds the segments that one ICHA has given this node.
type order struct {
	icha ID
	orderRG
	at time.Duration

	// One packet at a time is watched. If it comes by again, the segments lead round.
	watched proto.PacketKey
	hops    uint8
	since   time.Duration
}

// watchFor is longer than a packet takes round a loop.
const watchFor = 100 * time.Millisecond

// loops reports whether p has taken this order before.
func (o *order) loops(p *proto.Packet, now time.Duration) bool {
	if p.Key() == o.watched {
		return p.Hops > o.hops
	}
	if o.watched.Dest == 0 || now-o.since >= watchFor {
		o.watched, o.hops, o.since = p.Key(), p.Hops, now
	}
	return false
}

// onOrderRG fills the IERPTable-RG (3.5.4).
func (r *router) onOrderRG(from ID, m *orderRG) {
	if m.target == r.self {
		return
	}
	t, _ := r.targets.Touch(m.target, r.now())
	o := upsert(&t.orders, maxOrders, func(o order) bool { return o.icha == from }, func(o order) time.Duration { return o.at })
	if o.icha != 0 && !m.number.follows(o.number, r.now()-o.at) {
		return
	}
	if !slices.Equal(o.segments, m.segments) {
		o.watched = proto.PacketKey{}
	}
	o.icha, o.orderRG, o.at = from, *m, r.now()
	if slices.ContainsFunc(o.segments, func(s segment) bool { return s.length > 0 && !proto.Usable(r.host, s.nodes[0]) }) {
		r.reportChanges(false)
	}
	if t.waiting == 0 {
		return
	}
	if usable, lacking := r.follow(t, from); usable != nil {
		r.found(m.target, t)
	} else if lacking != from && lacking != t.agent {
		t.agent = lacking
		r.ask(m.target, t, 0)
	}
}

func (r *router) found(dest ID, t *target) {
	t.waiting, t.looped = 0, false
	r.host.Found(dest)
}

// follow returns the order of an ICHA if one of its segments can be taken now. Where this node is
// route gateway of the next cluster too, that cluster's order counts. Otherwise it names the ICHA whose order lacks.
func (r *router) follow(t *target, icha ID) (usable *order, lacking ID) {
	for range maxOrders {
		i := slices.IndexFunc(t.orders, func(o order) bool { return o.icha == icha })
		if i < 0 || r.now()-t.orders[i].at >= r.routeTimeout {
			break
		}
		s := r.cheapest(&t.orders[i])
		if s == nil {
			break
		}
		if s.length > 0 {
			return &t.orders[i], 0
		}
		icha = s.next
	}
	return nil, icha
}

// cheapest returns the first segment of an order whose first link works, and is not overdue if that can be helped.
func (r *router) cheapest(o *order) (doubtful *segment) {
	for i := range o.segments {
		switch s := &o.segments[i]; {
		case s.length > 0 && !proto.Usable(r.host, s.nodes[0]):
		case s.length == 0 || !r.overdue(s.nodes[0]):
			return s
		case doubtful == nil:
			doubtful = s
		}
	}
	return doubtful
}

// anyOrder returns the cheapest usable order, from a head that is still there if there is one.
func (r *router) anyOrder(t *target) (best *order) {
	var least cost
	for i := range t.orders {
		o, _ := r.follow(t, t.orders[i].icha)
		if o == nil {
			continue
		}
		c := r.cheapest(o).cost
		if !r.cluster.isHead(o.icha) {
			c += maxCost
		}
		if best == nil || c < least {
			best, least = o, c
		}
	}
	return best
}

// Discover sends an ASK (3.2).
func (r *router) Discover(dest ID, attempt int) {
	t, _ := r.targets.Touch(dest, r.now())
	if attempt > 0 && r.hasWay(dest, t) {
		r.found(dest, t)
		return
	}
	t.waiting = r.stampNow()
	r.ask(dest, t, attempt)
}

func (r *router) hasWay(dest ID, t *target) bool { return r.direct(dest) || r.anyOrder(t) != nil }

// ask sends an ASK for the waiting packets.
func (r *router) ask(dest ID, t *target, attempt int) {
	r.reportChanges(attempt > 0)
	r.sendAsk(t, t.agent, ask{target: dest, number: uint8(min(attempt, math.MaxUint8)), waiting: true, looped: t.looped})
	t.looped = false
}

// sendAsk addresses an ASK to an ICHA, or tells another head that this one is out of reach.
func (r *router) sendAsk(t *target, icha ID, m ask) {
	if t.asked = r.stampNow(); !r.cluster.isHead(icha) {
		icha, m.lost = r.referrer(t, icha), icha
	}
	switch icha {
	case 0: // resume follows the election
	case r.self:
		r.onAsk(r.self, &m)
	default:
		r.unicast(icha, &m)
	}
}

// referrer returns the head that takes this node for a route gateway of an ICHA, or else the node's own.
func (r *router) referrer(t *target, icha ID) ID {
	for i := range t.orders {
		o := &t.orders[i]
		if r.cluster.isHead(o.icha) && slices.ContainsFunc(o.segments, func(s segment) bool { return s.length == 0 && s.next == icha }) {
			return o.icha
		}
	}
	return r.cluster.head()
}

// askTimeout is how long after Discover packets are taken to wait.
const askTimeout = 2 * time.Second

// resume takes up the waiting packets' queries again when the node has a new head or neighbour.
func (r *router) resume(askAgain bool) {
	for dest, t := range r.targets.All() {
		switch {
		case !r.within(askTimeout, t.waiting):
		case r.hasWay(dest, t):
			r.found(dest, t)
		case askAgain:
			r.ask(dest, t, 0)
		}
	}
}

// keepOrder sends the ASK that keeps an order in use alive. The head refreshes that of a
// source route gateway by itself, so there it is needed only when the head has stopped.
func (r *router) keepOrder(dest ID, t *target, o *order) {
	switch age := r.now() - o.at; {
	case r.within(r.refresh, t.asked):
	case o.asked || age >= 2*r.refresh || !r.cluster.isHead(o.icha):
		r.sendAsk(t, o.icha, ask{target: dest})
	}
}

// carriesOver reports whether a neighbour is the next hop of a segment.
func (r *router) carriesOver(id ID) bool {
	for _, t := range r.targets.All() {
		if slices.ContainsFunc(t.relayed[:], func(h relayed) bool { return h.via == id }) {
			return true
		}
		for i := range t.orders {
			if slices.ContainsFunc(t.orders[i].segments, func(s segment) bool { return s.nodes[0] == id }) {
				return true
			}
		}
	}
	return false
}
