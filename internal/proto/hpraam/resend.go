package hpraam

import (
	"time"

	"antrouted/internal/base/clock"
	"antrouted/internal/proto"
)

// checkQueues sends again what has timed out and gives up what is past the deadline.
func (s *session) checkQueues() {
	now := s.now()
	s.giveUp(now - s.cfg.deadline)
	s.timeOut(now)
	s.pump()
	next := clock.Never
	if s.waiting.Len() > 0 {
		next = s.waiting.At(0).since + s.cfg.deadline
	}
	for i := range s.window.Len() {
		if m := s.window.At(i); m.queue != nil {
			next = min(next, m.first+s.cfg.deadline, s.due(m))
		} else if m.packet != nil {
			next = min(next, m.first+s.cfg.deadline)
		}
	}
	if next == clock.Never {
		return
	}
	if s.silent(2) { // one silence is not enough: a relay may be repairing the path
		s.search(s.dest, s.cfg.searchInterval, !s.saves())
	}
	s.timeout.Reset(min(max(next-now, 0), s.cfg.searchInterval))
}

// timeOut takes the modules that are due out of their queues. A queue that has had no
// acknowledgement since such a module went in counts one more silence.
func (s *session) timeOut(now time.Duration) {
	for _, q := range s.queues {
		silent := false
		for i := 0; i < s.window.Len() && q.length > 0; i++ {
			if m := s.window.At(i); m.queue == q && (silent && s.cfg.failover || s.due(m) <= now) {
				silent = silent || q.acked <= m.last
				s.unqueue(m)
			}
		}
		if silent {
			q.silences++
			q.growth /= 2
		}
	}
}

func (s *session) unqueue(m *module) {
	m.queue.remove()
	m.queue = nil
	s.overdue++
}

// silent reports whether every path has timed out so many times in a row.
func (s *session) silent(times int) bool {
	for _, t := range s.trails.To(s.dest) {
		if q := s.find(t.Via); q == nil || q.silences < times {
			return false
		}
	}
	return true
}

// giveUp drops the modules first sent, and the packets waiting, since the given instant or longer.
func (s *session) giveUp(since time.Duration) {
	why := proto.Expired
	if len(s.trails.To(s.dest)) == 0 {
		why = proto.Unreachable
	}
	for s.window.Len() > 0 && s.window.At(0).first <= since {
		s.host.Drop(s.finish(s.window.At(0)), why)
		s.slide()
	}
	for s.waiting.Len() > 0 && s.waiting.At(0).since <= since {
		s.kept--
		s.host.Drop(s.waiting.Pop().packet, why)
	}
}

// queued returns the module whose last copy has that stamp, if it is still in a queue.
func (r *router) queued(dest proto.ID, st stamp) (*session, *module) {
	t := r.transfers.Get(dest)
	if t == nil || !st.module {
		return nil, nil
	}
	s := t.numbered(st.session)
	if s == nil {
		return nil, nil
	}
	m := s.open(st.id)
	if m == nil || m.queue == nil || m.attempt != st.attempt {
		return nil, nil
	}
	return s, m
}

// sendEmpty sends on a module of this node's own that has shed its payload.
func (r *router) sendEmpty(p *proto.Packet, st stamp) {
	if s, m := r.queued(p.Dest, st); m != nil {
		s.noteShed(m.queue)
		s.pool.bytes -= len(m.packet.Payload) // its receipt will count them
		r.host.Forward(p, m.queue.via)
	} else {
		r.host.Discard(p)
	}
}

// takeBack handles an ant of this node's own that its first hop did not take, or whose way has
// led back here. The path is gone, and the module goes into another queue at once.
func (r *router) takeBack(p *proto.Packet, st stamp) {
	dest := p.Dest
	if p.Cause == proto.Bounced {
		r.trails.Remove(dest, p.Failed)
	} else {
		r.trails.Remove(dest, p.From)
	}
	r.host.Discard(p)
	if s, m := r.queued(dest, st); m != nil {
		r.trails.Remove(dest, m.queue.via)
		s.unqueue(m)
		s.pump()
		if len(r.trails.To(dest)) == 0 {
			r.search(dest, floodGap, false)
		}
	}
}
