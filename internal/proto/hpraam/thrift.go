package hpraam

import (
	"slices"
	"time"

	"antrouted/internal/base/clock"
	"antrouted/internal/proto"
)

// On a crowded channel every frame takes airtime from the payload. With thrift, a source then sends patient
// modules, whose receipts may wait. The window no longer paces them: the links' own queues do, which are fair and short.

const (
	// patientWindow is how many patient modules a queue holds. One in pollCount asks for a receipt at once.
	patientWindow, pollCount = 256, 64
	// spillBacklog is the backlog of a link at which a session takes to other paths as well.
	spillBacklog = 64
	// keepShare is the share of the best pheromone for which a flow stays on its hop.
	keepShare = 0.85
	// thriftyRounds is the number of proactive intervals for each proactive ant.
	thriftyRounds = 3
	// thriftMemory is how long thrift outlasts the crowd. A receipt for each module would
	// slow a download so much that the channel might never count as crowded again.
	thriftMemory = 10 * time.Second
	// presence is how lately a neighbour must have been heard to be a shortcut. One that crowds the channel says so once a second.
	presence = 1200 * time.Millisecond
	// largePayload is the size in bytes from which a packet is taken for part of a download.
	largePayload = 500
	// gapWait is how long a destination gives a gap among patient modules to close, before it tells the source.
	// A module that has shed its payload may wait about so long for a slow link's window.
	gapWait = 80 * time.Millisecond
)

// thrifty reports whether the channel is crowded, or lately was, while this node has a part in a heavy transfer.
func (r *router) thrifty() bool {
	if !r.cfg.thrift {
		return false
	}
	if r.now() < r.heavySeenUntil && r.host.Crowded() {
		r.thriftyUntil = r.now() + thriftMemory
	}
	return r.now() < r.thriftyUntil
}

// lightRate is the most that a transfer sends without being heavy.
var lightRate = clock.Rate{PerSecond: 8, Burst: 16}

// weigh counts a packet of the transfer.
func (t *transfer) weigh() {
	light := t.allowance.Take(t.now(), lightRate)
	if !light {
		t.heavyUntil = t.now() + t.cfg.deadline
		t.heavySeenUntil = t.now() + thriftMemory
	}
}

// saves reports whether the transfer should spare the air. A light one would save little, and notice a loss late.
func (t *transfer) saves() bool { return t.now() < t.heavyUntil && t.thrifty() && !t.pooled() }

// pollInterval is the time between the modules of a queue that ask for a receipt at once.
func (c *params) pollInterval() time.Duration { return c.deadline / 4 }

// patience is the longest that a destination holds a receipt. It runs out only at the end of a flow.
func (c *params) patience() time.Duration { return c.deadline / 3 }

// keepToPath chooses among hops, of which there is at least one, so that a flow stays on one good path.
// It overwrites hops.
func (r *router) keepToPath(p *proto.Packet, hops []proto.Hop) proto.ID {
	bar := keepShare * proto.Heaviest(hops).Weight
	return r.host.Pick(p, slices.DeleteFunc(hops, func(hop proto.Hop) bool { return hop.Weight < bar }))
}

// shortcut appends the link to dest, if that is a neighbour which was heard just now. Ants are too few to find it soon.
func (r *router) shortcut(dest proto.ID, into []proto.Hop) []proto.Hop {
	link, usable := r.host.Neighbor(dest)
	if !usable || r.now()-link.Heard > presence {
		return into
	}
	return append(into, proto.Hop{Via: dest, Weight: goodness(link.Cost)})
}

// layWayBack lets a large module that was dealt thriftily lay pheromone toward its source. The answers to
// a download then take its path back, and share frames with the acknowledgements on each link.
func (r *router) layWayBack(p *proto.Packet) {
	if p.Cause != proto.Received || len(p.Payload) < largePayload {
		return
	}
	if link, usable := r.host.Neighbor(p.From); usable && p.Origin != r.self {
		r.deposit(&ant{source: p.Origin, hops: p.Hops, cost: float64(p.Hops) - 1 + link.Cost}, p.From)
	}
}

