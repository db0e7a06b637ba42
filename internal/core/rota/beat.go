// Package rota shares the air in time, among nodes that cannot hear each other.
//
// Carrier sense does not stop a hidden node, and two streams that meet one destroy each other's frames.
// So the sources of such streams hold the air in turn, and all leave short lulls for calls. They need no
// negotiation for that: they keep a common Beat, learn their rivals on a Board, and each works out the same Tenure.
package rota

import (
	"time"

	"antrouted/internal/base/clock"
	"antrouted/internal/base/wire"
)

// Cycle is the unit of the rota. Tenures and lulls start on its multiples.
const Cycle = 40 * time.Millisecond

// latest is 73 years. A later reading is no node's, and might overflow.
const latest = 1 << 61

// Beat is a clock that the nodes of a crowded area have in common.
//
// Each node adopts any later reading that it hears, as 802.11's timers do in an ad-hoc cell. A reading that
// has waited in a queue only seems earlier, so it does no harm. A node lags its neighbour by the quickest delivery.
type Beat struct {
	clock  *clock.Clock
	offset time.Duration
}

// NewBeat returns a beat that starts where the node's id says, so that it does not tell the machine's uptime.
func NewBeat(c *clock.Clock, self wire.ID) Beat {
	return Beat{clock: c, offset: time.Duration(uint32(mix(uint64(self))))*time.Microsecond - c.Now()}
}

// Now is the reading of the common clock.
func (b *Beat) Now() time.Duration { return b.clock.Now() + b.offset }

// Phase is the time since the present cycle began.
func (b *Beat) Phase() time.Duration { return b.Now() % Cycle }

// Append adds the reading to a message.
func (b *Beat) Append(w wire.Writer) wire.Writer { return w.U64(uint64(b.Now())) }

// Hear reads what a neighbour's Append wrote.
func (b *Beat) Hear(r *wire.Reader) {
	reading := r.U64()
	if r.Err() == nil && reading < latest {
		b.offset = max(b.offset, time.Duration(reading)-b.clock.Now())
	}
}

// mix is the finalizer of SplitMix64. Every node must use the same.
func mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}
