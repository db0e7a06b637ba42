package smart

import (
	"time"

	"antrouted/internal/proto"
)

// greeter spreads altitudes among the neighbours, in hellos (section 4.3) and notices of failure (section 4.4).
type greeter struct {
	*station
	land    *land
	chooser *chooser

	hellos *proto.Hellos
	// helloGap is the time from the next hello to the one after it.
	helloGap time.Duration
	entries  []entry // scratch
}

func newGreeter(l *land, c *chooser) *greeter {
	g := &greeter{station: l.station, land: l, chooser: c, helloGap: l.helloInterval}
	// The margin keeps one lost hello from running out the hold.
	g.hellos = proto.NewHellos(g.host, proto.Pace{Margin: 0.02, Spread: 0.125}, g.sendHello)
	g.hellos.Between(0, g.helloInterval)
	return g
}

// joinRiver notes that a session runs through this node, which makes its altitude worth telling.
func (g *greeter) joinRiver(t *terrain) {
	t.riverUntil = g.now() + g.sessionTimeout
	g.spread(t, g.helloReach, t.riverUntil)
}

// spread has hellos carry t, for reach hops, until some instant.
func (g *greeter) spread(t *terrain, reach int, until time.Duration) {
	known := g.reachOf(t)
	if reach < max(known, 1) {
		return
	}
	t.reach = reach
	t.reachUntil = max(t.reachUntil, until)
	if known == 0 && g.quietHellos {
		g.hellos.Soon(g.helloInterval)
	}
}

func (g *greeter) reachOf(t *terrain) int {
	if g.now() >= t.reachUntil {
		return 0
	}
	return t.reach
}

func (g *greeter) entryFor(t *terrain) entry {
	return entry{dest: t.dest, altitude: g.land.surface(t), reach: g.reachOf(t)}
}

// sendHello broadcasts a hello (section 4.3).
func (g *greeter) sendHello() {
	g.land.sweep()
	h := hello{entries: g.sampleEntries()}
	longest := g.helloInterval
	if g.quietHellos {
		longest = max(longest, g.idleHello)
		if len(h.entries) > 0 {
			longest = max(g.helloInterval, g.sessionHello)
		}
	}
	gap := min(g.helloGap, longest)
	g.helloGap = min(2*gap, longest)
	h.hold = gap + time.Duration(g.helloLoss-1)*g.helloGap
	g.out = h.append(g.out[:0])
	g.host.Broadcast(g.out)
	if g.thrifty() && len(h.entries) > 0 {
		gap = min(gap, g.helloInterval) // the hold stays long, since a busy channel loses many broadcasts
	}
	g.hellos.Sent(gap)
}

// sampleEntries draws up to K of this node's altitudes, each with the same chance.
func (g *greeter) sampleEntries() []entry {
	g.entries = g.entries[:0]
	seen := 0
	for dest, t := range g.land.terrains.All() {
		if g.quietHellos && g.reachOf(t) == 0 || !g.quietHellos && dest == g.host.ID() {
			continue
		}
		seen++
		if seen <= g.k {
			g.entries = append(g.entries, g.entryFor(t))
		} else if i := g.host.Rand().IntN(seen); i < g.k {
			g.entries[i] = g.entryFor(t)
		}
	}
	return g.entries
}

// receiveHello takes in a hello or a notice of failure.
func (g *greeter) receiveHello(from proto.ID, message []byte) error {
	h, err := parseHello(message, g.entries[:0])
	if err != nil {
		return err
	}
	g.entries = h.entries
	if !h.notice {
		g.host.Hold(from, h.hold)
		g.host.Found(from)
		if !g.quietHellos {
			g.land.diffuse(from, entry{dest: from, altitude: sea})
		}
	}
	for _, e := range h.entries {
		t := g.land.diffuse(from, e)
		if t != nil && !h.notice {
			g.spread(t, e.reach-1, g.now()+h.hold)
		}
	}
	return nil
}

// reportLoss takes a neighbour out of the terrains, and tells the others what that has changed (section 4.4).
func (g *greeter) reportLoss(neighbor proto.ID) {
	notice := hello{notice: true, entries: g.entries[:0]}
	for dest, t := range g.land.terrains.All() {
		if dest != neighbor && t.bank(neighbor) == nil {
			continue
		}
		g.land.age(t)
		t.forget(neighbor)
		before := t.own
		t.own = g.chooser.altitudeAfterLoss(t)
		if t.own > before && len(notice.entries) < maxEntries && (!g.quietHellos || g.now() < t.riverUntil) {
			notice.entries = append(notice.entries, g.entryFor(t))
		}
	}
	g.entries = notice.entries
	if len(notice.entries) > 0 {
		g.host.Count("notices")
		g.out = notice.append(g.out[:0])
		g.host.Broadcast(g.out)
	}
}
