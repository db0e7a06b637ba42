// Package search keeps packets while their destinations are searched for, and paces the searches.
package search

import (
	"cmp"
	"net/netip"
	"time"

	"antrouted/internal/base/clock"
	"antrouted/internal/base/ippacket"
	"antrouted/internal/base/param"
	"antrouted/internal/base/table"
	"antrouted/internal/base/wire"
	"antrouted/internal/core/env"
	"antrouted/internal/proto"
)

const (
	maxWaiting, maxWaitingEach = 2048, 256
	// maxStrange bounds the searches for destinations that were never reached, and maxStrangeWaiting their packets.
	maxStrange, maxStrangeWaiting = 256, maxWaiting / 2

	// The pause after a search doubles from the first to the longest, which still lets a packet
	// that is sent just as a path appears arrive within a second.
	firstPause, longestPause = 150 * time.Millisecond, 700 * time.Millisecond
	// A call's packets are of no use by then, so its first eagerAttempts do not count.
	eagerAttempts = 60
	// After patientAttempts the destination is probably off, and searches slow down.
	patientAttempts, slowPause = 60, 2 * time.Second
	// A call's packet is stale after callWait, the most that ITU-T G.114 allows. Sending seconds of those would make the fresh ones late too.
	callWait = 400 * time.Millisecond
	// leastPause holds even when the last search succeeded.
	leastPause = 40 * time.Millisecond

	// reachedMemory is how long a destination counts as real after it was found, routed to or heard from.
	reachedMemory = 5 * time.Minute
)

// Searches for destinations that were never reached have their own budget, so that a scan cannot starve the rest.
var (
	searchRate  = clock.Rate{PerSecond: 20, Burst: 40}
	strangeRate = clock.Rate{PerSecond: 5, Burst: 30}
)

// Config holds the parameters of searches.
type Config struct {
	Wait time.Duration
}

// Declare registers the parameters.
func (c *Config) Declare(s *param.Set) {
	s.Duration(&c.Wait, "wait", 3*time.Second, 100*time.Millisecond, time.Minute, "how long a packet waits for a route")
}

// Node is what the room asks of the rest of its node.
type Node interface {
	// Discover has the protocol search for dest.
	Discover(dest wire.ID, attempt int)
	// Release takes back a packet whose destination is found.
	Release(p *proto.Packet)
	// Drop takes back a packet that is given up.
	Drop(p *proto.Packet, why proto.Reason)
	// Announces reports whether dest announces a prefix, and so exists.
	Announces(dest wire.ID) bool
	// FloodPassed is the instant at which another node's search last came through.
	FloodPassed() time.Duration
}

// Room is where packets wait.
type Room struct {
	env    *env.Env
	config *Config
	node   Node

	reached, strange pool
}

// pool is a set of searches that share a budget.
type pool struct {
	searches *table.Table[wire.ID, search]
	rate     clock.Rate
	bucket   clock.Bucket
	packets  int
}

type search struct {
	dest    wire.ID
	pool    *pool
	packets table.Queue[*proto.Packet]
	attempt int
	// next is the earliest instant for another attempt, and last the instant of the latest.
	next, last time.Duration
	timer      *clock.Timer
}

// New returns an empty room.
func New(e *env.Env, config *Config, node Node) *Room {
	w := &Room{env: e, config: config, node: node}
	w.reached = pool{searches: table.New[wire.ID, search](proto.MaxNodes), rate: searchRate}
	w.strange = pool{searches: table.New[wire.ID, search](maxStrange), rate: strangeRate}
	abandon := func(_ wire.ID, s *search) {
		s.timer.Stop()
		for s.packets.Len() > 0 {
			w.node.Drop(s.pop(), proto.QueueFull)
		}
	}
	w.reached.searches.OnRemove, w.strange.searches.OnRemove = abandon, abandon
	return w
}

// Waiting is the number of packets in the room.
func (w *Room) Waiting() int { return w.reached.packets + w.strange.packets }

func (s *search) push(p *proto.Packet) {
	s.pool.packets++
	s.packets.Push(p)
	s.timer.Within(0)
}

func (s *search) pop() *proto.Packet {
	s.pool.packets--
	return s.packets.Pop()
}

func (w *Room) touch(p *pool, dest wire.ID) *search {
	s, created := p.searches.Touch(dest, w.env.Now())
	if created {
		*s = search{dest: dest, pool: p, timer: w.env.Clock.NewTimer(func() { w.pursue(s) })}
	}
	return s
}

