package smart

import (
	"slices"
	"time"

	"antrouted/internal/base/table"
	"antrouted/internal/proto"
)

// maxBanks is the most neighbours whose altitude is kept for one destination. The lowest stay.
const maxBanks = 16

// land holds the paper's tables of altitudes: a terrain for each destination.
type land struct {
	*station
	terrains *table.Table[proto.ID, terrain]
}

// terrain is all that a node knows about one destination: its row of the paper's
// table 2 (own) and its column of table 1 (banks).
type terrain struct {
	dest proto.ID
	// own includes the regular sediment up to the instant aged.
	own   float64
	aged  time.Duration
	banks []bank
	lake  lake
	// congestion is how much longer than t_hop the last packet's next hop was expected to take.
	congestion time.Duration

	// Until heavyUntil, the traffic is heavy. lastPacket is when its last packet came, and run counts those that came close together.
	heavyUntil, lastPacket time.Duration
	run                    int
	// Until riverUntil, a session runs through this node.
	riverUntil time.Duration
	// Until reachUntil, one runs nearby, and its altitudes are to spread reach hops from here.
	reachUntil time.Duration
	reach      int
	// Until provenUntil, a backward ant-drop vouches for the slope.
	provenUntil time.Duration
}

// bank is a neighbour's altitude, as heard at some instant. It is below the summit.
type bank struct {
	via      proto.ID
	altitude float64
	heard    time.Duration
	// Until upstreamUntil, the neighbour's own way is known to lead through this node.
	upstreamUntil time.Duration
}

// find returns the terrain toward dest as it is now, or nil.
func (l *land) find(dest proto.ID) *terrain {
	t := l.terrains.Get(dest)
	if t != nil {
		l.age(t)
	}
	return t
}

// terrain is like find, but starts a new destination at the summit.
func (l *land) terrain(dest proto.ID) *terrain {
	t, created := l.terrains.Touch(dest, l.now())
	if created {
		t.dest = dest
		t.own = summit
		t.aged = l.now()
	}
	l.age(t)
	return t
}

// age adds the regular sediment that is due. Doing so on use spares an idle node a timer.
func (l *land) age(t *terrain) {
	periods := (l.now() - t.aged) / l.sedimentPeriod
	t.own = silted(t.own, l.theta, int64(periods))
	t.aged += periods * l.sedimentPeriod
	if t.dest == l.host.ID() {
		t.own = sea
	}
}

// altitudeOf is what a neighbour's altitude has become if nothing has eroded it since it was heard.
func (l *land) altitudeOf(b *bank) float64 {
	return silted(b.altitude, l.theta, int64((l.now()-b.heard)/l.sedimentPeriod))
}

// learn notes a neighbour's altitude. It returns the bank, or nil if none is kept.
func (l *land) learn(t *terrain, via proto.ID, altitude float64) *bank {
	if altitude >= summit || via == t.dest || t.dest == l.host.ID() {
		t.forget(via)
		return nil
	}
	b := t.bank(via)
	if b == nil {
		b = l.roomFor(t, altitude)
		if b == nil {
			return nil
		}
		*b = bank{via: via}
	}
	b.altitude = altitude
	b.heard = l.now()
	return b
}

// roomFor returns a free bank, or else the highest if that is above altitude.
func (l *land) roomFor(t *terrain, altitude float64) (room *bank) {
	if len(t.banks) < maxBanks {
		t.banks = append(t.banks, bank{})
		return &t.banks[len(t.banks)-1]
	}
	for i := range t.banks {
		if other := l.altitudeOf(&t.banks[i]); other > altitude {
			room, altitude = &t.banks[i], other
		}
	}
	return room
}

func (t *terrain) bank(via proto.ID) *bank {
	for i := range t.banks {
		if t.banks[i].via == via {
			return &t.banks[i]
		}
	}
	return nil
}

func (t *terrain) forget(via proto.ID) {
	t.banks = slices.DeleteFunc(t.banks, func(b bank) bool { return b.via == via })
}

// forgetBelow removes the neighbours that claim less than altitude.
func (l *land) forgetBelow(t *terrain, altitude float64) {
	t.banks = slices.DeleteFunc(t.banks, func(b bank) bool { return l.altitudeOf(&b) < altitude })
}

// level forgets the slope.
func (t *terrain) level() { t.own, t.banks = summit, t.banks[:0] }

// sweep removes what sediment has buried.
func (l *land) sweep() {
	for dest, t := range l.terrains.All() {
		l.age(t)
		t.banks = slices.DeleteFunc(t.banks, func(b bank) bool { return l.altitudeOf(&b) >= summit })
		if t.own >= summit && len(t.banks) == 0 {
			l.terrains.Delete(dest)
		}
	}
}

// restingAltitude is the bedrock over the best neighbour that does not itself depend on this node,
// or ceiling if that is lower. Every copy of a flood asks, so links that cannot win are not looked up.
func (l *land) restingAltitude(t *terrain, ceiling float64) float64 {
	restOn := func(via proto.ID, altitude float64) {
		if altitude >= ceiling {
			return
		}
		if n, ok := l.host.Neighbor(via); ok {
			ceiling = min(ceiling, bedrock(altitude, l.slope, n.Cost))
		}
	}
	restOn(t.dest, sea)
	for i := range t.banks {
		if b := &t.banks[i]; l.now() >= b.upstreamUntil {
			restOn(b.via, l.altitudeOf(b))
		}
	}
	return ceiling
}

// erode lets a packet that leaves by w wear this node down and deposit on it, and returns the
// sediment that it carries on (equations 9 to 13). Strength is 1 for a drop.
func (l *land) erode(t *terrain, w *way, carried, strength float64) float64 {
	if !l.steering {
		t.own = w.bedrock
		return 0
	}
	t.lake.depth -= strength * erosion(t.lake.depth, 0, l.alpha)
	eroded := max(0, min(strength*erosion(t.own, w.altitude, l.alpha), t.own-w.bedrock))
	// A node that has a way on must not be buried: the summit says that it has none.
	deposited := min(strength*sediment(t.own, w.altitude, carried, l.beta, l.epsilon), (summit-t.own+eroded)/2)
	t.own = reshaped(t.own, eroded, deposited)
	return max(0, min(carriedOn(carried, eroded, deposited), summit))
}

// diffuse notes the altitude that a neighbour has made known, and lets it erode this node.
// It returns the terrain, or nil if the altitude is of no interest.
func (l *land) diffuse(from proto.ID, e entry) *terrain {
	n, usable := l.host.Neighbor(from)
	if !usable || e.dest == l.host.ID() || e.altitude >= summit && l.terrains.Get(e.dest) == nil {
		return nil
	}
	t := l.terrain(e.dest)
	l.drain(t)
	old := t.bank(from)
	wasBelow := old != nil && old.altitude < t.own
	b, floor := l.learn(t, from, e.altitude), bedrock(e.altitude, l.slope, n.Cost)
	switch {
	case !l.quickSlopes:
		t.own = min(t.own, max(diffused(t.own, e.altitude, l.mu), floor))
	case floor <= t.own && (b == nil || l.now() >= b.upstreamUntil):
		t.own = floor
	case wasBelow || from == e.dest: // this node may have rested on it
		t.own = l.restingAltitude(t, summit)
	}
	return t
}
