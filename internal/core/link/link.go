// Package link keeps a node's neighbours: whether they hear it, how well, and what they have yet to acknowledge.
package link

import (
	"time"

	"antrouted/internal/base/clock"
	"antrouted/internal/base/wire"
	"antrouted/internal/proto"
)

// State says what is known of a link.
type State string

// Heard and TwoWay links are usable.
const (
	Heard  State = "heard"   // its frames arrive; nothing says that ours do not
	TwoWay State = "two-way" // it has acknowledged
	Lost   State = "lost"    // it failed or fell silent; its next frame makes it Heard
	OneWay State = "one-way" // it failed again soon after it was heard; only an acknowledgement revives it
	Slow   State = "slow"    // it works, but two other links are faster together
)

const (
	defaultHold = 30 * time.Second
	// A link that fails twice within relapse is faulty. Further apart, the neighbour has more likely come and gone.
	relapse = 5 * time.Second
	// Pings that test a one-way link are this far apart, doubling up to the longest.
	firstRetest, longestRetest = 100 * time.Millisecond, 3200 * time.Millisecond
	// padPause is the least time between two checks of full length.
	padPause = 2 * time.Second
)

// Link is the way to one neighbour over one interface.
type Link struct {
	ID    wire.ID
	Iface int
	MAC   wire.MAC

	table   *Table
	state   State
	heard   time.Duration
	hold    time.Duration
	silence *clock.Timer

	// failed is the message that the link last failed on, until one as long is acknowledged.
	// Shorter ones prove nothing: some links pass only small frames.
	failed   *flight
	retestAt time.Duration
	retest   time.Duration
	padAt    time.Duration

	estimate
	acquaintance
	out   sender
	in    receiver
	watch watch
	order sequencer
	speed speed
	look  look
	// The link carries a call until the instant callUntil.
	callUntil time.Duration
	// back is the airtime of a full frame the other way, as the neighbour has reported it.
	back time.Duration
	// tested is the instant at which the survey last turned to it, and spared that until which it will not.
	tested, spared time.Duration
	// The link is shunned unless shunnedUntil is zero. round is the first link of the way round it, where this node has found that.
	shunnedUntil time.Duration
	round        *Link
	// secondHand says that the way round is known from the reports of its relay, and not from the neighbour's.
	secondHand bool
}

// Usable reports whether the protocol may use the link.
func (l *Link) Usable() bool { return l.alive() && l.shunnedUntil == 0 }

// alive reports whether the link works, even if it is too slow to use.
func (l *Link) alive() bool { return l.state == Heard || l.state == TwoWay }

// State returns what is known of the link.
func (l *Link) State() State {
	if l.alive() && !l.Usable() {
		return Slow
	}
	return l.state
}

// Neighbor describes the link to a protocol.
func (l *Link) Neighbor() proto.Neighbor {
	return proto.Neighbor{ID: l.ID, TwoWay: l.state == TwoWay, Quality: l.quality, Cost: l.Cost(), Rate: l.Rate(), RTT: l.rtt.Mean,
		Backlog: l.out.backlog(), Queued: l.Queued(), Heard: l.heard, Overdue: l.watch.timeouts > 0}
}

// Queued is the number of packets that wait for the window.
func (l *Link) Queued() int { return l.out.data.Len() }

// Hold sets how long the link may stay silent.
func (l *Link) Hold(silence time.Duration) {
	l.hold = silence
	l.silence.Within(l.heard + silence - l.now())
}

// Verify asks for an acknowledgement, unless one is due anyway.
func (l *Link) Verify() {
	if l.out.backlog() == 0 {
		l.Send(Parcel{Kind: wire.KindPing})
	}
}

// Check sends a ping on behalf of traffic that the link does not see. Now and then
// it is padded to that traffic's mtu, since some links pass only small frames.
func (l *Link) Check(body []byte, mtu int) {
	if l.now() >= l.padAt {
		l.padAt = l.now() + padPause
		body = append(body, make([]byte, mtu-len(body))...)
	}
	l.Send(Parcel{Kind: wire.KindPing, Body: body})
}

