package link

import (
	"bytes"
	"math"
	"slices"
	"time"

	"antrouted/internal/base/serial"
	"antrouted/internal/base/wire"
	"antrouted/internal/proto"
)

const (
	// ackBatch frames are acknowledged without further delay, unless they are those of a block.
	ackBatch = 16
	// MaxNote is the longest note of an acknowledgement, in bytes.
	MaxNote = 2 + proto.MaxFeedback

	// A receiver remembers the last `remembered` messages by their number and first telling bytes,
	// which hold all that sets one packet apart from another.
	remembered, telling = 2 * maxFlights, 64

	// heldUnit is the unit in which a receipt says how long ago its messages arrived.
	heldUnit = 8 * time.Microsecond
	// recalled is how many earlier messages each KindReceipts message acknowledges again, in case their own was lost.
	recalled = 32
	// receiptLen is the length of a receipt without its note.
	receiptLen = 6
)

// receipt acknowledges messages with consecutive numbers that arrived together and get the same note.
type receipt struct {
	number  uint16
	count   uint8
	noteLen uint8
	note    [MaxNote]byte
	at      time.Duration
}

// receiver knows which messages have arrived, and owes their acknowledgements.
type receiver struct {
	digests *[remembered]uint32

	// Bit i of arrived stands for the message i before the one numbered newest.
	newest  uint16
	arrived uint32

	owed []receipt
	// due is the instant by which what is owed must go out.
	due time.Duration
	// timed says that the neighbour wants to know when its messages arrived.
	timed bool

	// paced says that the frame in hand has a KindPace message, which allows patience.
	paced    bool
	patience time.Duration
	// place is that of the frame's packets, and the link counts as bringing blocks until the instant blocksUntil.
	place       proto.BlockPlace
	blocksUntil time.Duration
	// claimant is the source of the last block, until the neighbour has been told its rivals.
	claimant wire.ID
	// pacedAt is the instant of the last frame that allowed a wait, and that wait is gathering.
	pacedAt, gathering time.Duration
}

// fresh reports whether a numbered message is new, and not a retransmission of one that has arrived.
// The number alone would not do: a neighbour that restarted unnoticed may use it again.
func (r *receiver) fresh(m wire.Message) bool {
	if r.digests == nil {
		r.digests = new([remembered]uint32)
	}
	seq := m.Number >> tryBits
	slot, digest := &r.digests[seq%remembered], wire.Checksum(m.Body[:min(len(m.Body), telling)])+uint32(seq)+1
	fresh := *slot != digest || m.Number&tryMask == 0
	*slot = digest
	if fresh {
		r.recall(m.Number)
	}
	return fresh
}

// pace handles the body of a KindPace message, which holds for the rest of its frame.
func (r *receiver) pace(now time.Duration, body []byte) error {
	reader := wire.NewReader(body)
	r.patience = time.Duration(reader.U8()) * time.Millisecond
	r.paced = reader.Err() == nil
	if reader.Len() > 0 {
		r.place = parsePlace(reader.U8())
	}
	if reader.Len() > 0 {
		r.place.Terms = reader.U8()
	}
	if r.place.Left > 0 {
		r.blocksUntil = now + 2*crowdedPatience
	}
	if r.patience > 0 {
		r.pacedAt, r.gathering = now, r.patience
	}
	return reader.Err()
}

// urge has the frame in hand acknowledged at once.
func (r *receiver) urge() { r.patience = 0 }

// owe notes an acknowledgement. Unless its frame was paced, it waits for at most delay.
func (r *receiver) owe(now time.Duration, number uint16, note []byte, delay time.Duration) {
	if r.paced {
		delay, r.timed = r.patience, true
	}
	if len(r.owed) == 0 || now+delay < r.due {
		r.due = now + delay
	}
	note = note[:min(len(note), MaxNote)]
	if len(r.owed) > 0 {
		last := &r.owed[len(r.owed)-1]
		if last.at == now && last.count < math.MaxUint8 && last.number+uint16(last.count)<<tryBits == number && bytes.Equal(last.note[:last.noteLen], note) {
			last.count++
			r.hurry(now, int(last.count))
			return
		}
	}
	next := receipt{number: number, count: 1, noteLen: uint8(len(note)), at: now}
	copy(next.note[:], note)
	r.owed = append(r.owed, next)
	r.hurry(now, len(r.owed))
}

