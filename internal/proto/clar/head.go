package clar

import (
	"cmp"
	"slices"
	"time"

	"antrouted/internal/base/clock"
	"antrouted/internal/base/table"
	"antrouted/internal/proto"
)

// leadership is what only a head keeps.
type leadership struct {
	*station
	seat         *seat
	neighborhood *neighborhood
	candidacy    *candidacy
	membership   *membership

	members     *table.Table[proto.ID, enrolled]
	reviewTimer *clock.Timer
	// term is the length of the present term.
	term time.Duration
	// mustAdvertise has the next review advertise even if the gateways stay.
	mustAdvertise bool
	// reviewed is the head's own list of adjacent clusters when it last chose gateways.
	reviewed []proto.ID
}

type enrolled struct {
	member
	at time.Duration
}

func newLeadership(b *membership) *leadership {
	l := &leadership{station: b.station, seat: b.seat, neighborhood: b.neighborhood, candidacy: b.candidacy, membership: b,
		members: table.New[proto.ID, enrolled](maxMembers)}
	l.reviewTimer = l.clock.NewTimer(l.review)
	return l
}

func (l *leadership) isMember(id proto.ID) bool { return l.members.Get(id) != nil }

func (l *leadership) size() int { return l.members.Len() }

func (l *leadership) dismissMembers() { l.members.Expire(clock.Never) }

// lead starts a term as head.
func (l *leadership) lead(term uint16) {
	l.term = l.cfg.nextRound(l.term, !l.seat.isHead())
	if l.cfg.adaptive && l.size() > plenty { // its elections are dear, and checkRival calls one if there is cause
		l.term = max(l.term, l.cfg.maxInterval)
	}
	left := l.term
	if l.cfg.steadyHeads {
		left += l.cfg.timeout // members take the initiative only if the head has not after a timeout
	}
	l.membership.takeOffice(term, left)
	l.mustAdvertise = true
	l.reviewTimer.Within(newsDelay / 2)
	if l.cfg.steadyHeads {
		l.candidacy.standAfter(l.jittered(l.term))
	} else {
		l.candidacy.standForElection(l.term)
	}
}

// checkRival cuts a long term short if a member would now win the election.
func (l *leadership) checkRival(m *member) {
	if (m.dominating || !l.membership.weighing.dominating) && !m.overshadowed && m.weight > l.membership.rank()+l.cfg.lead() {
		l.candidacy.standWithin(l.cfg.contention)
	}
}

// checkRivals is for a head whose own weight has changed.
func (l *leadership) checkRivals() {
	for _, e := range l.members.All() {
		l.checkRival(&e.member)
	}
}

// renewMembers replaces the member list with those that answered FINDNEIGHBOUR or have reported since.
func (l *leadership) renewMembers(answers []member) {
	for _, m := range answers {
		if e := l.members.Get(m.id()); e == nil || e.at < l.now()-l.cfg.gather() {
			l.enroll(m)
		}
	}
	l.members.Expire(l.now() - l.cfg.gather())
}

// enroll puts a node on the list. One that names another head stays only if it soon reports to this one.
func (l *leadership) enroll(m member) {
	if len(m.path) > l.cfg.radius {
		return
	}
	e, _ := l.members.Touch(m.id(), l.now())
	l.checkRival(&m)
	m.gateway = e.gateway
	*e = enrolled{m, l.now()}
	l.reviewLater()
}

// checkMember strikes off a neighbour that says it has joined another cluster.
func (l *leadership) checkMember(id, head proto.ID) {
	if e := l.members.Get(id); e != nil && e.head == l.id && head != l.id {
		l.dropMembersBehind(id)
	}
}

// dropMembersBehind strikes off a neighbour and the members that were reached through it.
func (l *leadership) dropMembersBehind(neighbor proto.ID) {
	for id, e := range l.members.All() {
		if e.path[0] == neighbor {
			if e.gateway { // a search for a way round the break may be about to need another
				l.reviewTimer.Within(0)
			}
			l.members.Delete(id)
			l.reviewLater()
		}
	}
}

