package link

import (
	"cmp"
	"slices"
	"time"

	"antrouted/internal/base/wire"
)

const (
	// A loaded node whose links are unequal tells its neighbours their speeds each reportPause.
	reportPause = 400 * time.Millisecond
	maxReported = 64
	// speedUnit is the unit of an airtime in a report. Its top bit says that the sender has found a way round the link.
	speedUnit = 10 * time.Microsecond
	shunning  = 1 << 15
	// A link is shunned for ownLease after a report last showed a way round it, which this node keeps an eye on.
	// If only the neighbour has found one, its word holds for toldLease, and it repeats that several times in one.
	ownLease, toldLease = 10 * time.Minute, 30 * time.Second
	// It holds only for doubtedLease if this node does not find the link slow.
	doubtedLease = 3 * time.Second
	// doubtAfter is how long the way round may be silent while the shunned neighbour is heard.
	doubtAfter = 2 * time.Second
)

// A way round a link is taken if it needs less than takeShare of the link's airtime, and kept up to keepShare.
// Both are above 1, since a link that is slow also collides more. Each leg needs less than legShare.
const takeShare, keepShare, legShare = 1.1, 1.5, 0.85

// On a relay's word alone, the way round must need less than hopelessShare of the link's airtime.
const hopelessShare = 0.5

// detours takes a slow link out of use while two faster ones lead to the same neighbour.
//
// Cost alone would do that at the next search. But a protocol may keep a path for as long as it works,
// or choose by clusters and not by cost. A link that is gone is something that all of them act on.
type detours struct {
	table    *Table
	reported time.Duration
}

// report broadcasts the speeds of the links, if that is due.
func (d *detours) report() {
	t, now := d.table, d.table.clock.Now()
	if !t.config.Costs || now-d.reported < reportPause {
		return
	}
	for iface, fastest := range t.ranking.fastest {
		if body := d.speeds(iface); fastest != nil && len(body) > 0 {
			d.reported = now
			t.broadcast(iface, wire.KindSpeeds, body)
		}
	}
}

// speeds returns the body of a KindSpeeds message, or nothing if there is no sign of a slow link.
func (d *detours) speeds(iface int) (body wire.Writer) {
	t, count := d.table, 0
	if !t.ranking.witness() && !d.shunning() {
		return nil
	}
	for _, l := range t.links {
		if l.Iface != iface || !l.alive() || l.speed.frame == 0 || count == maxReported {
			continue
		}
		count++
		airtime := uint16(min(l.speed.typical/speedUnit+1, shunning-1))
		if l.round != nil && !l.secondHand {
			airtime |= shunning
		}
		body = body.ID(l.ID).U16(airtime)
	}
	return append(wire.Writer{uint8(count)}, body...)
}

// shunning reports whether this node has itself found a way round some link.
func (d *detours) shunning() bool {
	return slices.ContainsFunc(d.table.links, func(l *Link) bool { return l.round != nil })
}

// hear handles the body of a KindSpeeds message that came over l.
func (d *detours) hear(l *Link, body []byte) error {
	t := d.table
	r := wire.NewReader(body)
	entries := wire.NewReader(r.Bytes(6 * int(r.U8())))
	if r.Err() != nil || !t.config.Costs {
		return r.Err()
	}
	t.survey.run(loadMemory)
	t.ranking.toldUntil = t.clock.Now() + unevenMemory
	shunsUs := l.readBack(entries)
	round := d.wayRound(l, entries)
	switch {
	case round != nil:
		d.shun(l, round, ownLease)
	case l.secondHand:
	case shunsUs && t.ranking.suspect(l):
		d.shun(l, nil, toldLease)
	case shunsUs:
		d.shun(l, nil, doubtedLease)
	default:
		l.unshun()
	}
	d.bypass(l, entries)
	return nil
}

