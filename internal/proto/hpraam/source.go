package hpraam

import (
	"time"

	"antrouted/internal/base/clock"
	"antrouted/internal/base/table"
	"antrouted/internal/proto"
)

// minStanding is the number of waiting packets below which a source never counts as overloaded.
const minStanding = 32

// session is the source's side of a series of modules, which the destination keeps in order (section IV.C).
type session struct {
	*transfer
	strand int
	number uint16 // random, so that the destination tells this session from one before a restart

	waiting table.Queue[waiter] // packets that no queue has had room for
	window  table.Queue[module] // modules from the oldest open one on
	oldest  uint32              // the id of the first in window
	overdue int                 // open modules that are in no queue
	queues  []*queue
	turn    float64 // that of the queue last dealt to

	stalled time.Duration // the last instant at which no path was known to work
	// While its sender does not heed drops, that is until deafUntil, a packet is refused if it would wait for the link to deafVia.
	sheds     clock.Bucket
	deafUntil time.Duration
	deafVia   proto.ID

	timeout *clock.Timer
}

type waiter struct {
	packet *proto.Packet
	since  time.Duration
}

// module is one IP packet of a session. Copies of it travel.
type module struct {
	packet      *proto.Packet // nil once it is acknowledged or given up
	queue       *queue        // nil while it is overdue
	first, last time.Duration // when it was sent
	attempts    int
	attempt     uint8 // as in the stamp of the last copy
}

// take makes a packet a module as soon as a queue has room for it.
func (s *session) take(p *proto.Packet) {
	if s.overloaded() || s.refuses() {
		s.host.Drop(p, proto.QueueFull)
		return
	}
	s.kept++
	s.waiting.Push(waiter{p, s.now()})
	s.timeout.Within(s.cfg.deadline)
	s.pump()
}

// overloaded reports whether to refuse a packet: the buffer is full, or the paths work and it
// would still wait long. A sender such as TCP slows down only when it loses one.
func (s *session) overloaded() bool {
	if s.kept >= maxModules || s.waiting.Len() >= s.cfg.sendBuffer {
		return true
	}
	wait := s.cfg.deadline / 3
	if s.pooled() {
		wait = min(wait, poolWait)
	}
	return s.waiting.Len() >= minStanding && !s.silent(1) && s.now()-max(s.waiting.At(0).since, s.stalled) > wait
}

// pump fills the queues: overdue modules first, since the destination holds others back for them.
func (s *session) pump() {
	for i := 0; s.overdue > 0; i++ {
		if m := s.window.At(i); m.packet != nil && m.queue == nil {
			q, _ := s.deal(m.packet)
			if q == nil {
				return
			}
			s.overdue--
			s.host.Count("resends")
			s.send(i, q, false)
		}
	}
	for s.waiting.Len() > 0 && s.window.Len() < maxWindow {
		q, thrifty := s.deal(s.waiting.At(0).packet)
		if q == nil {
			return
		}
		s.window.Push(module{packet: s.waiting.Pop().packet, first: s.now()})
		s.send(s.window.Len()-1, q, thrifty)
	}
}

// send attaches the ith module of the window to a forward ant.
func (s *session) send(i int, q *queue, thrifty bool) {
	m, now := s.window.At(i), s.now()
	m.attempt = uint8(m.attempts % patientAttempt)
	if thrifty {
		m.attempt = q.nextAttempt(now, s.cfg)
	}
	st := stamp{module: true, modules: uint16(i + 1), id: s.oldest + uint32(i), session: s.number, attempt: m.attempt, age: now - m.first}
	m.queue, m.last = q, now
	m.attempts++
	q.length++
	q.taken++
	s.timeout.Within(min(s.due(m), m.first+s.cfg.deadline) - now)
	p := s.host.Copy(m.packet)
	st.write(p)
	s.host.Forward(p, q.via)
}

// open returns a module that is neither acknowledged nor given up, or nil.
func (s *session) open(id uint32) *module {
	if i := id - s.oldest; i < uint32(s.window.Len()) && s.window.At(int(i)).packet != nil {
		return s.window.At(int(i))
	}
	return nil
}

// finish takes an open module out of the session and returns its packet.
func (s *session) finish(m *module) *proto.Packet {
	if m.queue != nil {
		m.queue.remove()
	} else {
		s.overdue--
	}
	p := m.packet
	*m = module{}
	s.kept--
	return p
}

// retire takes a module that has arrived out of the session.
func (s *session) retire(m *module) {
	p := s.finish(m)
	s.pool.bytes += len(p.Payload)
	s.host.Discard(p)
}

func (s *session) slide() {
	for s.window.Len() > 0 && s.window.At(0).packet == nil {
		s.window.Pop()
		s.oldest++
	}
}

// onBackward takes any backward ant from the destination as a sign that its path works.
func (s *session) onBackward(a *ant, from proto.ID) {
	if s.silent(1) {
		s.stalled = s.now()
	}
	if q := s.find(from); q != nil && q.silences > 0 {
		q.silences = 0
		s.timeout.Within(0) // timeouts are short again
	}
	if a.acknowledges && a.session == s.number {
		s.acknowledge(a, s.queue(from))
		s.reviewPool()
	}
	s.pump()
}

// noteReceipt notes that a module which entered a queue at sent has arrived. Those before it are now due sooner.
func (s *session) noteReceipt(q *queue, sent time.Duration) {
	q.acked = s.now()
	q.ackedSent = max(q.ackedSent, sent)
	if s.window.Len() == 0 {
		return
	}
	if m := s.window.At(0); thriftyAttempt(m.attempt) && m.queue != nil {
		s.timeout.Within(max(s.due(m)-s.now(), 0))
	}
}

// acknowledge deletes the modules that a backward ant names from their queues.
func (s *session) acknowledge(a *ant, over *queue) {
	freed, sent := 0, time.Duration(-1)
	if m := s.open(a.id); m != nil {
		switch {
		case a.attempt == m.attempt:
			sent = m.last
		case a.attempt == 0 && m.attempts <= patientAttempt: // after that, 0 names more than one attempt
			sent = m.first
		}
		s.retire(m)
		freed++
	}
	// The destination may wait for an id that is not yet sent only if it is the very next.
	if arrived := a.next - s.oldest; arrived <= uint32(s.window.Len()) {
		for i := range int(arrived) {
			if m := s.window.At(i); m.packet != nil {
				s.retire(m)
				freed++
			}
		}
	}
	for id := range a.arrivals {
		if m := s.open(id); m != nil {
			s.retire(m)
			freed++
		}
	}
	s.slide()
	switch {
	case sent < 0 || a.errand != receipt:
	case a.attempt == patientAttempt: // it was held, so it tells no round trip
		s.noteReceipt(over, sent)
	default:
		s.noteReceipt(over, sent)
		over.measure(sent, s.now(), freed, s.cfg)
		s.rtt = over.rtt.Mean
	}
}
