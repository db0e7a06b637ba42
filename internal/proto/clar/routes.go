package clar

import (
	"math"
	"slices"
	"time"

	"antrouted/internal/base/clock"
	"antrouted/internal/base/serial"
	"antrouted/internal/base/table"
	"antrouted/internal/base/wire"
	"antrouted/internal/proto"
)

const (
	// slack is by how many hops a way may be longer than the best and still be open to ants.
	slack = 0.5
	// stragglers is how long after a new generation an older one is taken for a late copy, and not for a restart.
	stragglers = 3 * time.Second
	// A route counts as carrying TCP for streamMemory after each such packet.
	streamMemory = time.Second
)

// routing is what the ACKs of Gateway-route leave behind: which neighbours are closer to a destination.
type routing struct {
	*station
	// toll is the price of passing through this node, in hops.
	toll func() float64
	// moving reports whether the node or its neighbours move.
	moving func() bool
	routes *table.Table[proto.ID, route]
	// generation numbers this node's answers to requests.
	generation uint16
	// untold lists the destinations whose DISTANCE waits for tellTimer.
	untold      []proto.ID
	tellTimer   *clock.Timer
	expiryTimer *clock.Timer
	// arrived is the instant of the last ant for this node, and toldArrival that of the last DISTANCE which one set off.
	arrived, toldArrival time.Duration
}

// route holds the neighbours' distances to one destination, all of one generation.
type route struct {
	generation uint16
	// since is the instant at which the generation came, and renewed that of this node's last request.
	since, renewed time.Duration
	ways           []way
	// least is the shortest distance that an ant from here has had in this generation, or zero.
	least float64
	// next is the colour of the next ant that starts here.
	next color
	// carried is the instant of the last ant.
	carried time.Duration
	// streamUntil is the instant until which the route counts as carrying TCP.
	streamUntil time.Duration

	telling
	// lastTold is the distance that this node last told in this generation, or zero.
	lastTold float64
}

type way struct {
	via proto.ID
	// cost is the neighbour's own distance.
	cost float64
	// heard is the instant at which it last said so.
	heard time.Duration
}

func newRouting(s *station, toll func() float64, moving func() bool) *routing {
	t := &routing{station: s, toll: toll, moving: moving, routes: table.New[proto.ID, route](proto.MaxNodes), generation: uint16(s.host.Rand().Uint32())}
	t.tellTimer = t.clock.NewTimer(t.tellDistances)
	t.expiryTimer = t.clock.NewTimer(t.expire)
	return t
}

func (t *routing) expire() {
	t.routes.Expire(t.now() - t.cfg.routeLifetime)
	if t.routes.Len() > 0 {
		t.expiryTimer.Reset(t.cfg.routeLifetime / 2)
	}
}

// use returns the route to dest, or nil, and starts its lifetime anew.
func (t *routing) use(dest proto.ID) *route {
	if t.routes.Get(dest) == nil {
		return nil
	}
	r, _ := t.routes.Touch(dest, t.now())
	return r
}

// forget takes a neighbour out of every route.
func (t *routing) forget(neighbor proto.ID) {
	for _, r := range t.routes.All() {
		if len(r.ways) > 0 && r.ways[0].via == neighbor && t.hurried() {
			r.ways = slices.DeleteFunc(r.ways, func(w way) bool { return r.isBehind(w.cost) })
		}
		r.forget(neighbor)
	}
}

func (t *routing) entries() int {
	total := len(t.untold)
	for _, r := range t.routes.All() {
		total += 1 + len(r.ways)
	}
	return total
}

func (t *routing) nextGeneration() uint16 {
	t.generation++
	return t.generation
}

// maxLag is the most generations by which a label counts as overtaken. A route is kept for as long as it is used,
// while its destination may answer any number of requests, or restart. So a greater distance says nothing of order.
const maxLag = 1024

// overtaken reports whether a label is known to be older than the route.
func (r *route) overtaken(l label) bool {
	lag := serial.Ahead(r.generation, l.generation)
	return lag > 0 && lag <= maxLag
}

func (r *route) forget(via proto.ID) {
	r.ways = slices.DeleteFunc(r.ways, func(w way) bool { return w.via == via })
}

// note records a neighbour's distance. In a full route it takes the place of the farthest.
func (r *route) note(via proto.ID, cost float64, now time.Duration) {
	r.forget(via)
	if math.IsInf(cost, 1) {
		return
	}
	at := slices.IndexFunc(r.ways, func(w way) bool { return w.cost > cost || w.cost == cost && w.via > via })
	if at < 0 {
		at = len(r.ways)
	}
	r.ways = slices.Insert(r.ways, at, way{via, cost, now})
	r.ways = r.ways[:min(len(r.ways), maxWays)]
}

// learn takes in a neighbour's label. It returns nil if that is of no use.
func (t *routing) learn(dest, via proto.ID, l label) *route {
	if dest == t.id || math.IsInf(l.cost, 1) {
		return nil
	}
	r, isNew := t.routes.Touch(dest, t.now())
	t.expiryTimer.Within(t.cfg.routeLifetime)
	if isNew || l.generation != r.generation {
		if len(r.ways) > 0 && r.overtaken(l) && t.now()-r.since < stragglers {
			return r
		}
		// A search finds the way that its flood took, often over long and slow links. So a stream's old way competes with that.
		competes := t.cfg.shortcuts && t.now() < r.streamUntil
		*r = route{generation: l.generation, since: t.now(), ways: r.ways[:0], next: r.next, telling: telling{began: t.now(), mustTell: competes}}
	}
	r.note(via, l.cost, t.now())
	t.host.Found(dest)
	return r
}

// distanceOf is this node's own distance, at what its links cost now.
func (t *routing) distanceOf(r *route) float64 {
	least := math.Inf(1)
	for _, w := range r.ways {
		if w.cost < least {
			least = min(least, w.cost+proto.LinkCost(t.host, w.via))
		}
	}
	return least
}

// labelOf is the distance for those who send through this node.
func (t *routing) labelOf(r *route) label { return label{r.generation, t.distanceOf(r) + t.toll()} }

// feedback puts this node's label on the hop acknowledgement of an ant.
func (t *routing) feedback(dest proto.ID, into []byte) []byte {
	if r := t.routes.Get(dest); r != nil {
		return t.labelOf(r).Encode(into)
	}
	return into
}

// acknowledged keeps the next hop's distance up to date as the cost of links changes.
func (t *routing) acknowledged(p *proto.Packet, by proto.ID, feedback []byte) {
	reader := wire.NewReader(feedback)
	l := readLabel(&reader)
	r := t.routes.Get(p.Dest)
	if s, err := decodeStamp(p.Stamp); r == nil || err != nil || s.isTrial || reader.Err() != nil {
		return
	}
	if l.generation == r.generation {
		r.note(by, l.cost, t.now())
	} else if !r.overtaken(l) {
		t.learn(p.Dest, by, l)
	}
}
