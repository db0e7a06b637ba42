package link

import (
	"cmp"
	"math"
	"time"

	"antrouted/internal/base/wire"
)

// Every frame costs a preamble, a back-off and the radio's own acknowledgement, however short it is. Under light
// load each message is acknowledged at once, so that a break shows soon. Under heavy load the sender
// says how long the answer may wait, and asks for it when its window is full.

const (
	// A link is busy from busyRate packets a second, and its speed is then measured.
	busyRate = 64
	// Airtime matters once full frames at a link's rate of packets would take heavyShare of the time,
	// or at the rate of all the node's links, in and out, twice that.
	heavyShare = 0.06

	// An acknowledgement may wait for the airtime of patienceFrames full frames, up to longestPatience. A call cannot wait as long to learn of a break.
	patienceFrames                 = 128
	longestPatience, voicePatience = 80 * time.Millisecond, 40 * time.Millisecond
	// On a crowded channel, that of all but urgent packets waits for crowdedPatience.
	crowdedPatience = 160 * time.Millisecond
	// paceLen is the length of the longest KindPace message.
	paceLen = 5

	// smallPacket is the size up to which a packet is mostly preamble and back-off on the air.
	smallPacket = 200
	// gatherCount small packets are worth a frame, and wait up to gatherTime to become so many. Every such wait slows
	// TCP's growth. So at a relay relayCount are enough, and on their nth hop they wait for an nth of the time.
	gatherCount, relayCount, gatherTime = 8, 3, 80 * time.Millisecond

	// overtakeTime is how long a frame may wait in the machine, and so be overtaken by one of a more urgent class.
	overtakeTime = 200 * time.Millisecond
)

// busy reports whether the link carries so much that its airtime matters.
func (s *sender) busy() bool { return s.offered.perSecond(s.link.now()) >= busyRate }

// gathers reports whether the queue should wait for more. That is so for a few small packets, such as TCP's
// acknowledgements, while a heavy stream comes the other way: a frame must soon go out for that anyway.
// The answer to a block is gathered already, and its source waits for it.
func (s *sender) gathers(class wire.Class) bool {
	in, now := &s.link.in, s.link.now()
	until := min(s.gathered, in.pacedAt) + min(in.gathering, gatherTime/time.Duration(max(s.firstHops, 1)))
	enough := gatherCount
	if s.firstHops > 1 {
		enough = relayCount
	}
	if class > wire.BestEffort || now >= until || now < in.blocksUntil || len(in.owed) > 0 && now >= in.due ||
		s.data.Len() >= enough || s.data.Bytes() > smallPacket*s.data.Len() {
		return false
	}
	s.wake.Within(until - now)
	return true
}

// highestForAcks is the most urgent class that acknowledgements may take now. If they overtook
// earlier ones, the neighbour would take the messages that those are for as lost.
func (s *sender) highestForAcks() wire.Class {
	if s.acked == 0 || s.link.now()-s.acked > overtakeTime {
		return wire.Voice
	}
	return s.ackClass
}

// patience returns how long the neighbour may hold the acknowledgement of the frame that is
// about to leave, and whether to tell it so. Otherwise it waits for its ack_delay.
func (s *sender) patience(flights []flight) (patience time.Duration, paced bool) {
	l, f, now := s.link, &flights[0], s.link.now()
	frame := cmp.Or(l.speed.typical, l.table.ranking.usual(l.Iface))
	heavy := s.offered.perSecond(now)*frame.Seconds() >= heavyShare
	crowded := l.sparing() && l.table.crowd.certain()
	switch {
	case f.Kind == wire.KindProbe && len(f.Body) == 0:
		return probePatience, true
	case f.Kind == wire.KindProbe:
		return l.table.config.AckDelay, true
	case !l.Understands(wire.Receipts):
		return 0, false
	case f.again && f.paced || f.Kind == wire.KindPing && len(s.flights) > 1:
		return 0, true
	case f.place().Left > 0 && !f.again && s.open(f.class):
		return l.blockPatience(), true
	case !heavy && s.data.Len() == 0 && s.flying <= 2*wire.MaxMTU && !crowded:
		return 0, false
	case f.Packet == nil || f.again || !s.open(wire.BestEffort) && !s.polled():
		return 0, true
	}
	patience = min(patienceFrames*cmp.Or(frame, time.Millisecond), longestPatience)
	if f.class <= wire.BestEffort && l.sparing() {
		patience = crowdedPatience
	}
	switch {
	case f.class != wire.Voice:
	case now < s.blocksUntil: // an answer of its own would collide with the blocks
		patience = l.blockPatience()
	default:
		patience = min(patience, voicePatience)
	}
	return max(patience, l.table.config.AckDelay), true
}

// polled reports whether the neighbour has been asked for an acknowledgement at once.
func (s *sender) polled() bool {
	for i := range s.flights {
		if f := &s.flights[i]; f.frame != 0 && f.due == f.last {
			return true
		}
	}
	return false
}

// pace adds a KindPace message to a frame, if its flights call for one.
func (s *sender) pace(frame wire.Writer, flights []flight) (wire.Writer, time.Duration) {
	patience, paced := s.patience(flights)
	if !paced {
		return frame, 0
	}
	body := append(make([]byte, 0, 3), uint8(min(patience/time.Millisecond, math.MaxUint8)))
	if place := flights[len(flights)-1].place(); place.Left > 0 {
		body = append(body, placeByte(place), place.Terms)
	} else if s.link.now() < s.starvedUntil {
		body = append(body, 0, starving.Terms())
	}
	return frame.Message(wire.Message{Kind: wire.KindPace, Body: body}), patience
}