func (l *leadership) memberList() []member {
	list := make([]member, 0, l.members.Len())
	for _, e := range l.members.All() {
		list = append(list, e.member)
	}
	slices.SortFunc(list, func(a, b member) int { return cmp.Compare(a.id(), b.id()) })
	return list
}

// checkBorder has the gateways chosen anew if the clusters next to the head itself have changed.
func (l *leadership) checkBorder() {
	if !slices.Equal(l.reviewed, l.neighborhood.adjacentHeads()) {
		l.reviewLater()
	}
}

// reviewLater gathers what members report. A head that has yet to name a gateway cannot wait as long.
func (l *leadership) reviewLater() {
	if l.seat.heard == nil || len(l.seat.heard.gateways) == 0 {
		l.reviewTimer.Within(2 * newsDelay)
	}
	l.reviewTimer.Within(borderNewsDelay)
}

// review is Initialize-cluster steps 9 and 10: it chooses the gateways and advertises what is new.
func (l *leadership) review() {
	if !l.seat.isHead() {
		return
	}
	l.dropUnconfirmed()
	l.reviewed = l.neighborhood.adjacentHeads()
	m := &advertisement{seq: l.nextSeq(), standing: l.membership.currentStanding(), joined: l.neighborhood.adjacentHeads()}
	own := l.membership.asMember(nil)
	for _, g := range chooseGateways(&own, l.memberList()) {
		m.gateways = append(m.gateways, g.id())
		m.connectors = append(m.connectors, g.path[:len(g.path)-1]...)
		m.joined = append(m.joined, g.adjacent...)
	}
	m.gateways = named(m.gateways)
	m.connectors = named(m.connectors)
	m.joined = named(m.joined)
	for id, e := range l.members.All() {
		e.gateway = slices.Contains(m.gateways, id)
	}
	if l.mustAdvertise || l.seat.heard == nil || !m.sameLists(l.seat.heard) {
		l.membership.advertised(m)
		l.mustAdvertise = false
		l.Broadcast(m)
	}
}

func (m *advertisement) sameLists(other *advertisement) bool {
	return slices.Equal(m.gateways, other.gateways) && slices.Equal(m.connectors, other.connectors) && slices.Equal(m.joined, other.joined)
}

// dropUnconfirmed strikes off the nodes that were handed over or introduced, and then did not join.
func (l *leadership) dropUnconfirmed() {
	const patience = 8 * newsDelay
	for id, e := range l.members.All() {
		if e.head == l.id {
			continue
		}
		if wait := e.at + patience - l.now(); wait > 0 {
			l.reviewTimer.Within(wait)
		} else {
			l.members.Delete(id)
		}
	}
}

func named(ids []proto.ID) []proto.ID {
	slices.Sort(ids)
	ids = slices.Compact(ids)
	return ids[:min(len(ids), maxNamed)]
}

// chooseGateways takes the heaviest member of each sector, and then
// the heaviest on the border of each adjacent cluster that is not yet joined.
func chooseGateways(head *member, members []member) (gateways []member) {
	slices.SortStableFunc(members, func(a, b member) int { return cmp.Compare(b.weight, a.weight) })
	joined := append([]proto.ID{head.id()}, head.adjacent...)
	appoint := func(m member) {
		gateways, joined = append(gateways, m), append(joined, m.adjacent...)
	}
	var filled [sectors]bool
	for _, m := range members {
		if s := sector(head.position, m.position); head.located && m.located && !filled[s] {
			filled[s] = true
			appoint(m)
		}
	}
	for _, m := range members {
		if slices.ContainsFunc(m.adjacent, func(other proto.ID) bool { return !slices.Contains(joined, other) }) {
			appoint(m)
		}
	}
	return gateways
}
