package link

import (
	"slices"
	"time"

	"antrouted/internal/base/clock"
	"antrouted/internal/proto"
)

// longestReorder is how long packets wait for a message that was numbered before them.
const longestReorder = 150 * time.Millisecond

// sequencer restores the order of a busy link's packets. The radio gives a frame up now and then, and the link sends it
// again behind later ones. TCP would take that for congestion.
type sequencer struct {
	link *Link
	// expected is the number, without its tries, of the first message that has yet to arrive.
	expected uint16
	// early has the messages that are ahead of it, in order. Those that need not wait have no packet.
	early []earlyMessage
	timer *clock.Timer
	// left is Place.Left of the last packet of a block that was passed on.
	left uint8
}

type earlyMessage struct {
	number uint16
	packet *proto.Packet
	since  time.Duration
}

// ahead is the number of messages from the expected one to that one.
func (s *sequencer) ahead(number uint16) int { return between(s.expected, number) }

// arrive notes a new message, with its packet if that should keep its place.
func (s *sequencer) arrive(number uint16, p *proto.Packet) {
	l := s.link
	ahead := s.ahead(number)
	switch {
	case ahead < 0 && ahead > -remembered: // it was given up
		s.pass(p)
		return
	case ahead < 0 || ahead >= remembered || !l.in.paced && len(s.early) == 0:
		s.flush()
		s.expected, ahead = number&^tryMask, 0
	}
	at, _ := slices.BinarySearchFunc(s.early, ahead, func(m earlyMessage, ahead int) int { return s.ahead(m.number) - ahead })
	if ahead > 0 && at == len(s.early) && (at == 0 || s.ahead(s.early[at-1].number) < ahead-1) {
		l.in.urge() // a new gap, which the neighbour learns of from the acknowledgements
	}
	s.early = slices.Insert(s.early, at, earlyMessage{number, p, l.now()})
	s.release()
}

// release passes on what no longer waits for anything, or has waited too long.
func (s *sequencer) release() {
	now, done := s.link.now(), 0
	for _, m := range s.early {
		if s.ahead(m.number) > 0 && now < m.since+longestReorder {
			break
		}
		s.expected = m.number&^tryMask + 1<<tryBits
		s.pass(m.packet)
		done++
	}
	s.early = slices.Delete(s.early, 0, done)
	if len(s.early) == 0 {
		s.timer.Stop()
	} else {
		s.timer.Reset(s.early[0].since + longestReorder - now)
	}
}

// flush passes on all that waits.
func (s *sequencer) flush() {
	for _, m := range s.early {
		s.pass(m.packet)
	}
	s.early = slices.Delete(s.early, 0, len(s.early))
	s.timer.Stop()
}

func (s *sequencer) pass(p *proto.Packet) {
	if p == nil {
		return
	}
	if p.Place.Left > 0 {
		s.left = p.Place.Left
	}
	s.link.table.upper.Arrived(p)
}

// inPlace reports whether all packets of p's block that are before it have been passed on. A missing message is then of another flow.
func (s *sequencer) inPlace(p *proto.Packet) bool {
	if p.Place.Left == 0 {
		return false
	}
	return p.Place.First && s.left <= 1 || p.Place.Left == s.left-1
}

// Arrive takes a fresh numbered message, and the packet in it if it has one. That goes to Upper.Arrived
// once those before it have, or at once if it is urgent or the next of its block.
func (l *Link) Arrive(number uint16, p *proto.Packet, urgent bool) {
	if p != nil {
		l.table.crowd.note(l)
		if l.showsLoad() && !urgent && p.Len() > smallPacket {
			l.table.crowd.stream()
		}
	}
	if p != nil && l.in.place.Left > 0 {
		p.Place = l.in.place
		l.table.share.carry(l, p.Origin, p.Place.Terms)
		if p.Place.Terms > 0 {
			l.in.claimant = p.Origin
		}
		if number&tryMask == 0 {
			l.table.intake.note(l, p.Place.Left, p.Dest == l.table.self)
		}
	}
	if urgent && p != nil {
		l.callUntil = l.now() + callMemory
		if number&tryMask > 0 {
			l.table.lull.suffer(l)
		}
	}
	if urgent || p != nil && l.order.inPlace(p) {
		l.order.pass(p)
		p = nil
	}
	l.order.arrive(number, p)
}