// loadBeside is the load that a backward ant from a neighbour picks up here. On a crowded channel a download always has
// a queue, which another path would not shorten. So the queue for that neighbour is left out.
func (r *router) loadBeside(from proto.ID) float64 {
	if !r.thrifty() {
		return r.load()
	}
	link, _ := r.host.Neighbor(from)
	return load(r.host.Backlog()-link.Backlog, r.cfg.queueCost)
}

// dealThriftily returns the queue of the flow's own path, or nil if that is silent or full.
func (s *session) dealThriftily(p *proto.Packet) *queue {
	s.hops = s.candidates(s.hops[:0])
	if len(s.hops) == 0 {
		return nil
	}
	q := s.queue(s.keepToPath(p, s.hops))
	link, _ := s.host.Neighbor(q.via)
	if q.silences > 0 || q.length >= patientWindow || s.cfg.parallelPaths && link.Backlog >= spillBacklog {
		return nil
	}
	return q
}

// nextAttempt says whether the module that is about to enter the queue is patient, or asks for a receipt at once.
func (q *queue) nextAttempt(now time.Duration, cfg *params) uint8 {
	q.unpolled++
	if q.polled > 0 && now-q.polled < cfg.pollInterval() && q.unpolled < pollCount {
		return patientAttempt
	}
	q.polled, q.unpolled = now, 0
	return pollAttempt
}

// sheds reports whether a stamp is that of a module that was dealt thriftily. If a link's queue drops its payload,
// the sender must notice and slow down. So the empty module goes on, and is neither waited for nor sent again.
func sheds(b []byte) bool {
	st, err := parseStamp(b)
	return err == nil && thriftyAttempt(st.attempt)
}

// heedfulRate is more drops than a sender that slows down will cause.
var heedfulRate = clock.Rate{PerSecond: 5, Burst: 10}

// noteShed counts a module that has shed its payload on the first link.
func (s *session) noteShed(q *queue) {
	heedful := s.sheds.Take(s.now(), heedfulRate)
	if !heedful {
		s.deafUntil, s.deafVia = s.now()+s.cfg.deadline, q.via
	}
}

// refuses reports whether a packet is the excess of a sender that does not slow down. As a module, it would only be shed.
func (s *session) refuses() bool {
	const deafQueue = 4
	if s.now() >= s.deafUntil {
		return false
	}
	link, _ := s.host.Neighbor(s.deafVia)
	s.hops = s.candidates(s.hops[:0])
	if link.Queued < deafQueue || len(s.hops) > 1 { // another path may have room
		return false
	}
	s.deafUntil = s.now() + s.cfg.deadline
	return true
}

// owePatiently keeps the receipt of a patient module back, unless the source should hear of a gap.
func (s *stream) owePatiently(a *ant, to proto.ID) {
	s.patient = true
	if s.owedTo == 0 || s.owed.attempt == patientAttempt {
		s.owed, s.owedTo = *a, to
	}
	s.settle.Within(s.cfg.patience())
	switch {
	case s.gapTold && s.buffer.Len() == 0:
		s.settle.Within(0) // or the source would send again what has just filled the gap
	case s.gapTold || s.holdsPayload():
		s.gap.Within(gapWait)
	}
}

// holdsPayload reports whether the newest module waits behind a gap. One that has shed its payload has merely overtaken a queue.
func (s *stream) holdsPayload() bool {
	if s.buffer.Len() == 0 {
		return false
	}
	p := s.buffer.At(s.buffer.Len() - 1).packet
	return p != nil && !p.IsProbe()
}

// tellGap tells the source of a gap that is still open.
func (s *stream) tellGap() {
	if s.gapTold || s.holdsPayload() {
		s.sendOwed()
	}
}

// arrivals returns the tail of a receipt, which lists the modules that have arrived beyond a gap.
func (s *stream) arrivals() []byte {
	count := min(s.buffer.Len(), patientWindow)
	if !s.patient || count == 0 {
		return nil
	}
	tail := make([]byte, 2+(count+7)/8)
	tail[0], tail[1] = arrivalsField, uint8(len(tail)-2)
	for i := range count {
		if s.buffer.At(i).arrived {
			tail[2+i/8] |= 0x80 >> (i % 8)
		}
	}
	return tail
}
