package ara

import (
	"math"

	"antrouted/internal/base/wire"
	"antrouted/internal/proto"
)

// The first byte of a control message.
const (
	typeFANT       = 1
	typeBANT       = 2
	typeRouteError = 3
	typeRenewal    = 4
)

// ant is a forward or a backward ant. It lays the trail to its source while it looks for its target.
type ant struct {
	kind           uint8
	source, target proto.ID
	seq            uint16
	// travelled is the distance from the source to the sender.
	travelled distance
	// reach limits the flood. A BANT is relayed only where the path between the two ends
	// is no longer. A FANT has zero if it asks for such a BANT, and farthest if not.
	// A renewing ant lays no trail that is longer.
	reach distance
	tail  wire.Tail
}

// guided is true of a BANT that follows one trail and floods nothing. Version 1 lays its trail and ends it.
func (m *ant) guided() bool { return m.kind == typeBANT && m.reach == 0 }

func (m *ant) encode() []byte {
	w := make(wire.Writer, 0, 13).U8(m.kind).ID(m.source).ID(m.target).U16(m.seq).U8(m.travelled.byte()).U8(m.reach.byte())
	return proto.AppendTail(w, m.tail)
}

func readAnt(kind uint8, r *wire.Reader) ant {
	m := ant{kind: kind, source: r.Node(), target: r.Node(), seq: r.U16(), travelled: distance(r.U8()), reach: distance(r.U8())}
	r.Require(m.source != m.target)
	m.tail = proto.ReadTail(r)
	return m
}

func (d distance) byte() uint8 { return uint8(math.Round(float64(min(d, farthest)))) }

func encodeRouteError(dest proto.ID) []byte { return wire.Writer(nil).U8(typeRouteError).ID(dest) }

const stampLen = 2

// stamp is what ARA adds to a data packet.
type stamp struct {
	// duplicateError says that the packet is handed back because it ran in a loop.
	// Without it, a packet that is handed back reports a ROUTE_ERROR.
	duplicateError bool
	// setbacks counts how often the packet was handed back in this round, and round the discoveries it has waited for.
	setbacks, round uint8
}

const flagDuplicateError = 0x80

// readStamp takes missing bytes as zero, so that a local packet needs none.
func readStamp(p *proto.Packet) stamp {
	r := wire.NewReader(p.Stamp)
	first := r.U8()
	return stamp{duplicateError: first&flagDuplicateError != 0, setbacks: first &^ flagDuplicateError, round: r.U8()}
}

func (s stamp) write(p *proto.Packet) {
	first := min(s.setbacks, flagDuplicateError-1)
	if s.duplicateError {
		first |= flagDuplicateError
	}
	p.Stamp = append(p.Stamp[:0], first, s.round)
}
