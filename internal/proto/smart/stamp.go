package smart

import (
	"antrouted/internal/base/wire"
	"antrouted/internal/proto"
)

const (
	// paperStamp is the length of altitude, carried sediment and sender.
	paperStamp = 12
	maxList    = 8
	maxStamp   = paperStamp + 1 + maxList

	flagDrop   = 0x80
	roundShift = 4
	roundMask  = 0x07
	detourMask = 0x0f
)

// stamp is what a packet carries for SMART. The zero value is an ordinary packet, which carries nothing.
// A smart data packet on its way downhill has the paper's 12 bytes and no more.
type stamp struct {
	smart, drop bool
	// altitude is that of sender, the last node to send the packet.
	altitude, sediment float64
	sender             proto.ID

	// round counts, modulo 8, how often the packet has started over after a search at the end of a detour.
	round uint8
	// detours counts the steps uphill, back, or into a node that it had crossed before.
	detours int
	// list has the visited nodes that the first release records, or the padding before a tail. It goes on unchanged.
	list    [maxList]byte
	listLen int
}

func (s *stamp) detour() { s.detours = min(s.detours+1, detourMask) }

func (s *stamp) append(w wire.Writer) wire.Writer {
	if !s.smart {
		return w
	}
	w = w.F32(s.altitude).F32(s.sediment).ID(s.sender)
	flags := s.round<<roundShift | uint8(s.detours)
	if s.drop {
		flags |= flagDrop
	}
	if flags != 0 || s.listLen > 0 {
		w = w.U8(flags)
	}
	return w.Bytes(s.list[:s.listLen])
}

func parseStamp(b []byte) (stamp, error) {
	if len(b) == 0 {
		return stamp{}, nil
	}
	r := wire.NewReader(b)
	s := stamp{smart: true, altitude: r.F32(), sediment: r.F32(), sender: r.ID()}
	r.Require(s.altitude >= sea && s.altitude <= summit && s.sediment >= 0 && s.sediment <= summit)
	if r.Len() > 0 {
		flags := r.U8()
		s.drop = flags&flagDrop != 0
		s.round = flags >> roundShift & roundMask
		s.detours = int(flags & detourMask)
	}
	s.listLen = copy(s.list[:], r.Rest())
	r.Require(s.listLen%2 == 0)
	return s, r.Err()
}

// knownStamp is the length of a stamp without its tail. A byte that makes no whole entry of the list is not known either.
func knownStamp(b []byte) int {
	if len(b) <= paperStamp {
		return len(b)
	}
	return paperStamp + 1 + 2*min((len(b)-paperStamp-1)/2, maxList/2)
}
