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
		return p.Hops > o.hops+1 // a loop has two links at least; a copy may have come over one more
	}
	if o.watched.Dest == 0 || now-o.since >= watchFor {
		o.watched = p.Key()
		o.hops = p.Hops
		o.since = now
	}
	return false
}

// onOrderRG fills the IERPTable-RG (3.5.4).
func (f *forwarder) onOrderRG(from ID, m *orderRG) {
	if m.target == f.self {
		return
	}
	t, _ := f.targets.Touch(m.target, f.now())
	o := upsert(&t.orders, maxOrders, func(o order) bool { return o.icha == from }, func(o order) time.Duration { return o.at })
	if o.icha != 0 && !m.number.follows(o.number, f.now()-o.at) {
		return
	}
	if !slices.Equal(o.segments, m.segments) {
		o.watched = proto.PacketKey{}
	}
	o.icha = from
	o.orderRG = *m
	o.at = f.now()
	if slices.ContainsFunc(o.segments, func(s segment) bool { return s.length > 0 && !proto.Usable(f.host, s.nodes[0]) }) {
		f.reporter.reportChanges(false)
	}
	if t.waiting == 0 {
		return
	}
	if usable, lacking := f.follow(t, from); usable != nil {
		f.found(m.target, t)
	} else if lacking != from && lacking != t.agent {
		t.agent = lacking
		f.ask(m.target, t, 0)
	}
}

func (f *forwarder) found(dest ID, t *target) {
	t.waiting, t.looped = 0, false
	f.host.Found(dest)
}

// follow returns the order of an ICHA if one of its segments can be taken now. Where this node is
// route gateway of the next cluster too, that cluster's order counts. Otherwise it names the ICHA whose order lacks.
func (f *forwarder) follow(t *target, icha ID) (usable *order, lacking ID) {
	for range maxOrders {
		i := slices.IndexFunc(t.orders, func(o order) bool { return o.icha == icha })
		if i < 0 || f.now()-t.orders[i].at >= f.routeTimeout {
			break
		}
		s := f.cheapest(&t.orders[i])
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
func (f *forwarder) cheapest(o *order) (doubtful *segment) {
	for i := range o.segments {
		switch s := &o.segments[i]; {
		case s.length > 0 && !proto.Usable(f.host, s.nodes[0]):
		case s.length == 0 || !f.cluster.overdue(s.nodes[0]):
			return s
		case doubtful == nil:
			doubtful = s
		}
	}
	return doubtful
}

// anyOrder returns the cheapest usable order, from a head that is still there if there is one.
func (f *forwarder) anyOrder(t *target) (best *order) {
	var least cost
	for i := range t.orders {
		o, _ := f.follow(t, t.orders[i].icha)
		if o == nil {
			continue
		}
		c := f.cheapest(o).cost
		if !f.cluster.isHead(o.icha) {
			c += maxCost
		}
		if best == nil || c < least {
			best, least = o, c
		}
	}
	return best
}

// discover sends an ASK (3.2).
func (f *forwarder) discover(dest ID, attempt int) {
	t, _ := f.targets.Touch(dest, f.now())
	if attempt > 0 && f.hasWay(dest, t) {
		f.found(dest, t)
		return
	}
	t.waiting = f.stampNow()
	f.ask(dest, t, attempt)
}

func (f *forwarder) hasWay(dest ID, t *target) bool { return f.direct(dest) || f.anyOrder(t) != nil }

// ask sends an ASK for the waiting packets.
func (f *forwarder) ask(dest ID, t *target, attempt int) {
	f.reporter.reportChanges(attempt > 0)
	f.sendAsk(t, t.agent, ask{target: dest, number: uint8(min(attempt, math.MaxUint8)), waiting: true, looped: t.looped})
	t.looped = false
}

// sendAsk addresses an ASK to an ICHA, or tells another head that this one is out of reach.
func (f *forwarder) sendAsk(t *target, icha ID, m ask) {
	t.asked = f.stampNow()
	if !f.cluster.isHead(icha) {
		m.lost = icha
		icha = f.referrer(t, icha)
	}
	switch icha {
	case 0: // resume follows the election
	case f.self:
		f.askSelf(&m)
	default:
		f.Unicast(icha, &m)
	}
}

// referrer returns the head that takes this node for a route gateway of an ICHA, or else the node's own.
func (f *forwarder) referrer(t *target, icha ID) ID {
	for i := range t.orders {
		o := &t.orders[i]
		if f.cluster.isHead(o.icha) && slices.ContainsFunc(o.segments, func(s segment) bool { return s.length == 0 && s.next == icha }) {
			return o.icha
		}
	}
	return f.cluster.head()
}

// askTimeout is how long after Discover packets are taken to wait.
const askTimeout = 2 * time.Second

// resume takes up the waiting packets' queries again when the node has a new head or neighbour.
func (f *forwarder) resume(askAgain bool) {
	for dest, t := range f.targets.All() {
		switch {
		case !f.within(askTimeout, t.waiting):
		case f.hasWay(dest, t):
			f.found(dest, t)
		case askAgain:
			f.ask(dest, t, 0)
		}
	}
}

// keepOrder sends the ASK that keeps an order in use alive. The head refreshes that of a
// source route gateway by itself, so there it is needed only when the head has stopped.
func (f *forwarder) keepOrder(dest ID, t *target, o *order) {
	switch age := f.now() - o.at; {
	case f.within(f.refresh, t.asked):
	case o.asked || age >= 2*f.refresh || !f.cluster.isHead(o.icha):
		f.sendAsk(t, o.icha, ask{target: dest})
	}
}

// carriesOver reports whether a neighbour is the next hop of a segment.
func (f *forwarder) carriesOver(id ID) bool {
	for _, t := range f.targets.All() {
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
