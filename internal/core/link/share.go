package link

import (
	"slices"
	"time"

	"antrouted/internal/base/clock"
	"antrouted/internal/base/wire"
	"antrouted/internal/core/rota"
)

const (
	// News of claims and pleas goes out at most each noticePause.
	noticePause = 3 * rota.Cycle
	// Neighbours spread their notices over noticeJitter, so that they do not collide.
	noticeJitter = 4 * time.Millisecond
	// Routine notices spread over routineCycles too, since nodes that started together sweep together.
	routineCycles = 4
	// A new plea is repeated so often.
	noticeRepeats = 2
	// A link is starved for starvedMemory after it has lost starvedRate large packets a second.
	starvedRate, starvedMemory = 10, time.Second
)

// share is a node's part in the rota. It tells the neighbours what the node carries, and a source who its rivals are.
type share struct {
	table *Table
	beat  rota.Beat
	board *rota.Board
	// timer sends a notice on the interface iface, just after the instant due, and then so many repeats. The last left at the instant noticed.
	timer        *clock.Timer
	iface        int
	due, noticed time.Duration
	repeats      int
	claims       []rota.Claim // scratch
}

// carry notes the claim of a source whose frames come or go on l.
func (s *share) carry(l *Link, source wire.ID, terms uint8) {
	if s.board.Carry(rota.ClaimOf(source, terms)) {
		s.soon(l.Iface)
	}
}

// starving is what a starved link claims, in its sender's name.
var starving = rota.Claim{Share: rota.FullShare, Hurt: true}

// lost notes that a flight must be sent again. A hidden stream can starve a link so that its own streams never
// come to claim the air, and UDP makes no claim. Such a link says so in its short frames, which still get through.
func (s *share) lost(l *Link, f *flight) {
	if f.Packet == nil || f.size <= 2*smallPacket || f.class > wire.BestEffort || f.place().Terms != 0 {
		return
	}
	l.out.unclaimed.tick(l.now())
	if l.out.unclaimed.perSecond(l.now()) >= starvedRate {
		l.out.starvedUntil = l.now() + starvedMemory
	}
}

// relieve takes up the claim of a neighbour whose link is starved, if a rival is near that could be the cause.
func (s *share) relieve(l *Link, terms uint8) {
	if len(s.rivals(l.ID)) > 0 {
		s.carry(l, l.ID, terms)
	}
}

// soon has a notice sent at the start of a cycle, when the air is most likely free.
func (s *share) soon(iface int) { s.after(0, iface) }

// after is soon, so many cycles later.
func (s *share) after(cycles, iface int) {
	wait := rota.Cycle - s.beat.Phase() + time.Duration(cycles)*rota.Cycle
	for s.table.clock.Now()+wait < s.noticed+noticePause {
		wait += rota.Cycle
	}
	if due := s.table.clock.Now() + wait; !s.timer.Armed() || due+noticeJitter < s.due {
		s.iface, s.due = iface, due
		s.timer.Reset(wait + clock.Jitter(s.table.rand, noticeJitter))
	}
}

// insist is soon, for news that is worth several notices: a node that jams another is often sending when that one speaks.
func (s *share) insist(iface int) {
	s.repeats = noticeRepeats
	s.soon(iface)
}

// notice broadcasts a KindCrowded message.
func (s *share) notice() {
	t := s.table
	s.noticed, s.claims = t.clock.Now(), s.board.Carried(s.claims[:0])
	body := t.lull.append(s.beat.Append(nil))
	t.broadcast(s.iface, wire.KindCrowded, rota.Append(body, s.claims))
	if s.repeats > 0 {
		s.repeats--
		s.soon(s.iface)
	}
}

// hear handles the body of a KindCrowded message.
func (s *share) hear(l *Link, body []byte) error {
	r := wire.NewReader(body)
	s.table.crowd.tell()
	s.beat.Hear(&r)
	s.table.lull.hear(l, &r)
	s.board.Hear(l.ID, &r)
	return r.Err()
}

// sweep must run once a second. It repeats the notice for as long as that says anything.
func (s *share) sweep() {
	t := s.table
	ceased := s.board.Sweep()
	s.claims = s.board.Carried(s.claims[:0])
	switch {
	case t.crowd.own():
		s.after(t.rand.IntN(routineCycles), t.crowd.iface)
	case ceased || len(s.claims) > 0 || t.lull.pleading():
		s.after(t.rand.IntN(routineCycles), s.iface)
	}
}

// rivals returns those of a source, or for zero all claims that are near. The list is good until the next call.
func (s *share) rivals(source wire.ID) []rota.Claim {
	s.claims = s.board.Rivals(source, s.claims)
	return s.claims
}

// report adds a KindRivals message to a frame for the neighbour that has brought a block, if it fits in room.
// It is not worth a frame of its own: the block's answer soon goes that way.
func (s *share) report(l *Link, frame wire.Writer, room int) wire.Writer {
	source := l.in.claimant
	if source == 0 {
		return frame
	}
	rivals := s.rivals(source)
	body := rota.Append(s.table.scratch[:0].ID(source), rivals)
	if len(body)+wire.MessageOverhead > room {
		return frame
	}
	l.in.claimant = 0
	return frame.Message(wire.Message{Kind: wire.KindRivals, Body: body})
}

// learn handles the body of a KindRivals message.
func (s *share) learn(l *Link, body []byte) error {
	r := wire.NewReader(body)
	if source := r.ID(); r.Err() == nil {
		s.board.Learn(l.ID, source, &r)
	}
	return r.Err()
}

// Tenure reports whether the streams that start here have the air by their claim, and for how long that stays so.
func (t *Table) Tenure(own rota.Claim) (held bool, left time.Duration) {
	if own.Share == 0 {
		return true, clock.Never
	}
	own.Source = t.self
	rivals := slices.DeleteFunc(t.share.rivals(t.self), func(rival rota.Claim) bool { return !own.Yields(rival) })
	if len(rivals) == 0 {
		return true, clock.Never
	}
	return rota.Tenure(t.share.beat.Now(), own, rivals)
}
