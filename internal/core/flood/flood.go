// Package flood limits, delays and batches every flood that a node starts or relays.
//
// Each kind of flood has a Channel with limits of its own, so that no kind can starve another.
// Searches and announcements have their own kinds of message. All others are a Topic.
package flood

import (
	"time"

	"antrouted/internal/base/clock"
	"antrouted/internal/base/param"
	"antrouted/internal/base/table"
	"antrouted/internal/base/wire"
	"antrouted/internal/core/env"
	"antrouted/internal/proto"
)

const (
	// memory outlasts every copy of a flood, and is long enough for any bucket to fill.
	memory = 10 * time.Second
	// lazyJitter lets many floods that are in no hurry share a frame.
	lazyJitter = 250 * time.Millisecond
	// Two floods of one origin that are between copyTime and retryTime apart are most likely a search and its retry.
	// Searches then count as failing for failingMemory.
	copyTime, retryTime, failingMemory = 100 * time.Millisecond, 800 * time.Millisecond, 5 * time.Second
)

// Limits bound the floods of one kind that a node relays.
type Limits struct {
	// Origin holds for the node that starts them, and Neighbor for the one that passes on those of the whole mesh.
	Origin, Neighbor clock.Rate
}

// Usual lets an origin flood its own searches and its answers to those of others.
var Usual = Limits{Origin: clock.Rate{PerSecond: 50, Burst: 100}, Neighbor: clock.Rate{PerSecond: 500, Burst: 2 * proto.MaxNodes}}

// Config holds the parameters of floods.
type Config struct {
	Jitter time.Duration
}

// Declare registers the parameters.
func (c *Config) Declare(s *param.Set) {
	s.Duration(&c.Jitter, "flood_jitter", 4*time.Millisecond, 0, time.Second, "longest random delay before a flood is relayed")
}

// Service carries the floods of one node.
type Service struct {
	env       *env.Env
	config    *Config
	broadcast func(messages []byte)

	channels     []*Channel
	topics       map[uint8]*Topic
	unknown      *Channel
	urgent, lazy batch
}

// batch gathers messages that will be broadcast in one frame.
type batch struct {
	messages wire.Writer
	timer    *clock.Timer
}

// New returns a service that hands encoded messages to broadcast.
func New(e *env.Env, config *Config, broadcast func(messages []byte)) *Service {
	s := &Service{env: e, config: config, broadcast: broadcast, topics: map[uint8]*Topic{}}
	for _, b := range []*batch{&s.urgent, &s.lazy} {
		b.timer = e.Clock.NewTimer(func() { s.flush(b) })
	}
	s.unknown = s.Channel(wire.KindFlood, Usual)
	return s
}

func (s *Service) add(b *batch, jitter time.Duration, kind wire.Kind, body []byte) {
	if len(b.messages) > 0 && len(b.messages)+len(body) > proto.MaxMessage {
		s.flush(b)
	}
	b.messages = b.messages.Message(wire.Message{Kind: kind, Body: body})
	if !b.timer.Armed() {
		b.timer.Reset(s.env.Jitter(jitter))
	}
}

func (s *Service) flush(b *batch) {
	s.broadcast(b.messages)
	b.messages = b.messages[:0]
}

// Sweep must run once a second.
func (s *Service) Sweep() {
	before := s.env.Now() - memory
	for _, c := range s.channels {
		c.origins.Expire(before)
		c.neighbors.Expire(before)
		c.seen.Expire(before)
	}
}

// Len is the number of entries in all tables.
func (s *Service) Len() (entries int) {
	for _, c := range s.channels {
		entries += c.origins.Len() + c.neighbors.Len() + c.seen.Len()
	}
	return entries
}

// Key tells a flood from all others of its channel.
type Key struct {
	Origin wire.ID
	Serial uint64
}

// Channel carries one kind of flood.
type Channel struct {
	service *Service
	kind    wire.Kind
	limits  Limits

	origins              *table.Table[wire.ID, flooder]
	neighbors            *table.Table[wire.ID, clock.Bucket]
	seen                 *table.Table[Key, struct{}]
	passed, failingUntil time.Duration
}

// flooder is the budget of an origin, and the instant of its latest flood.
type flooder struct {
	clock.Bucket
	latest time.Duration
}

// Channel returns a new channel for messages of that kind.
func (s *Service) Channel(kind wire.Kind, limits Limits) *Channel {
	c := &Channel{service: s, kind: kind, limits: limits, seen: table.New[Key, struct{}](2 * proto.MaxNodes),
		origins: table.New[wire.ID, flooder](proto.MaxNodes), neighbors: table.New[wire.ID, clock.Bucket](2 * proto.MaxNeighbors)}
	s.channels = append(s.channels, c)
	return c
}

// Admit charges a flood to its origin and to the neighbour that brought it. Over either's limit, it counts a drop.
func (c *Channel) Admit(origin, from wire.ID) bool {
	now := c.service.env.Now()
	if c.origins.Full() && c.origins.Get(origin) == nil {
		c.service.env.Count(proto.OverNodes)
	}
	byOrigin, first := c.origins.Touch(origin, now)
	if gap := now - byOrigin.latest; !first && gap > copyTime && gap < retryTime {
		c.Retry()
	}
	byOrigin.latest = now
	byNeighbor, _ := c.neighbors.Touch(from, now)
	if !byOrigin.Take(now, c.limits.Origin) || !byNeighbor.Take(now, c.limits.Neighbor) {
		c.service.env.DropFrame(env.FloodLimit)
		return false
	}
	return true
}

// Retry notes that a flood is being repeated. Admit sees that for all but this node's own.
func (c *Channel) Retry() { c.failingUntil = c.service.env.Now() + failingMemory }

// Failing reports whether some origin has lately had to repeat a flood.
func (c *Channel) Failing() bool { return c.service.env.Now() < c.failingUntil }

// Seen reports whether a copy of a flood has passed AdmitFirst.
func (c *Channel) Seen(key Key) bool { return c.seen.Get(key) != nil }

// AdmitFirst is Admit for a flood of which only one copy counts.
func (c *Channel) AdmitFirst(key Key, from wire.ID) bool {
	if c.Seen(key) || !c.Admit(key.Origin, from) {
		return false
	}
	c.seen.Touch(key, c.service.env.Now())
	return true
}

// Broadcast sends a message of this node's own at once.
func (c *Channel) Broadcast(body []byte) { c.service.broadcast(wire.Encode(c.kind, body)) }

// Relay broadcasts a message after a short random delay,
// so that the neighbours who heard it together do not collide (RFC 5148).
func (c *Channel) Relay(body []byte) {
	c.passed = c.service.env.Now()
	c.service.add(&c.service.urgent, c.service.config.Jitter, c.kind, body)
}

// RelayLazily is Relay for a message that can wait for others to share its frame.
func (c *Channel) RelayLazily(body []byte) { c.service.add(&c.service.lazy, lazyJitter, c.kind, body) }

// Passed is the instant at which Relay was last called.
func (c *Channel) Passed() time.Duration { return c.passed }