// Restart makes the link new, for a neighbour that has lost its state.
func (l *Link) Restart() {
	l.lose(Lost)
	l.table.glance.allow(1)
	l.in.arrived = 0
	l.failed = nil
	l.acquaintance = acquaintance{abilities: l.abilities & wire.Growing}
	l.hear()
}

// Handle takes a message that concerns the link itself, and skips any other.
func (l *Link) Handle(m wire.Message) error {
	switch m.Kind {
	case wire.KindAcks:
		return l.watch.acks(m.Body)
	case wire.KindReceipts:
		return l.watch.receipts(m.Body)
	case wire.KindSpeeds:
		return l.table.detours.hear(l, m.Body)
	case wire.KindHold:
		return l.out.hold(m.Body)
	case wire.KindCrowded:
		return l.table.share.hear(l, m.Body)
	case wire.KindRivals:
		return l.table.share.learn(l, m.Body)
	case wire.KindPace:
		err := l.in.pace(l.now(), m.Body)
		if place := l.in.place; place.Left == 0 && place.Terms != 0 {
			l.table.share.relieve(l, place.Terms)
		}
		return err
	case wire.KindAbilities:
		return l.Learn(m.Body)
	}
	return nil
}

func (l *Link) now() time.Duration { return l.table.clock.Now() }

// hear notes a frame from the neighbour.
func (l *Link) hear() {
	l.heard, l.in.paced, l.in.place = l.now(), false, proto.BlockPlace{}
	if l.state == Lost {
		l.state = Heard
	}
	if !l.silence.Armed() {
		l.silence.Reset(l.hold)
	}
	l.table.detours.heard(l)
	if l.state == OneWay && l.heard >= l.retestAt && l.out.backlog() == 0 {
		l.retestAt = l.heard + l.retest
		l.retest = min(2*l.retest, longestRetest)
		// The MTU may have fallen since, and a ping that cannot be sent would fail for ever.
		l.failed.size = min(l.failed.size, l.out.room()-wire.MessageOverhead)
		l.Send(Parcel{Kind: wire.KindPing, Body: padding[:l.failed.size]})
	}
}

func (l *Link) checkSilence() {
	if left := l.heard + l.hold - l.now(); left > 0 {
		l.silence.Reset(left)
	} else if l.alive() {
		l.lose(Lost)
	}
}

// confirm notes that a message of the given size was acknowledged.
func (l *Link) confirm(size int) {
	if l.failed != nil && size >= l.failed.size {
		l.failed = nil
	}
	if l.failed == nil || l.state != OneWay {
		l.state = TwoWay
	}
}

// fail gives the link up over a message that was never acknowledged.
func (l *Link) fail(f flight) {
	l.table.Failures++
	l.record(false, qualityGain)
	l.table.detours.failed(l)
	l.table.survey.failed(l, &f)
	state := OneWay
	if l.state != OneWay && (l.failed == nil || f.first-l.failed.last > relapse) {
		state, l.retestAt, l.retest = Lost, 0, firstRetest
	}
	f.Parcel = Parcel{}
	l.failed = &f
	l.lose(state)
}

// lose marks the link as failed.
func (l *Link) lose(state State) {
	wasUsable := l.Usable()
	l.state = state
	l.giveUp(wasUsable)
}

// giveUp empties a link that is not usable, and reports it as lost if that is news.
// What it held goes over another link to the same node, or back up.
func (l *Link) giveUp(wasUsable bool) {
	parcels := l.out.takeAll()
	l.watch.reset()
	l.table.backlog -= len(parcels)
	other := l.table.Best(l.ID)
	if wasUsable {
		l.table.upper.Lost(l, other == nil)
	}
	for _, p := range parcels {
		if p.Kind != wire.KindPing && p.Kind != wire.KindProbe && (other == nil || !other.Send(p)) {
			l.table.upper.Returned(l.ID, p)
		}
	}
}
