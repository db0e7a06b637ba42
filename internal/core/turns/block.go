package turns

import (
	"time"

	"antrouted/internal/base/ippacket"
	"antrouted/internal/base/serial"
	"antrouted/internal/proto"
)

// kind says how a block is sent. The loose and the short serve a trial.
type kind uint8

const (
	whole kind = iota // each relay waits until it has all packets
	loose             // relays send each packet on at once
	short             // it has shortBlock packets
)

// shortBlock packets are the fewest that TCP answers without delay.
const shortBlock = 2

// block is what was sent in one turn.
type block struct {
	dest *destination
	kind kind
	hops int
	// It has so many packets, of the full that it could have had.
	packets, full int
	left          time.Duration
	// last is its furthest segment, of the connection that its last packet belongs to.
	last ippacket.Segment
	// repeat says that TCP is sending earlier bytes again, so no answer will show that they have arrived.
	repeat bool
	// answered says that its answer has come, and rerouted that this took a way of another length than hops.
	answered, rerouted bool
}

func (b *block) add(p *proto.Packet) {
	s, _ := ippacket.TCP(p.Payload)
	if s.From != b.last.From || s.To != b.last.To || serial.After(s.End, b.last.End) {
		b.last = s
	}
	b.packets++
}

// answeredBy reports whether a segment from the destination shows that the block has arrived.
// TCP answers every second packet, so the last of several may be missing from it.
func (b *block) answeredBy(s ippacket.Segment) bool {
	needed := b.last.End
	if b.packets > 1 {
		needed = b.last.Start
	}
	return s.From == b.last.To && s.To == b.last.From && !serial.After(needed, s.Seen)
}

// frames is the number of frames that carry the block.
func (b *block) frames() time.Duration { return time.Duration(b.packets * b.hops) }

// telling reports whether the block's time says something of its path. That of a few packets is mostly TCP's delay.
func (b *block) telling() bool {
	enough := max(b.full/2, shortBlock)
	if b.kind == short {
		enough = shortBlock
	}
	return b.packets >= enough && !b.repeat && !b.rerouted
}
