package irp

import (
	"math"
	"slices"
	"time"

	"antrouted/internal/proto"
)

// requests floods RREQs and remembers the way back (3.3.1).
type requests struct {
	*station
	cluster *cluster
	floods  *proto.Floods[flood]
	// reached is called at the head that is to answer a RREQ.
	reached func(m *rreq, back replyPath)
}

// flood is what a node remembers of a RREQ.
type flood struct {
	// A head keeps the best copy.
	source   replyPath
	copies   proto.Copies
	answered bool
	// A gateway relays once as the first and once as the second of a pair.
	asFirst, asSecond bool
	// reached lists the heads that have sent a copy, or are next to a gateway that has.
	reached []ID
}

// maxRelays bounds how often a head relays ever cheaper copies of one RREQ.
const maxRelays = 2

// worthRelaying is what a later copy must save for that.
var worthRelaying = proto.Saving{Margin: float64(2 * hop)}

// launch floods a RREQ from this head, after so many that went unanswered.
func (q *requests) launch(target ID, unanswered uint8) {
	m := rreq{floodID: floodID{q.self, q.floods.Next()}, number: unanswered, target: target, source: q.self}
	q.floods.See(m.origin, m.id)
	q.host.Count(proto.Discoveries)
	q.Relay(q.self, q.self, &m)
	if m.number > 0 && q.wakeOnRetry {
		q.cluster.checkCluster()
	}
}

// recall returns what the node remembers of a RREQ, or nil.
func (q *requests) recall(id floodID) *flood {
	f, unknown := q.floods.See(id.origin, id.id)
	if unknown {
		return nil
	}
	return f
}

// onRREQ lets heads and gateways pass a request on. Plain members drop it (3.3.1).
func (q *requests) onRREQ(from ID, m *rreq) {
	if n := q.cluster.find(from); n != nil && n.deaf {
		return // the reply would not get back
	}
	link, _ := q.link(from)
	m.cost += link
	f, first := q.floods.See(m.origin, m.id)
	if first && m.number > 0 && q.wakeOnRetry {
		q.cluster.checkCluster()
	}
	switch q.cluster.role {
	case head:
		if m.origin != q.self && m.source != q.self {
			q.headRREQ(from, m, f)
		}
	case gateway:
		q.gatewayRREQ(from, m, f)
	}
}

// headRREQ notes the reply path, and answers if the Target is here or else relays.
func (q *requests) headRREQ(from ID, m *rreq, f *flood) {
	price := float64(m.cost)
	if !f.copies.First() && (!q.cheaperRequests || !f.copies.Cheaper(price, proto.Saving{})) {
		return
	}
	wanted := f.copies.Cheaper(price, worthRelaying)
	f.source = pathBack(m, q.stampNow())
	f.copies.Note(price)
	if q.cluster.firmlyIn(m.target) {
		q.reached(m, f.source)
		return
	}
	// The answer over a weak link would be the first to arrive, so it waits until two tries have found no other.
	if q.cluster.inCluster(m.target) && (!q.rediscovery || m.number >= thorough-1) {
		q.reached(m, f.source)
	}
	if m.clusters >= proto.MaxHops {
		q.host.Count(proto.OverHops)
	} else if wanted && f.copies.Relayed() < maxRelays {
		f.copies.Relay()
		m.clusters++
		m.source = q.self
		m.via = nil
		q.relayRREQ(from, m)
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

// nextTry counts a RREQ in one byte. At the top it goes round the last few numbers:
// zero would mean a first try, and a number that stood still would never be thorough again.
func nextTry(number uint8) uint8 {
	if number == math.MaxUint8 {
		number -= thorough
	}
	return number + 1
}

// gatewayRREQ passes a request from a head on, and one from a gateway if this is the other half of a pair.
func (q *requests) gatewayRREQ(from ID, m *rreq, f *flood) {
	quiet := q.quietGateways && m.number%thorough != thorough-1
	if quiet {
		q.noteReached(from, m, f)
	}
	switch {
	case len(m.via) == 0 && !f.asFirst:
		f.asFirst = true
	case len(m.via) == 1 && !f.asFirst && !f.asSecond && q.cluster.completesPair(from, m.source):
		f.asSecond = true
	default:
		return
	}
	m.via = append(m.via, q.self)
	if !quiet {
		q.relayRREQ(from, m)
		return
	}
	q.clock.After(proto.Jitter(q.host, q.quietWait*time.Duration(q.cluster.crowd())), func() {
		if q.cluster.serves(f.reached, len(m.via) == 1) {
			q.relayRREQ(from, m)
		}
	})
}

func (q *requests) noteReached(from ID, m *rreq, f *flood) {
	heads := []ID{m.source}
	if n := q.cluster.find(from); n != nil && n.cost < 2*hop {
		heads = append(heads, n.heads...)
	}
	for _, id := range heads {
		if !slices.Contains(f.reached, id) && len(f.reached) < proto.MaxListed {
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
// one of its own, one behind a weak link or, if it may start a pair, one of a neighbour's.
func (c *cluster) serves(reached []ID, pair bool) bool {
	open := func(id ID) bool { return !slices.Contains(reached, id) }
	if slices.ContainsFunc(c.heads, open) {
		return true
	}
	far := func(id ID) bool {
		return open(id) && !slices.ContainsFunc(c.heads, func(own ID) bool { return c.joined(own, id) })
	}
	return slices.ContainsFunc(c.neighbors.ByID(), func(n *neighbor) bool {
		return n.role == head && far(n.id) || pair && slices.ContainsFunc(n.heads, far)
	})
}

func (q *requests) relayRREQ(from ID, m *rreq) {
	q.host.Count("rreq_relayed")
	q.Relay(m.origin, from, m)
}
