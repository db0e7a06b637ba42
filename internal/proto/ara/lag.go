package ara

import (
	"math"
	"time"

	"antrouted/internal/base/ippacket"
	"antrouted/internal/proto"
)

// Section 2.3 suggests that link quality should enter the pheromone, above all its evaporation. A radio's retries hide
// most loss, and a busy channel loses nothing, but both take time. So with timed_trails, quality is measured as lag.

const (
	// A hop has no lag while it takes at most grace times as long as a quick one of the node's.
	grace = 1.3
	// lagGain is the weight of one packet in the excess of a trail's first hop.
	lagGain = 1.0 / 8
	// lagMemory is how long the lag of an unused trail is believed. After that the trail gets another chance.
	lagMemory = 10 * time.Second
	// leastLateness is the lateness below which trails count as equal.
	leastLateness = 0.05
	// sizeStep is the range of sizes, in bytes, within which packets are compared.
	sizeStep = 256
)

// stopwatch knows how long a quick hop from this node takes, for each size of packet.
type stopwatch struct {
	quick [8]float64 // in nanoseconds
	// allowed is the time that the latest hop could have taken with no lag.
	allowed time.Duration
}

// excess returns how much longer than allowed a hop took. It is negative for a quick one.
func (s *stopwatch) excess(size int, took time.Duration) time.Duration {
	// With these steps the figure settles where one hop in five is quicker. The very quickest would
	// mislead: an acknowledgement that rides on another frame does not wait for its usual delay.
	const down, up = 1 - 4.0/80, 1 + 1.0/80
	quick := &s.quick[min(size/sizeStep, len(s.quick)-1)]
	switch {
	case *quick == 0:
		*quick = float64(took)
	case float64(took) < *quick:
		*quick *= down
	default:
		*quick *= up
	}
	s.allowed = time.Duration(grace * *quick)
	return took - s.allowed
}

func (c *config) timing() bool { return c.pheromone && c.timedTrails }

// noteLag takes the time of a packet's hop along a trail, and the lag that the neighbour has from there on.
func (a *colony) noteLag(t *trail, p *proto.Packet, onward time.Duration) {
	// A sender that fills any queue has made its own lag, and would take it along to another trail.
	if p.Queued > 0 || ippacket.IsTCP(p.Payload) {
		return
	}
	if a.now()-t.Data.timed > lagMemory {
		t.Data.excess = 0
	}
	sample := a.stopwatch.excess(p.Len(), p.Trip)
	t.Data.excess += time.Duration(lagGain * float64(sample-t.Data.excess))
	t.Data.onward = onward
	t.Data.timed = a.now()
}

// lag is the time that packets lose on the whole way along a trail. It is zero where that is unknown.
func (a *colony) lag(t *trail) time.Duration {
	if !a.timing() || a.now()-t.Data.timed > lagMemory {
		return 0
	}
	return max(t.Data.excess, 0) + t.Data.onward
}

// lateness is the share of its travel time that a packet on t would save on the best other trail that is no longer.
func (a *colony) lateness(dest proto.ID, t *trail) float64 {
	lag := a.lag(t)
	if lag == 0 {
		return 0
	}
	least, length, trails := lag, a.length(t), a.trails.To(dest)
	for i := range trails {
		if a.length(&trails[i]) < length+shortSlack {
			least = min(least, a.lag(&trails[i]))
		}
	}
	return float64(lag-least) / (float64(lag) + float64(length)*float64(a.stopwatch.allowed))
}

// onwardLag is the lag of the trail that packets for dest mostly take.
func (a *colony) onwardLag(dest proto.ID) time.Duration {
	var room [proto.MaxTrails]proto.Hop
	if t := a.trails.Find(dest, proto.Heaviest(a.choices(dest, nil, room[:0])).Via); t != nil {
		return a.lag(t)
	}
	return 0
}

// A lag travels as one byte n, which stands for lagUnit × 2^(n/lagSteps). Less than lagUnit is not sent.
const lagUnit, lagSteps = 250 * time.Microsecond, 4

func appendLag(into []byte, lag time.Duration) []byte {
	if lag < lagUnit {
		return into
	}
	return append(into, uint8(math.Round(lagSteps*math.Log2(float64(lag)/float64(lagUnit)))))
}

func readLag(b []byte) time.Duration {
	const longest = 16 * lagSteps // 16 s
	if len(b) == 0 {
		return 0
	}
	return time.Duration(float64(lagUnit) * math.Exp2(float64(min(b[0], longest))/lagSteps))
}
