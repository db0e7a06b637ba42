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
	// tellDelay lets a node hear its neighbours' distances before it tells its own.
	tellDelay = 20 * time.Millisecond
	// maxRivals is the number of neighbours at a node's own distance that make it superfluous.
	maxRivals = 3
	// maxTells bounds the DISTANCE messages of one node for one generation.
	maxTells = 3
	// stragglers is how long after a new generation an older one is taken for a late copy, and not for a restart.
	stragglers = 3 * time.Second
)

// routing is what the ACKs of Gateway-route leave behind: which neighbours are closer to a destination.
type routing struct {
	*station
	// toll is the price of passing through this node, in hops.
	toll   func() float64
	routes *table.Table[proto.ID, route]
	// generation numbers this node's answers to requests.
	generation uint16
	// untold lists the destinations whose DISTANCE waits for tellTimer.
	untold      []proto.ID
	tellTimer   *clock.Timer
	expiryTimer *clock.Timer
}

// route holds the neighbours' distances to one destination, all of one generation.
type route struct {
	generation uint16
	// since is the instant at which the generation came, and renewed that of this node's last request.
	since, renewed time.Duration
	ways           []way
	// next is the colour of the next ant that starts here.
	next color

	// mustTell is set on the route itself. Beside it, upstream is the distance of its farthest node in range.
	mustTell bool
	upstream float64
	// told counts the distances that the neighbours have heard, and spread is how far they are to go.
	told   proto.Copies
	spread uint8
	// tail is that of the DISTANCE which this node's own passes on.
	tail wire.Tail
}

type way struct {
	via proto.ID
	// cost is the neighbour's own distance.
	cost float64
}

func newRouting(s *station, toll func() float64) *routing {
	t := &routing{station: s, toll: toll, routes: table.New[proto.ID, route](proto.MaxNodes), generation: uint16(s.host.Rand().Uint32())}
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
func (r *route) note(via proto.ID, cost float64) {
	r.forget(via)
	if math.IsInf(cost, 1) {
		return
	}
	at := slices.IndexFunc(r.ways, func(w way) bool { return w.cost > cost || w.cost == cost && w.via > via })
	if at < 0 {
		at = len(r.ways)
	}
	r.ways = slices.Insert(r.ways, at, way{via, cost})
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
		*r = route{generation: l.generation, since: t.now(), ways: r.ways[:0], next: r.next}
	}
	r.note(via, l.cost)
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

func (t *routing) onDistance(from proto.ID, m *distance) {
	r := t.learn(m.dest, from, m.label)
	if r == nil || r.generation != m.label.generation {
		return
	}
	if m.spread > 0 && m.tail != nil {
		r.tail = m.tail
	}
	if m.spread > 1 || m.spread > 0 && !t.cfg.shortcuts {
		r.mustTell = true
	} else if m.spread > 0 {
		r.upstream = max(r.upstream, m.label.cost)
	}
	if r.mustTell || t.isDetour(r) {
		t.tellDistance(m.dest, r, max(m.spread, 1)-1)
	}
}

// isDetour reports whether this node, beside a route, offers a node of the route
// a way as good as its own, and few others have.
func (t *routing) isDetour(r *route) bool {
	own, rivals := t.labelOf(r).cost, 0
	for _, w := range r.ways {
		if math.Abs(w.cost-own) <= slack {
			rivals++
		}
	}
	return own+1 <= r.upstream+slack && rivals < maxRivals
}

// tellDistance has a DISTANCE sent soon, if by then it is news.
func (t *routing) tellDistance(dest proto.ID, r *route, spread uint8) {
	if spread > r.spread {
		r.spread = spread
		r.told.ForgetCost()
	}
	if r.told.Relayed() < maxTells && len(t.untold) < proto.MaxNodes && !slices.Contains(t.untold, dest) {
		t.untold = append(t.untold, dest)
		t.tellTimer.Within(proto.Jitter(t.host, tellDelay))
	}
}

func (t *routing) tellDistances() {
	for _, dest := range t.untold {
		if r := t.routes.Get(dest); r != nil && (r.mustTell || t.isDetour(r)) {
			if l := t.labelOf(r); r.told.Cheaper(l.cost, proto.Saving{Margin: slack}) {
				r.told.Note(l.cost)
				r.told.Relay()
				t.Relay(dest, r.ways[0].via, &distance{dest, l, r.spread, r.tail})
			}
		}
	}
	t.untold = t.untold[:0]
}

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
		r.note(by, l.cost)
	} else if !r.overtaken(l) {
		t.learn(p.Dest, by, l)
	}
}
