package ara

import (
	"math"
	"time"

	"antrouted/internal/proto"
)

// distance is a path's length in hops, where a poor link counts as several.
type distance float64

const (
	// farthest is the longest distance that a message can hold. It also stands for no trail.
	farthest distance = 255
	// With short_trails, a trail counts as shortest if it is longer by less than this.
	shortSlack distance = 0.75
)

// way is what a trail keeps besides pheromone.
type way struct {
	// beyond is the distance from its neighbour to the destination.
	beyond distance
	// acknowledged is the instant at which the neighbour last took a packet along it, or zero.
	acknowledged time.Duration
	// excess is the smoothed lag of the first hop, which may be negative, and onward is the neighbour's lag.
	// Both were last measured at the instant timed.
	excess, onward, timed time.Duration
}

type trail = proto.Trail[way]

// initial is the pheromone that an ant lays after so many hops (section 3.1), where the shortest known path has nearest.
func initial(hops, nearest distance, longerShare float64) float64 {
	return math.Pow(longerShare, float64(hops-nearest)) / float64(max(hops, 1))
}

// strengthen is equation 1, up to a ceiling.
func strengthen(phi, deltaPhi, ceiling float64) float64 { return min(phi+deltaPhi, ceiling) }

// evaporate is equation 2.
func evaporate(phi, q float64) float64 { return (1 - q) * phi }

// lay returns the trail toward dest over via, new or not, and sees that it will evaporate.
func (a *colony) lay(dest, via proto.ID) *trail {
	if !a.evaporating.Armed() {
		a.evaporating.Reset(a.period)
	}
	return a.trails.Lay(dest, via, a.now())
}

// tread lets a data packet change the pheromone of a trail toward dest.
func (a *colony) tread(dest proto.ID, t *trail) {
	if lateness := a.lateness(dest, t); lateness > leastLateness {
		t.Pheromone = evaporate(t.Pheromone, lateness)
	} else {
		t.Pheromone = strengthen(t.Pheromone, a.deposit, a.ceiling)
	}
	t.Pheromone = max(t.Pheromone, 2*a.floor)
}

func (a *colony) evaporateAll() {
	a.trails.FilterAll(func(t *trail) bool {
		t.Pheromone = evaporate(t.Pheromone, a.evaporation)
		return t.Pheromone >= a.floor
	})
	a.judgeSleep()
	if a.trails.Len() > 0 {
		a.evaporating.Reset(a.period)
	}
}

// judgeSleep applies the sleep period operation of section 3.4.
func (a *colony) judgeSleep() {
	if !a.sleep {
		return
	}
	var total float64
	a.trails.FilterAll(func(t *trail) bool {
		total += t.Pheromone
		return true
	})
	a.awake = total >= a.sleepBelow
}

func (a *colony) asleep() bool { return a.sleep && !a.awake }

// length is the distance to the destination along a trail.
func (a *colony) length(t *trail) distance {
	return min(t.Data.beyond+distance(proto.LinkCost(a.host, t.Via)), farthest)
}

// nearest is the length of the shortest trail to dest.
func (a *colony) nearest(dest proto.ID) distance {
	if dest == a.host.ID() {
		return 0
	}
	nearest, trails := farthest, a.trails.To(dest)
	for i := range trails {
		nearest = min(nearest, a.length(&trails[i]))
	}
	return nearest
}

// choices appends the neighbours that a packet may take, weighted by pheromone as in
// the transition probability of section 2.2. Those that it has tried are left out.
func (a *colony) choices(dest proto.ID, journey *proto.Journey, into []proto.Hop) []proto.Hop {
	var lengths [proto.MaxTrails]distance
	nearest, trails := farthest, a.trails.To(dest)
	for i := range trails {
		lengths[i] = a.length(&trails[i])
		if journey == nil || !journey.Tried(trails[i].Via) {
			nearest = min(nearest, lengths[i])
		}
	}
	for i, t := range trails {
		switch {
		case journey != nil && journey.Tried(t.Via):
		case a.shortTrails && lengths[i] >= nearest+shortSlack:
		case !a.pheromone:
			into = append(into, proto.Hop{Via: t.Via, Weight: 1 / float64(max(lengths[i]-t.Data.beyond, 1))})
		default:
			// A poor link's pheromone counts for less.
			into = append(into, proto.Hop{Via: t.Via, Weight: t.Pheromone / float64(max(lengths[i]-t.Data.beyond, 1))})
		}
	}
	return into
}