// Wait takes a packet in, and has its destination searched for.
func (w *Room) Wait(p *proto.Packet) {
	if w.node.Announces(p.Dest) {
		w.markReached(p.Dest)
	}
	pool := &w.reached
	if pool.searches.Get(p.Dest) == nil {
		pool = &w.strange
	}
	if w.Waiting() >= maxWaiting || pool == &w.strange && pool.packets >= maxStrangeWaiting {
		w.node.Drop(p, proto.QueueFull)
		return
	}
	s := w.touch(pool, p.Dest)
	if s.packets.Len() >= maxWaitingEach {
		w.node.Drop(s.pop(), proto.QueueFull)
	}
	if s.packets.Len() == 0 && w.env.Now()-s.last > w.config.Wait {
		s.attempt = 0
	}
	s.push(p)
}

// pursue drops the packets that have waited too long, and searches again if any remain.
func (w *Room) pursue(s *search) {
	now := w.env.Now()
	for s.packets.Len() > 0 && now >= (*s.packets.Front()).Arrived+w.config.Wait {
		w.node.Drop(s.pop(), proto.Unreachable)
	}
	if s.packets.Len() == 0 {
		return
	}
	// While other floods pass, the answer is more likely late than lost, and a repeat would only delay it further.
	if s.attempt > 0 && w.node.FloodPassed() > s.last {
		s.next = max(s.next, min(w.node.FloodPassed()+firstPause, s.last+longestPause))
	}
	if now >= s.next {
		if s.pool.bucket.Take(now, s.pool.rate) {
			w.node.Discover(s.dest, s.attempt)
			s.last, s.next = now, now+s.pause()
			s.attempt++
		} else {
			s.next = now + firstPause + w.env.Jitter(firstPause)
		}
	}
	s.timer.Reset(min(s.next, (*s.packets.Front()).Arrived+w.config.Wait) - now)
}

// pause is the time from this attempt to the next.
func (s *search) pause() time.Duration {
	attempt := s.attempt
	if isCall(s.newest()) {
		attempt = max(attempt-eagerAttempts, 0)
	}
	if attempt >= patientAttempts {
		return slowPause
	}
	return min(firstPause<<min(attempt, 8), longestPause)
}

func (s *search) newest() *proto.Packet { return *s.packets.At(s.packets.Len() - 1) }

func isCall(p *proto.Packet) bool { return ippacket.Class(p.Payload) == wire.Voice }

// outdated reports whether p is stale, and of a call that has gone on since: latest is the newest packet that waits.
func outdated(p, latest *proto.Packet) bool {
	return isCall(p) && !ippacket.IsTCP(p.Payload) && latest.Arrived-p.Arrived > callWait && ippacket.Flow(p.Payload) == ippacket.Flow(latest.Payload)
}

func (w *Room) find(dest wire.ID) *search {
	return cmp.Or(w.reached.searches.Get(dest), w.strange.searches.Get(dest))
}

// GiveUp ends the wait of those packets for dest that are addressed to addr, as if their time had run out.
func (w *Room) GiveUp(dest wire.ID, addr netip.Addr) {
	s := w.find(dest)
	if s == nil {
		return
	}
	var lost []*proto.Packet
	for range s.packets.Len() {
		p := s.pop()
		if h, _ := ippacket.Parse(p.Payload); h.Dst == addr {
			lost = append(lost, p)
		} else {
			s.push(p)
		}
	}
	for _, p := range lost {
		w.node.Drop(p, proto.Unreachable)
	}
}

// Found releases the packets for dest.
func (w *Room) Found(dest wire.ID) {
	s := w.find(dest)
	if s == nil || s.packets.Len() == 0 {
		return
	}
	s.timer.Stop()
	for s.packets.Len() > 0 {
		latest := s.newest()
		if p := s.pop(); outdated(p, latest) {
			w.node.Drop(p, proto.QueueFull)
		} else {
			w.node.Release(p)
		}
	}
	s = w.markReached(dest)
	s.attempt, s.next = 0, s.last+leastPause
}

// Reached notes that dest exists. A search for it goes on, on the budget of such destinations.
func (w *Room) Reached(dest wire.ID) { w.markReached(dest) }

func (w *Room) markReached(dest wire.ID) *search {
	s := w.touch(&w.reached, dest)
	if strange := w.strange.searches.Get(dest); strange != nil {
		s.attempt, s.next, s.last = strange.attempt, strange.next, strange.last
		for strange.packets.Len() > 0 {
			s.push(strange.pop())
		}
		w.strange.searches.Delete(dest)
	}
	return s
}

// Len is the number of destinations remembered.
func (w *Room) Len() int { return w.reached.searches.Len() + w.strange.searches.Len() }

// Sweep must run once a second.
func (w *Room) Sweep() {
	now := w.env.Now()
	w.reached.searches.Expire(now - reachedMemory)
	w.strange.searches.Expire(now - w.config.Wait - time.Second)
}
