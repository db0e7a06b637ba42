package ns3

import (
	"encoding/binary"

	"antrouted/internal/base/wire"
	"antrouted/internal/lab/result"
	"antrouted/internal/lab/scenario"
)

// maxDSRNodes is the most that ns-3's DSR can tell apart: it numbers them, and takes 255 for all.
const maxDSRNodes = 255

// startsDSRDiscovery reports whether a frame is a route request that lists only its origin (RFC 4728, section 6.2).
func startsDSRDiscovery(frame []byte) bool {
	const routeRequest, withOneAddress = 1, 10
	options, _, _ := result.SplitDSR(frame[wire.EthernetLen:])
	return len(options) > 1 && options[0] == routeRequest && options[1] == withOneAddress
}

// trails counts the links that each packet has crossed to each node, until it is delivered. The TTL does not
// tell, since ns-3's DSR makes a new IP header at each hop. Nor does the source route, which a relay may replace.
type trails map[packetID]map[int]int

type packetID struct{ flow, seq int }

func (t trails) sent(from int, frame []byte) {
	flow, seq, ok := result.ParsePacket(frame[wire.EthernetLen:])
	if !ok {
		return
	}
	id := packetID{flow, seq}
	if t[id] == nil {
		t[id] = map[int]int{}
	}
	// A radio's address ends in its node's.
	to := binary.BigEndian.Uint32(frame[2:]) - binary.BigEndian.Uint32(scenario.Address(0).Addr().AsSlice())
	t[id][int(to)] = t[id][from] + 1
}

func (t trails) delivered(to, flow, seq int) (hops int) {
	id := packetID{flow, seq}
	hops = t[id][to]
	delete(t, id)
	return hops
}
