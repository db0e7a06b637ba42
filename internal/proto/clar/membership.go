package clar

import (
	"cmp"
	"math"
	"slices"
	"time"

	"antrouted/internal/base/clock"
	"antrouted/internal/base/wire"
	"antrouted/internal/proto"
)

// seat is a node's place in a cluster. Every part may read it, and only membership changes it.
type seat struct {
	self    proto.ID
	place   standing
	termEnd time.Duration
	// parent is a member's neighbour one hop nearer the head.
	parent proto.ID

	// heard is the head's last advertisement, and nil before the first.
	heard                  *advertisement
	isGateway, isConnector bool
}

func (s *seat) isHead() bool { return s.place.head == s.self }

// membership finds the node its seat, and reports to the head. A member derives
// its place from its parent, and keeps it while the next cluster forms.
type membership struct {
	*station
	seat         *seat
	neighborhood *neighborhood
	weighing     *weighing
	candidacy    *candidacy
	office       office

	settleTimer *clock.Timer
	reportTimer *clock.Timer
	told        told
}

// office is the node's own work as a head, as far as a change of seat bears on it.
type office interface {
	lead(term uint16)
	checkBorder()
	dismissMembers()
	size() int
}

func newMembership(n *neighborhood, w *weighing, c *candidacy) *membership {
	b := &membership{station: n.station, seat: n.seat, neighborhood: n, weighing: w, candidacy: c}
	b.settleTimer = b.clock.NewTimer(b.settle)
	b.reportTimer = b.clock.NewTimer(b.reportToHead)
	return b
}

func (b *membership) currentStanding() standing {
	s := b.seat.place
	s.left = b.seat.termEnd - b.now()
	if b.seat.isHead() {
		s.headWeight = b.rank()
	}
	return s
}

// rank is the weight with which this node meets its rivals. If a large cluster gave way, all its members would have to move.
func (b *membership) rank() float64 {
	if b.office.size() > plenty {
		return min(b.weighing.weight()+b.cfg.lead(), maxWeight)
	}
	return b.weighing.weight()
}

func (b *membership) noteStanding(p *peer, s standing) {
	// A term that has run out says "none left" from then on, which must not prolong it.
	if s.left > 0 || s.head != p.standing.head || s.term != p.standing.term {
		p.termEnd = b.now() + s.left
	}
	p.standing = s
}

// settleSoon settles at once, but a hub does so once for many hellos: each time looks at all its neighbours.
func (b *membership) settleSoon() {
	if b.neighborhood.peers.Len() > proto.MaxListed {
		b.settleTimer.Within(newsDelay)
	} else {
		b.settle()
	}
}

// settle finds the node its place after anything that it knows of its neighbours has changed.
func (b *membership) settle() {
	if !b.weighing.weighed {
		return
	}
	switch id, p := b.bestParent(); {
	case p != nil:
		b.follow(id, p)
	case b.seat.isHead():
		b.office.checkBorder()
	default:
		b.leave()
	}
}

// bestParent returns the neighbour that leads to the nearest head within r hops. A head looks only for a heavier one.
func (b *membership) bestParent() (id proto.ID, best *peer) {
	for other, p := range b.neighborhood.peers.ByUse() {
		s := p.standing
		if !b.leadsToHead(p) || b.seat.isHead() && !b.outweighedBy(s) {
			continue
		}
		if best == nil || cmp.Or(
			prefer(!b.feeble(s), !b.feeble(best.standing)),
			b.compareRivals(s, best.standing),
			prefer(b.staysWith(s), b.staysWith(best.standing)),
			cmp.Compare(s.depth, best.standing.depth),
			prefer(s.head == b.seat.place.head, best.standing.head == b.seat.place.head),
			cmp.Compare(math.Round(proto.LinkCost(b.host, other)), math.Round(proto.LinkCost(b.host, id))),
			prefer(other == b.seat.parent, id == b.seat.parent),
		) <= 0 {
			id, best = other, p
		}
	}
	return id, best
}

// staysWith reports whether this node keeps a head although another is nearer. Each change costs reports and hellos.
func (b *membership) staysWith(s standing) bool {
	return b.cfg.steadyHeads && s.head == b.seat.place.head
}

// compareRivals puts the heavier first of two heads that are within r hops of each other over this node.
// The lighter one then hears of it from this node, and yields.
func (b *membership) compareRivals(one, other standing) int {
	if one.head == other.head || one.depth+other.depth+2 > b.cfg.radius {
		return 0
	}
	first := heavier(one.headWeight, one.head, other.headWeight, other.head)
	return prefer(first, !first)
}

