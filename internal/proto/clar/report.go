package clar

import (
	"math"
	"slices"
	"time"

	"antrouted/internal/proto"
)

// told is what the head last heard from this node.
type told struct {
	head, parent proto.ID
	term         uint16
	weight       float64
	adjacent     []proto.ID
}

// asMember describes this node to a head or initiator that reaches it over the given nodes.
func (b *membership) asMember(over []proto.ID) member {
	return member{profile: b.weighing.profile(), head: b.seat.place.head, overshadowed: b.overshadowed(),
		path: append(slices.Clone(over), b.id), adjacent: b.neighborhood.adjacentHeads()}
}

func (b *membership) news() told {
	return told{b.seat.place.head, b.seat.parent, b.seat.place.term, b.weighing.weight(), b.neighborhood.adjacentHeads()}
}

func (b *membership) hasNews() bool {
	if b.seat.parent == 0 {
		return false
	}
	now, was := b.news(), b.told
	switch {
	case now.head != was.head || now.term != was.term || math.Abs(now.weight-was.weight) > b.cfg.margin:
		return true
	case b.seat.isGateway:
		return now.parent != was.parent || !slices.Equal(now.adjacent, was.adjacent)
	default: // a plain member's border matters only where no gateway covers it
		return slices.ContainsFunc(now.adjacent, func(head proto.ID) bool {
			return !slices.Contains(was.adjacent, head) && (b.seat.heard == nil || !slices.Contains(b.seat.heard.joined, head))
		})
	}
}

func (b *membership) reportSoon() {
	if b.seat.parent != 0 && b.told.head != b.seat.place.head {
		b.reportTimer.Within(2*newsDelay + proto.Jitter(b.host, newsDelay))
	} else if !b.reportTimer.Armed() && b.hasNews() {
		delay := b.jittered(borderNewsDelay)
		if b.cfg.adaptive && b.neighborhood.changing() { // much of the news will not last, or another member will bring it first
			delay += proto.Jitter(b.host, b.cfg.contention)
		}
		b.reportTimer.Reset(delay)
	}
}

func (b *membership) reportToHead() {
	if b.hasNews() {
		b.told = b.news()
		b.Unicast(b.seat.parent, &report{to: b.seat.place.head, member: b.asMember(nil)})
	}
}

// reportedFor notes that the head has heard all for the given term, and holds further news back until an instant.
func (b *membership) reportedFor(term uint16, until time.Duration) {
	b.told = b.news()
	b.told.term = term
	b.reportTimer.Reset(until - b.now())
}

func (l *leadership) onReport(m *report) {
	switch {
	case m.to != l.seat.place.head || slices.Contains(m.member.path, l.id):
	case l.seat.isHead() && m.takeover:
		l.host.Count("handovers")
		l.Unicast(m.member.path[0], &handover{giver: l.id, path: m.member.path, members: l.memberList()})
	case l.seat.isHead():
		l.enroll(m.member)
	case len(m.member.path) < l.cfg.radius:
		m.member.path = slices.Insert(m.member.path, 0, l.id)
		l.Unicast(l.seat.parent, m)
	}
}
