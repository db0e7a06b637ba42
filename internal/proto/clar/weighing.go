package clar

import (
	"math"
	"slices"
	"time"

	"antrouted/internal/base/clock"
	"antrouted/internal/proto"
)

const (
	// sameWeight is the change of weight that is no news.
	sameWeight = 0.05
	// fixInterval is how often a GPS receiver gives a position.
	fixInterval = time.Second
)

// weighing has this node weighed by a Monitor, round after round (Assign-weight step 4), and keeps the verdict.
type weighing struct {
	*station
	seat         *seat
	neighborhood *neighborhood
	// accepted is called after each verdict, and told whether that is news.
	accepted func(changed bool)

	merits              merits
	weighed, dominating bool
	// record is the trust of the latest verdicts. One of them rests on too few trials to steer packets by.
	record float64
	// linkBroke says that a neighbour was lost since the last request to a Monitor.
	linkBroke bool
	// refixed says that the first weighing has waited for a second position.
	refixed    bool
	weighTimer *clock.Timer
	// round is the time between weighings at present.
	round time.Duration
	// changes counts the neighbours gained and lost since the instant counted.
	changes int
	counted time.Duration
	// monitor is the Monitor whose verdict on request monitorSeq is awaited, or zero.
	monitor    proto.ID
	monitorSeq uint16
}

func newWeighing(n *neighborhood, accepted func(changed bool)) *weighing {
	w := &weighing{station: n.station, seat: n.seat, neighborhood: n, accepted: accepted,
		merits: merits{trust: 1, stability: 1, battery: 1}, record: 1, round: n.cfg.contention}
	w.weighTimer = w.clock.After(w.cfg.gather()+proto.Jitter(w.host, 4*newsDelay), w.askMonitor)
	return w
}

// weight is the Monitor's verdict, and before that the node's own guess.
func (w *weighing) weight() float64 {
	if w.weighed {
		return w.merits.weight()
	}
	return w.guess().weight()
}

// guess is what a node knows of its merits without a Monitor.
func (w *weighing) guess() merits {
	return merits{w.merits.trust, degreeShare(w.neighborhood.peers.Len(), w.cfg.halfDegree), w.merits.stability, w.battery()}
}

func (w *weighing) battery() float64 {
	if !w.cfg.fitRelays {
		return 1
	}
	return w.host.Sensors().Battery
}

// toll is what this node adds to the distances that it tells others.
func (w *weighing) toll() float64 {
	if !w.cfg.tolls || !w.cfg.fitRelays {
		return 0
	}
	return toll(w.record, w.battery())
}

// isUnfit reports whether a longer way could be worth more than this relay. Among equally weak nodes none is.
func (w *weighing) isUnfit() bool {
	own := w.guess()
	own.trust = w.record
	return w.toll() > 1 && slices.ContainsFunc(w.neighborhood.peers.ByID(), func(p *peer) bool {
		return p.profile.weight > own.weight()+w.cfg.margin
	})
}

func (w *weighing) profile() profile {
	s := w.host.Sensors()
	return profile{weight: w.weight(), dominating: w.dominating, gateway: w.seat.isGateway, located: s.Located, position: s.Position}
}

// askMonitor is step 4. The Monitor is drawn anew each time, so no one neighbour decides a node's fate.
func (w *weighing) askMonitor() {
	if w.neighborhood.peers.Len() == 0 {
		w.accept(w.guess(), true)
		return
	}
	if !w.weighed && !w.refixed && w.host.Sensors().Located {
		w.awaitSecondFix()
		return
	}
	m := &monitorRequest{seq: w.nextSeq(), newcomer: w.seat.place.head == 0, battery: w.battery(),
		degree: w.neighborhood.peers.Len(), changes: w.changes, span: w.now() - w.counted}
	for id, p := range w.neighborhood.peers.ByUse() {
		m.neighbors = append(m.neighbors, listed{id, p.profile.weight, drift{p.first.metres, p.last.metres, p.last.at - p.first.at}})
	}
	// The list starts with those heard last, who are the likeliest to be in range still.
	slices.Reverse(m.neighbors)
	most := maxListed
	if w.cfg.adaptive {
		most = enough
	}
	m.neighbors = m.neighbors[:min(len(m.neighbors), most)]
	w.monitor = m.neighbors[w.host.Rand().IntN((len(m.neighbors)+1)/2)].id
	w.monitorSeq = m.seq
	w.linkBroke = false
	w.Unicast(w.monitor, m)
	w.weighTimer.Reset(w.cfg.monitorTime + w.cfg.timeout)
}

// awaitSecondFix puts the first weighing off until mobility can be measured: that takes two distances to each neighbour.
func (w *weighing) awaitSecondFix() {
	w.refixed = true
	w.clock.After(fixInterval, w.neighborhood.askAgain)
	w.weighTimer.Reset(fixInterval + 3*newsDelay)
}

func (w *weighing) monitorFailed(m *monitorRequest) {
	if w.monitor != 0 && m.seq == w.monitorSeq {
		w.weighTimer.Within(newsDelay)
	}
}

func (w *weighing) onVerdict(from proto.ID, m *verdict) {
	if from == w.monitor && m.seq == w.monitorSeq {
		w.host.Count("weighings")
		w.accept(m.merits, m.dominating)
	}
}

// accept takes on a new weight and status, and starts the next round.
func (w *weighing) accept(m merits, dominating bool) {
	if w.cfg.steadyHeads && w.weighed && w.linkBroke { // trials that were lost with a link must not cost an election
		m.trust = max(m.trust, w.merits.trust)
	}
	change := math.Abs(m.weight() - w.merits.weight())
	// Stability swings from round to round among moving nodes, and noteMovement sees to it.
	unsettled := !w.weighed || math.Abs(m.trust-w.merits.trust)+math.Abs(m.battery-w.merits.battery) >= w.cfg.margin
	changed := !w.weighed || dominating != w.dominating || change > sameWeight
	w.noteTrust(m.trust)
	w.merits = m
	w.dominating = dominating
	w.weighed = true
	w.monitor = 0
	w.changes = 0
	w.counted = w.now()
	w.neighborhood.restartDrifts()
	w.round = w.cfg.nextRound(w.round, unsettled)
	if !unsettled && w.neighborhood.peers.Len() > plenty { // so many nodes share the air that rounds grow twice as fast
		w.round = w.cfg.nextRound(w.round, false)
	}
	w.weighTimer.Reset(w.jittered(w.round))
	w.accepted(changed)
}

// noteTrust halves the weight of the verdicts before. Trials that were lost while a link broke are not held against the node.
func (w *weighing) noteTrust(trust float64) {
	switch {
	case !w.weighed:
		w.record = trust
	case trust > w.record || !w.linkBroke:
		w.record = (w.record + trust) / 2
	}
}

// noteLoss is noteTurnover for a neighbour lost.
func (w *weighing) noteLoss() {
	w.linkBroke = true
	w.noteTurnover()
}

// noteTurnover counts a neighbour gained or lost. Those found before the first weighing were there all along.
func (w *weighing) noteTurnover() {
	if w.weighed {
		w.changes++
		w.noteMovement()
	}
}

// noteMovement has a node weighed again when movement starts, and a head for as long as it lasts.
func (w *weighing) noteMovement() {
	if w.seat.isHead() || !w.neighborhood.changing() {
		w.round = w.cfg.contention
		w.weighTimer.Within(w.cfg.contention)
	}
	w.neighborhood.stir()
}