// recall notes that a new message has arrived. One that seems to have arrived before, or lies
// far back, starts afresh: the neighbour has restarted, and what is recalled would acknowledge its losses.
func (r *receiver) recall(number uint16) {
	switch ahead := between(r.newest, number); {
	case ahead > 0:
		r.newest, r.arrived = number, r.arrived<<ahead|1
	case ahead > -recalled && r.arrived>>-ahead&1 == 0:
		r.arrived |= 1 << -ahead
	default:
		r.newest, r.arrived = number, 1
	}
}

// between is the number of messages from one number to another, whatever their tries.
func between(from, to uint16) int { return serial.Ahead(to&^tryMask, from&^tryMask) >> tryBits }

func (r *receiver) hurry(now time.Duration, waiting int) {
	if waiting >= ackBatch && now >= r.blocksUntil || waiting >= recalled {
		r.due = now
	}
}

// settle adds to a frame as much of what is owed as fits in room. scratch is space for the message's body.
func (r *receiver) settle(now time.Duration, frame wire.Writer, room int, scratch *wire.Writer) wire.Writer {
	kind, body := wire.KindAcks, (*scratch)[:0]
	if r.timed {
		kind, body = wire.KindReceipts, body.U32(micros(now)).U16(r.newest).U32(r.arrived)
	}
	r.thin(room - len(body) - wire.MessageOverhead)
	settled := 0
	for i := range r.owed {
		longer := r.owed[i].append(body, now, r.timed)
		if len(longer)+wire.MessageOverhead > room {
			break
		}
		body, settled = longer, i+1
	}
	*scratch = body
	if settled == 0 {
		return frame
	}
	r.owed = r.owed[:copy(r.owed, r.owed[settled:])]
	r.timed = r.timed && len(r.owed) > 0
	return frame.Message(wire.Message{Kind: kind, Body: body})
}

// thin gives up the oldest receipts while there is no room for all. What is recalled acknowledges their messages
// too, and that spares a frame.
func (r *receiver) thin(room int) {
	if !r.timed {
		return
	}
	first := len(r.owed)
	for ; first > 0 && room >= receiptLen+int(r.owed[first-1].noteLen); first-- {
		room -= receiptLen + int(r.owed[first-1].noteLen)
	}
	if first < len(r.owed) && !slices.ContainsFunc(r.owed[:first], r.forgotten) {
		r.owed = slices.Delete(r.owed, 0, first)
	}
}

// forgotten reports whether a receipt is for a message that is no longer recalled.
func (r *receiver) forgotten(c receipt) bool { return !recalls(r.newest, r.arrived, c.number) }

// recalls reports whether the bits of arrived, which count back from newest, say that a message has arrived.
func recalls(newest uint16, arrived uint32, number uint16) bool {
	back := between(number, newest)
	return back >= 0 && back < recalled && arrived>>back&1 != 0
}

func (c *receipt) append(body wire.Writer, now time.Duration, timed bool) wire.Writer {
	note := c.note[:c.noteLen]
	if timed {
		return body.U16(c.number).U8(c.count).U16(uint16(min((now-c.at)/heldUnit, math.MaxUint16))).U8(c.noteLen).Bytes(note)
	}
	for i := range uint16(c.count) {
		body = body.U16(c.number + i<<tryBits).U8(c.noteLen).Bytes(note)
	}
	return body
}

// micros is an instant as it goes on the wire, where only differences count.
func micros(instant time.Duration) uint32 { return uint32(instant / time.Microsecond) }

// Fresh reports whether a numbered message is new, and not a retransmission of one that has arrived.
func (l *Link) Fresh(m wire.Message) bool { return l.in.fresh(m) }

// Acknowledge answers a numbered message, with a note of at most MaxNote bytes for its sender.
// The answer waits a moment for others to join it, or for a frame to ride on.
func (l *Link) Acknowledge(number uint16, note []byte) {
	l.in.owe(l.now(), number, note, l.table.config.AckDelay)
	l.out.wake.Within(l.in.due - l.now())
}
