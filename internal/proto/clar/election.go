package clar

import (
	"slices"
	"time"

	"antrouted/internal/base/clock"
	"antrouted/internal/proto"
)

// election is Initialize-cluster steps 1 to 8.
type election struct {
	*station
	seat       *seat
	weighing   *weighing
	candidacy  *candidacy
	membership *membership
	leadership *leadership

	// pledge is the FINDNEIGHBOUR that this node last answered or sent. It answers no other until pledgeEnd.
	pledge    findNeighbor
	pledgeEnd time.Duration

	gatherTimer *clock.Timer
	answers     []member
}

func newElection(b *membership, l *leadership) *election {
	e := &election{station: b.station, seat: b.seat, weighing: b.weighing, candidacy: b.candidacy, membership: b, leadership: l}
	e.gatherTimer = e.clock.NewTimer(e.elect)
	return e
}

// initiate is step 1.
func (e *election) initiate() {
	if e.now() < e.pledgeEnd {
		e.candidacy.standForElection(e.pledgeEnd - e.now())
		return
	}
	e.host.Count("elections")
	e.commit(findNeighbor{seq: e.nextSeq(), initiator: e.id})
	e.candidacy.standForElection(e.pledgeEnd - e.now())
	e.answers = nil
	e.Broadcast(&e.pledge)
	e.gatherTimer.Reset(e.cfg.gather())
}

// commit binds the node to one initiator for as long as it takes to hear from the new head.
func (e *election) commit(m findNeighbor) {
	e.pledge = m
	e.pledgeEnd = e.now() + e.cfg.gather() + 5*newsDelay
}

// onFindNeighbor is steps 2 to 5 and 7.
func (e *election) onFindNeighbor(from proto.ID, m *findNeighbor) {
	free := e.seat.place.head == 0 || e.seat.place.head == m.initiator || e.now()+tick >= e.seat.termEnd
	if !free || !e.weighing.weighed || e.now() < e.pledgeEnd || m.initiator == e.id || len(m.path) >= e.cfg.radius || slices.Contains(m.path, e.id) {
		return
	}
	e.commit(*m)
	ack := &clusterAck{seq: m.seq, initiator: m.initiator, member: e.membership.asMember(m.path)}
	e.Unicast(from, ack)
	if e.seat.place.head == m.initiator { // the ACK does for the report of the next term
		e.membership.reportedFor(m.seq, e.pledgeEnd)
	}
	m.path = ack.member.path
	if len(m.path) < e.cfg.radius {
		e.Relay(m.initiator, from, m)
	}
}

// onClusterAck passes an ACK back, or at the initiator is step 6.
func (e *election) onClusterAck(m *clusterAck) {
	switch at := slices.Index(m.member.path, e.id); {
	case m.initiator == e.id:
		if at < 0 && e.gatherTimer.Armed() && m.seq == e.pledge.seq && len(e.answers) < maxMembers {
			e.answers = append(e.answers, m.member)
		}
	case at == 0:
		e.Unicast(m.initiator, m)
	case at > 0:
		e.Unicast(m.member.path[at-1], m)
	}
}

// elect is step 8.
func (e *election) elect() {
	answers := e.answers
	e.answers = nil
	own := e.membership.asMember(nil)
	// A node near a head that has no part in this election would only yield to that head again.
	bound := func(m member) bool {
		return m.overshadowed || m.head != 0 && m.head != e.id && !slices.ContainsFunc(answers, func(a member) bool { return a.id() == m.head })
	}
	own.overshadowed = false
	if bound(own) || e.seat.parent != 0 && e.now()+tick < e.seat.termEnd {
		return
	}
	rivals := slices.DeleteFunc(slices.Clone(answers), bound)
	if e.seat.isHead() && e.cfg.steadyHeads {
		rivals = slices.DeleteFunc(rivals, func(m member) bool { return m.weight <= e.membership.rank()+e.cfg.margin })
	}
	if winner := chooseHead(append(rivals, own)); winner.id() != e.id {
		e.host.Count("handovers")
		e.Unicast(winner.path[0], &handover{giver: e.id, path: winner.path, members: answers})
		return
	}
	e.leadership.lead(e.pledge.seq)
	e.leadership.renewMembers(answers)
}

// chooseHead returns the heaviest dominating node, and where none dominates the heaviest.
func chooseHead(nodes []member) *member {
	best := &nodes[0]
	for i := range nodes {
		m := &nodes[i]
		if order := prefer(m.dominating, best.dominating); order < 0 || order == 0 && heavier(m.weight, m.id(), best.weight, best.id()) {
			best = m
		}
	}
	return best
}

func (e *election) onHandover(m *handover) {
	at := slices.Index(m.path, e.id)
	if at < 0 || !e.weighing.weighed || m.giver == e.id {
		return
	}
	if at+1 < len(m.path) {
		e.Unicast(m.path[at+1], m)
		return
	}
	e.leadership.lead(e.nextSeq())
	back := append([]proto.ID{m.giver}, m.path...)
	slices.Reverse(back)
	for _, one := range m.members {
		one.path = straighten(slices.Concat(back, one.path))[1:]
		if len(one.path) > 0 && !e.leadership.isMember(one.id()) {
			e.leadership.enroll(one)
		}
	}
}

// straighten cuts the loops out of a path.
func straighten(path []proto.ID) (straight []proto.ID) {
	for _, id := range path {
		if at := slices.Index(straight, id); at >= 0 {
			straight = straight[:at]
		}
		straight = append(straight, id)
	}
	return straight
}
