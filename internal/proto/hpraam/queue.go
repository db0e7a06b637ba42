package hpraam

import (
	"slices"
	"time"

	"antrouted/internal/base/clock"
	"antrouted/internal/proto"
)

const (
	// maxGrowth is the most modules that grow_window adds to a quota.
	maxGrowth = 256
	// tolerableDelay is how much a grown queue may add to the shortest round trip.
	tolerableDelay = 10 * time.Millisecond
	// maxBackoff is how often a timeout doubles.
	maxBackoff = 3
)

// queue is the paper's queue for one neighbour (section IV.C). The modules in it are those
// of the session's window that point to it.
type queue struct {
	via    proto.ID
	length int     // modules sent and neither acknowledged nor timed out
	taken  int     // modules since it was last empty: its part of the transaction
	growth int     // room beyond the quota
	full   bool    // it has turned a module away since the last acknowledgement
	turn   float64 // rises by 1/quota with each module; the lowest goes next

	// poolRoom is its room beyond leastRoom while the transfer is pooled.
	poolRoom float64

	// silences counts timeouts since the last backward ant over it.
	silences int
	// acked is the instant of the last acknowledgement over it, and ackedSent when that module was sent.
	acked, ackedSent time.Duration
	rtt              clock.RoundTrip

	// polled is the instant at which a module that was dealt thriftily last asked for a receipt, and unpolled counts those since.
	polled   time.Duration
	unpolled int
}

// hasRoom reports whether the queue takes another module.
func (q *queue) hasRoom(quota int, cfg *params) bool {
	switch {
	case cfg.failover && q.silences > 0:
		return q.length == 0
	case cfg.slidingWindow:
		return q.length < quota+q.growth
	}
	return q.taken < quota+q.growth
}

func (q *queue) remove() {
	q.length--
	if q.length == 0 {
		q.taken = 0 // the transaction is over
	}
}

// measure takes in the round trip of a module, and sizes the queue by it.
func (q *queue) measure(sent, now time.Duration, freed int, cfg *params) {
	rtt := max(now-sent, time.Microsecond)
	if q.rtt.Mean == 0 {
		q.rtt.Add(rtt) // the first counts twice, which narrows the first timeout
	}
	q.rtt.Add(rtt)
	q.fitPoolRoom(rtt, freed)
	switch {
	case !cfg.growWindow:
		q.growth = 0
	case rtt > q.rtt.Least+tolerableDelay:
		q.growth = max(q.growth-freed, 0)
	case q.full:
		q.growth = min(q.growth+freed, maxGrowth)
	}
	q.full = false
}

// due returns the instant at which a module in a queue times out.
func (s *session) due(m *module) time.Duration {
	cfg, q, sent := s.cfg, m.queue, m.last
	if thriftyAttempt(m.attempt) && q.ackedSent <= sent {
		return s.dueAfter(q, sent+cfg.patience())
	}
	return s.dueAfter(q, sent)
}

// dueAfter returns the instant at which the wait for a receipt ends, if it began at sent.
// A queue with no round trip of its own allows for three times the transfer's latest.
func (s *session) dueAfter(q *queue, sent time.Duration) time.Duration {
	cfg := s.cfg
	if !cfg.adaptiveTimeout || s.rtt == 0 {
		return sent + cfg.resendTimeout
	}
	timeout := max(q.rtt.Timeout(), q.rtt.Mean+cfg.minResend)
	if q.rtt.Mean == 0 {
		timeout = 3*s.rtt + 2*cfg.minResend
	}
	if q.ackedSent <= sent {
		sent = max(sent, q.acked) // those ahead of it are still arriving, so it is only in line
	}
	return sent + max(timeout, min(timeout<<min(q.silences, maxBackoff), cfg.resendTimeout))
}

func (s *session) find(via proto.ID) *queue {
	for _, q := range s.queues {
		if q.via == via {
			return q
		}
	}
	return nil
}

// queue returns the queue for a neighbour. A new one displaces those that are empty and lead nowhere.
func (s *session) queue(via proto.ID) *queue {
	q := s.find(via)
	if q == nil {
		s.queues = slices.DeleteFunc(s.queues, func(q *queue) bool { return q.length == 0 && s.trails.Find(s.dest, q.via) == nil })
		q = &queue{via: via}
		s.queues = append(s.queues, q)
	}
	return q
}

// deal returns the queue that takes the next module, or nil if none has room.
// Neighbours above the threshold take turns in proportion to their quotas.
func (s *session) deal(p *proto.Packet) (q *queue, thrifty bool) {
	if s.saves() {
		q = s.dealThriftily(p)
	}
	if q != nil {
		return q, true
	}
	s.hops = s.candidates(s.hops[:0])
	if s.pooled() {
		return s.dealPooled(), false
	}
	s.hops = s.inParallel(s.hops)
	threshold, near := s.bars(s.hops)
	q, room := s.nextInTurn(near)
	if q == nil && threshold < near {
		q, room = s.nextInTurn(threshold)
	}
	if q != nil {
		s.turn = max(s.turn, q.turn) // a queue that was out of use has no turns to make up
		q.turn = s.turn + 1/float64(room)
	}
	return q, false
}

func (s *session) nextInTurn(bar float64) (next *queue, nextQuota int) {
	for _, hop := range s.hops {
		if hop.Weight < bar {
			continue
		}
		q, room := s.queue(hop.Via), quota(hop.Weight, s.cfg.alpha)
		if !q.hasRoom(room, s.cfg) {
			q.full = true
		} else if next == nil || q.turn < next.turn {
			next, nextQuota = q, room
		}
	}
	return next, nextQuota
}
