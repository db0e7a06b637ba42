package link

import (
	"slices"
	"time"

	"antrouted/internal/base/wire"
	"antrouted/internal/core/rota"
)

// A radio gives up a frame after about 10 ms of tries, so a hidden neighbour's block can silence a call. And each
// of those tries destroys a frame of the block. A node whose call suffers therefore pleads for lulls. Its neighbours
// then leave the start of each cycle free, and the call's source gathers its packets for that moment.

const (
	// lullTime lets about six frames of calls pass at 12 Mbit/s. They start after lullLead, since a neighbour's beat may lag.
	lullTime, lullLead = 6 * time.Millisecond, 500 * time.Microsecond
	// A plea holds for pleaTime. It travels as the time that is left, in pleaUnit, so nodes that repeat it cannot prolong it.
	pleaTime, pleaUnit = 5 * time.Second, 100 * time.Millisecond
	// A link carries a call for callMemory after an urgent packet.
	callMemory = time.Second
	// smallFrames of small packets take as long as a full frame.
	smallFrames = 4
)

// lull keeps the start of each cycle free for calls.
type lull struct {
	table *Table
	// The node leaves lulls on the interface iface until the instant until, and pleads for them until pleadUntil.
	iface             int
	until, pleadUntil time.Duration
	// drained is the instant at which the radio should have sent all packets that it was given.
	drained time.Duration
}

// on reports whether the node leaves lulls. It does not where frames are too long or too short for blocks.
func (u *lull) on() bool {
	if u.table.clock.Now() >= u.until {
		return false
	}
	frames, _ := u.table.Block()
	return frames > 0
}

func (u *lull) pleading() bool { return u.table.clock.Now() < u.pleadUntil }

// suffer follows the loss of an urgent packet on l. Lulls help only if blocks are near. A lone
// stream that shares the link hardly jams it, since only one of its hops sends at a time.
func (u *lull) suffer(l *Link) {
	others := len(u.table.share.rivals(0))
	if l.carriesBlocks() {
		others--
	} else if slices.ContainsFunc(u.table.links, (*Link).carriesBlocks) {
		others++ // a node that is jammed hears no claims, and a stream that is may make none
	}
	if u.table.config.Lulls && others > 0 {
		u.plead(l, pleaTime)
	}
}

func (u *lull) plead(l *Link, span time.Duration) {
	until := l.now() + span
	if !u.pleading() {
		u.table.share.insist(l.Iface)
	} else if until > u.pleadUntil+span/2 {
		u.table.share.soon(l.Iface)
	}
	u.pleadUntil = max(u.pleadUntil, until)
	u.leave(l, span)
}

func (u *lull) leave(l *Link, span time.Duration) {
	u.iface, u.until = l.Iface, max(u.until, l.now()+span)
}

// append adds this node's plea to a notice.
func (u *lull) append(w wire.Writer) wire.Writer {
	return w.U8(uint8(max(u.pleadUntil-u.table.clock.Now(), 0) / pleaUnit))
}

// hear reads a neighbour's plea. One from the same call is taken up, so that it reaches the whole path.
func (u *lull) hear(l *Link, r *wire.Reader) {
	switch span := min(time.Duration(r.U8())*pleaUnit, pleaTime); {
	case span == 0 || !u.table.config.Lulls:
	case l.now() < l.callUntil:
		u.plead(l, span)
	default:
		u.leave(l, span)
	}
}

// holds reports whether a link must keep back its next frame of a class, since that would
// still be in the radio during a lull. It then has the link woken in time. Otherwise it counts the frame as sent.
func (u *lull) holds(l *Link, class wire.Class) bool {
	if class > wire.BestEffort || l.Iface != u.iface || !u.on() {
		return false
	}
	airtime := l.blockAirtime()
	if l.out.data.Bytes() <= smallPacket*l.out.data.Len() {
		airtime /= smallFrames
	}
	now, phase := l.now(), u.table.share.beat.Phase()
	drained := max(now, u.drained) + airtime
	switch {
	case phase < lullTime:
		l.out.wake.Within(lullTime - phase)
	case drained-now > rota.Cycle-phase:
		l.out.wake.Within(rota.Cycle - phase + lullTime)
	default:
		u.drained = drained
		return false
	}
	return true
}

// Lulls is the time that lulls take in a span which starts now, or which ends now if it is negative.
func (t *Table) Lulls(span time.Duration) time.Duration {
	if !t.lull.on() {
		return 0
	}
	upTo := func(instant time.Duration) time.Duration {
		return instant/rota.Cycle*lullTime + min(instant%rota.Cycle, lullTime)
	}
	now := t.share.beat.Now()
	return (upTo(now+span) - upTo(now)).Abs()
}

// UntilLull is how long a packet of a call that starts here should wait.
func (t *Table) UntilLull() time.Duration {
	if !t.lull.pleading() {
		return 0
	}
	return (rota.Cycle + lullLead - t.share.beat.Phase()) % rota.Cycle
}