// bypass shuns the hopeless links whose neighbours a relay reaches well, by its report.
// The slowest links bring few reports of their own, and their far end may never have timed them.
// So this may err where a link is fast in one direction only, until a report has come that way.
func (d *detours) bypass(relay *Link, entries wire.Reader) {
	var bypassed []*Link
	// The first leg counts by the worse of its ends' figures, so that the relay cannot count on the link in turn.
	first, known := max(relay.speed.typical, relay.back), min(relay.speed.typical, relay.back) > 0
	for known && relay.alive() && entries.Len() > 0 {
		id, second := entries.ID(), time.Duration(entries.U16()&^shunning)*speedUnit
		for _, l := range d.table.To(id) {
			if float64(first+second) < hopelessShare*float64(l.leastAirtime()) {
				bypassed = append(bypassed, l)
			}
		}
	}
	for _, l := range d.table.links {
		if l.secondHand && l.round == relay && !slices.Contains(bypassed, l) {
			l.unshun()
		}
	}
	for _, l := range bypassed {
		if l.round == nil || l.secondHand && l.round == relay {
			d.shun(l, relay, toldLease)
			l.secondHand = true
		}
	}
}

// leastAirtime is the lower of the two ends' figures for a full frame, and zero if nothing speaks against the link.
// One that has failed before it could be timed counts as a lost probe does.
func (l *Link) leastAirtime() time.Duration {
	airtime := l.speed.typical
	if l.speed.taken < 2 && !l.speed.sure() {
		if l.now() >= l.spared && !l.secondHand {
			return 0
		}
		airtime = cmp.Or(airtime, l.lostAirtime())
	}
	return min(airtime, cmp.Or(l.back, airtime))
}

// readBack finds this link in the neighbour's report, and returns whether the neighbour shuns it.
func (l *Link) readBack(entries wire.Reader) (shunned bool) {
	for entries.Len() > 0 {
		if id, word := entries.ID(), entries.U16(); id == l.table.self {
			l.back, shunned = time.Duration(word&^shunning)*speedUnit, word&shunning != 0
		}
	}
	return shunned
}

// wayRound returns the first link of the quickest way to l's neighbour over one relay, if that is better than l.
//
// Both ends must find l slow, and each leg must be clearly quicker than l. A leg may be shunned
// too, but then for legs that are quicker still. So no two links can count on each other.
func (d *detours) wayRound(l *Link, entries wire.Reader) (round *Link) {
	direct, margin := float64(min(l.speed.typical, l.back)), keepShare
	if l.round == nil {
		margin = takeShare
		if l.speed.taken < 2 && !l.speed.sure() || d.table.ranking.slowness(l) == 1 {
			return nil
		}
	}
	limit, longestLeg := time.Duration(direct*margin), time.Duration(direct*legShare)
	for entries.Len() > 0 {
		id, second := entries.ID(), time.Duration(entries.U16()&^shunning)*speedUnit
		for _, first := range d.table.To(id) {
			leg := first.speed.typical
			if first != l && first.alive() && leg > 0 && max(leg, second) < longestLeg && leg+second < limit {
				round, limit = first, leg+second
			}
		}
	}
	return round
}

// shun takes a link out of use. round is the first link of the way round it, or nil if the neighbour has found that.
func (d *detours) shun(l, round *Link, lease time.Duration) {
	wasUsable := l.Usable()
	l.shunnedUntil, l.round, l.secondHand = d.table.clock.Now()+lease, round, false
	if wasUsable {
		l.giveUp(true)
	}
}

func (l *Link) unshun() { l.shunnedUntil, l.round, l.secondHand = 0, nil, false }

// heard checks the way round a shunned link whose neighbour is active, since nothing else may.
func (d *detours) heard(l *Link) {
	if l.round != nil && l.heard-l.round.heard > doubtAfter {
		l.round.Verify()
	}
}

// failed ends the shunning of the links whose way round began with l, and lets the neighbours
// know of the failure: their ways round may end with l.
func (d *detours) failed(l *Link) {
	t := d.table
	if l.speed.frame == 0 {
		return
	}
	for _, other := range t.links {
		if other.round == l {
			other.unshun()
			t.ranking.provenUntil = t.clock.Now() + unevenMemory
		}
	}
	if t.ranking.uneven() {
		t.ranking.changed = t.clock.Now()
		t.survey.run(loadMemory)
	}
}

// sweep renews the neighbours' leases, and ends the shunning of links whose lease has run out.
func (d *detours) sweep() {
	if d.table.clock.Now()-d.reported >= toldLease/4 && d.shunning() {
		d.report()
	}
	for _, l := range d.table.links {
		if d.table.clock.Now() >= l.shunnedUntil {
			l.unshun()
		}
	}
}
