package irp

import (
	"math"
	"slices"
	"time"

	"antrouted/internal/proto"
)

// replyPath is the way to an adjacent head: its gateways from this side, zero where there is none.
type replyPath struct {
	head          ID
	first, second ID
	learnt        time.Duration
}

// flood is what a node remembers of a RREQ.
type flood struct {
	// A head keeps the best copy.
	source   replyPath
	cost     cost
	relays   int
	answered bool
	// A gateway relays once as the first and once as the second of a pair.
	asFirst, asSecond bool
	// reached lists the heads that have sent a copy, or are next to a gateway that has.
	reached []ID
}

// maxRelays bounds how often a head relays ever cheaper copies of one RREQ.
const maxRelays = 2

// onAsk takes up a Shooter's query, or that of a relay whose segment has broken (3.2).
func (r *router) onAsk(from ID, m *ask) {
	if r.cluster.role != head {
		r.helloSoon() // the sender's NTable is out of date
		return
	}
	if m.target == from {
		return
	}
	rt := r.route(m.target)
	rt.addShooter(from, r.now())
	switch {
	case m.looped:
		rt.dest = destination{}
	case m.lost != 0 && m.lost == rt.dest.head:
		rt.dest.offers = slices.DeleteFunc(rt.dest.offers, func(o offer) bool { return o.rg == from })
	}
	if rt.wanted = true; m.waiting {
		rt.opened = r.stampNow()
	}
	if !r.survey.ready && !r.inCluster(m.target) && rt.dest.head == 0 {
		r.search(rt) // while the survey runs
	}
	r.keep(rt)
}

// inCluster is the test of 3.2 and 3.3.1: the Target is this head or in its NTable.
func (r *router) inCluster(target ID) bool { return target == r.self || r.cluster.find(target) != nil }

// crowdedRound is about how many times the spread of RepIERs adds to a RREQ's round trip.
const crowdedRound = 8

// answers reports whether this head replies to a RREQ. Each reply has a chain of clusters surveyed.
func (r *router) answers(m *rreq) bool {
	n := r.cluster.find(m.target)
	if n == nil || !r.oneAnswer || m.number > 0 || r.spread() == 0 {
		return r.inCluster(m.target)
	}
	return len(n.heads) > 0 && n.heads[0] == r.self
}

// search floods a RREQ, unless one is under way (3.3.1).
func (r *router) search(rt *route) {
	rt.wanted = false
	if r.within(r.rreqTimeout+crowdedRound*r.spread(), rt.searched) {
		return
	}
	m := rreq{floodID: floodID{r.self, r.floods.Next()}, number: rt.searches, target: rt.target, source: r.self}
	r.floods.See(m.origin, m.id)
	rt.searched, rt.searches = r.stampNow(), min(rt.searches, math.MaxUint8-1)+1
	r.host.Count(proto.Discoveries)
	r.host.Relay(r.self, r.self, r.encode(&m))
	if m.number > 0 && r.wakeOnRetry {
		r.checkCluster()
	}
}

// onRREQ lets heads and gateways pass a request on. Plain members drop it (3.3.1).
func (r *router) onRREQ(from ID, m *rreq) {
	if n := r.cluster.find(from); n != nil && n.deaf {
		return // the reply would not get back
	}
	link, _ := r.link(from)
	m.cost += link
	f, first := r.floods.See(m.origin, m.id)
	if first && m.number > 0 && r.wakeOnRetry {
		r.checkCluster()
	}
	switch r.cluster.role {
	case head:
		if m.origin != r.self && m.source != r.self {
			r.headRREQ(from, m, f)
		}
	case gateway:
		r.gatewayRREQ(from, m, f)
	}
}

// headRREQ notes the reply path, and answers if the Target is here or else relays.
func (r *router) headRREQ(from ID, m *rreq, f *flood) {
	first := f.source.head == 0
	if !first && (!r.cheaperRequests || m.cost >= f.cost) {
		return
	}
	muchCheaper := m.cost+2*hop < f.cost
	f.source, f.cost = pathBack(m, r.stampNow()), m.cost
	if r.answers(m) {
		rt := r.route(m.target)
		rt.addSource(f.source, r.now()).owe(m.floodID)
		r.openRoute(rt)
		if link, _ := r.link(m.target); m.target == r.self || link <= costOf(r.weakCost) {
			return
		}
	}
	if (first || muchCheaper) && f.relays < maxRelays && m.clusters < proto.MaxHops {
		f.relays++
		m.clusters, m.source, m.via = m.clusters+1, r.self, nil
		r.relayRREQ(from, m)
	}
}

// pathBack reverses the way that a RREQ came from the last head.
func pathBack(m *rreq, now time.Duration) replyPath {
	var via [maxVia]ID
	for i, id := range m.via {
		via[len(m.via)-1-i] = id
	}
	return replyPath{head: m.source, first: via[0], second: via[1], learnt: now}
}

// thorough says that every third try of a RREQ is relayed by all gateways, in case a copy was lost.
const thorough = 3

// gatewayRREQ passes a request from a head on, and one from a gateway if this is the other half of a pair.
func (r *router) gatewayRREQ(from ID, m *rreq, f *flood) {
	quiet := r.quietGateways && m.number%thorough != thorough-1
	if quiet {
		r.noteReached(from, m, f)
	}
	switch {
	case len(m.via) == 0 && !f.asFirst:
		f.asFirst = true
	case len(m.via) == 1 && !f.asFirst && !f.asSecond && r.cluster.completesPair(from, m.source):
		f.asSecond = true
	default:
		return
	}
	m.via = append(m.via, r.self)
	if !quiet {
		r.relayRREQ(from, m)
		return
	}
	r.clock.After(proto.Jitter(r.host, r.quietWait*time.Duration(len(r.cluster.neighbors))), func() {
		if r.cluster.serves(f.reached, len(m.via) == 1) {
			r.relayRREQ(from, m)
		}
	})
}

func (r *router) noteReached(from ID, m *rreq, f *flood) {
	heads := []ID{m.source}
	if n := r.cluster.find(from); n != nil && n.cost < 2*hop {
		heads = append(heads, n.heads...)
	}
	for _, id := range heads {
		if !slices.Contains(f.reached, id) && len(f.reached) < proto.MaxNeighbors {
			f.reached = append(f.reached, id)
		}
	}
}

// completesPair reports whether this gateway has a head that the gateway first does not reach,
// and that shares no gateway with the head source either.
func (c *cluster) completesPair(first, source ID) bool {
	n := c.find(first)
	return slices.ContainsFunc(c.heads, func(own ID) bool { return !c.joined(own, source) && (n == nil || !n.in(own)) })
}

// serves reports whether a copy from this gateway can get to a head that is not yet reached:
// one of its own or, if it may start a pair, one of a neighbour's.
func (c *cluster) serves(reached []ID, pair bool) bool {
	open := func(id ID) bool { return !slices.Contains(reached, id) }
	if slices.ContainsFunc(c.heads, open) {
		return true
	}
	far := func(id ID) bool {
		return open(id) && !slices.ContainsFunc(c.heads, func(own ID) bool { return c.joined(own, id) })
	}
	return pair && slices.ContainsFunc(c.neighbors, func(n neighbor) bool { return slices.ContainsFunc(n.heads, far) })
}

func (r *router) relayRREQ(from ID, m *rreq) {
	r.host.Count("rreq_relayed")
	r.host.Relay(m.origin, from, r.encode(m))
}