// leadsToHead reports whether the neighbour would put this node within r hops of a head that is not overdue.
func (b *membership) leadsToHead(p *peer) bool {
	s := p.standing
	return s.head != 0 && s.head != b.id && s.depth < b.cfg.radius && b.now() <= p.termEnd+b.cfg.formingTime()
}

func (b *membership) outweighedBy(s standing) bool {
	return heavier(s.headWeight, s.head, b.rank(), b.id)
}

// feeble reports whether a head is so much lighter than this node that a farther one is better.
func (b *membership) feeble(s standing) bool { return b.weighing.weight() > s.headWeight+b.cfg.margin }

func (b *membership) overshadowed() bool {
	for _, p := range b.neighborhood.peers.ByUse() {
		if b.leadsToHead(p) && p.standing.head != b.seat.place.head && b.outweighedBy(p.standing) {
			return true
		}
	}
	return false
}

// prefer orders what is true before what is false.
func prefer(a, b bool) int { return int(wire.Bits(b)) - int(wire.Bits(a)) }

// heavier orders nodes by their weight as it is on the wire, and equals by the lower id.
func heavier(weight float64, id proto.ID, otherWeight float64, other proto.ID) bool {
	return cmp.Or(cmp.Compare(scaled(weight, fractionUnit), scaled(otherWeight, fractionUnit)), cmp.Compare(other, id)) > 0
}

// follow makes a neighbour the parent. A node that comes with no way to another head may take the cluster over (New-entry step 3).
func (b *membership) follow(parent proto.ID, p *peer) {
	s := p.standing
	s.depth++
	enters := s.head != b.seat.place.head
	newcomer := enters && !b.seat.isHead() && b.neighborhood.peers.Get(b.seat.parent) == nil
	if newcomer && b.weighing.dominating && b.weighing.weight() > s.headWeight+b.cfg.lead()+1/fractionUnit {
		b.host.Count("takeovers")
		b.office.lead(b.nextSeq())
		b.Unicast(parent, &report{to: s.head, takeover: true, member: b.asMember(nil)})
		return
	}
	if enters || s.term != b.seat.place.term {
		b.seat.termEnd = p.termEnd
		b.candidacy.standForElection(b.seat.termEnd - b.now())
	}
	b.move(s, parent)
	b.reportSoon()
}

// leave makes the node undecided, until it finds a cluster or forms one.
func (b *membership) leave() {
	if b.seat.place.head != 0 || !b.candidacy.stands() {
		b.candidacy.standForElection(0)
	}
	b.move(standing{}, 0)
}

// takeOffice makes the node a head, with so much of its term left.
func (b *membership) takeOffice(term uint16, left time.Duration) {
	b.move(standing{head: b.id, term: term}, 0)
	b.seat.termEnd = b.now() + left
}

// advertised notes what this node has told its cluster as head.
func (b *membership) advertised(m *advertisement) { b.seat.heard = m }

func (b *membership) move(to standing, parent proto.ID) {
	if to.head != b.seat.place.head {
		b.seat.heard = nil
		b.seat.isGateway = false
		b.seat.isConnector = false
		b.told = told{}
		b.office.dismissMembers()
	}
	if to.head != b.seat.place.head || to.depth != b.seat.place.depth {
		b.neighborhood.tellNeighbors()
	}
	b.seat.place, b.seat.parent = to, parent
}

// onAdvertisement is Initialize-cluster step 9 at a member.
func (b *membership) onAdvertisement(from proto.ID, m *advertisement) {
	p := b.neighborhood.peers.Get(from)
	if p == nil {
		return // its NEIGHBOURREQUEST will say the same
	}
	b.noteStanding(p, m.standing)
	b.settle()
	if b.seat.isHead() || m.standing.head != b.seat.place.head || m.standing.depth >= b.seat.place.depth || b.seat.heard != nil && b.seat.heard.seq == m.seq {
		return
	}
	// The first advertisement of a term is for all members, and later ones for the gateways, old and new.
	forAll, wasConnector := b.seat.heard == nil || b.seat.heard.standing.term != m.standing.term, b.seat.isConnector
	b.seat.heard = m
	b.seat.isGateway = slices.Contains(m.gateways, b.id)
	b.seat.isConnector = slices.Contains(m.connectors, b.id)
	if m.standing.term != b.seat.place.term { // this copy overtook the parent's
		b.neighborhood.peers.Get(b.seat.parent).standing.term = m.standing.term
		b.neighborhood.peers.Get(b.seat.parent).termEnd = p.termEnd
		b.settle()
	}
	b.reportSoon()
	if b.seat.place.depth < b.cfg.radius && (forAll || wasConnector || b.seat.isConnector) {
		m.standing = b.currentStanding()
		b.Relay(b.seat.place.head, from, m)
	}
}
