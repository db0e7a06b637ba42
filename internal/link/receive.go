package link

import (
	"time"

	"antrouted/internal/clock"
	"antrouted/internal/replay"
	"antrouted/internal/wire"
)

const (
	// ackBatch acknowledgements go out without further delay.
	ackBatch = 16
	// maxAckBytes fits in a frame on any interface.
	maxAckBytes = 1000

	receiveWindow = 1024
	// numberMemory outlasts a message's retransmissions, and ends before a sender forgets the link
	// and numbers its messages anew.
	numberMemory = 20 * time.Second
)

type receiver struct {
	seen *replay.Window
	// newest is the latest sequence number, widened to 32 bits, and at when it came.
	newest uint32
	at     time.Duration

	acks  wire.Writer
	count int
	timer *clock.Timer
}

func (r *receiver) forget() { r.seen = nil }

// Fresh reports whether a numbered message is new, and not a retransmission of one that has arrived.
func (l *Link) Fresh(number uint16) bool {
	r := &l.in
	ahead := int16(number&^tryMask-uint16(r.newest<<tryBits)) >> tryBits
	seq := r.newest + uint32(ahead)
	if r.seen == nil || l.now()-r.at > numberMemory || ahead <= -receiveWindow {
		r.seen, r.newest = replay.New(receiveWindow, seq), seq
	}
	if r.at = l.now(); ahead > 0 {
		r.newest = seq
	}
	// A first try is always new, so a neighbour that restarted unnoticed loses nothing.
	return r.seen.Accept(seq) || number&tryMask == 0
}

// Acknowledge answers a numbered message, with a note of at most 255 bytes for its sender.
// The answer waits a moment for others to join it, or for a frame to ride on.
func (l *Link) Acknowledge(number uint16, note []byte) {
	r := &l.in
	if len(r.acks)+len(note) > maxAckBytes {
		l.flushAcks()
	}
	r.acks = r.acks.U16(number).U8(uint8(len(note))).Bytes(note)
	if r.count++; r.count >= ackBatch {
		r.timer.Within(0)
	} else {
		r.timer.Within(l.table.config.AckDelay)
	}
}

// appendAcks adds the waiting acknowledgements to a frame if they fit in room.
func (r *receiver) appendAcks(frame wire.Writer, room int) wire.Writer {
	if r.count == 0 || len(r.acks)+wire.MessageOverhead > room {
		return frame
	}
	frame = frame.Message(wire.Message{Kind: wire.KindAcks, Body: r.acks})
	r.acks, r.count = r.acks[:0], 0
	r.timer.Stop()
	return frame
}

func (l *Link) flushAcks() {
	l.table.upper.Emit(l.Iface, l.in.appendAcks(l.table.upper.Begin(l.Iface, l.MAC)), false)
}
