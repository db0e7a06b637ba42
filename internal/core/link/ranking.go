package link

import (
	"math"
	"slices"
	"time"
)

const (
	// provingSamples must all be slow before a link counts as slow where all others are alike.
	// Under load it takes loadedSamples. Slow is provenRatio times the airtime of the fastest link.
	provingSamples, loadedSamples = 12, 32
	provenRatio                   = 2
	// unevenMemory is how long links count as unequal after that was last seen, here or by a neighbour.
	unevenMemory = 30 * time.Second
	// Below quickFrame, a faster link gains nothing: preamble and back-off take most of the time.
	quickFrame = 3 * fastFrame

	// A link is suspect if even its quick samples take this many times as long as the fastest link usually does.
	suspectRatio = 1.5
	// Slowness rises with this power of the airtime. A slow link is a long one, whose ends have more hidden
	// neighbours, and whose longer frames are hit more often.
	slownessPower = 1.5
	// unknownSlowness is assumed of a link that was not measured, where links are unequal.
	// It has not been heard much, or it would have been.
	unknownSlowness = 10
)

// ranking compares each link's airtime with that of the fastest on its interface.
//
// Timing on a loaded channel is rough, and costs that wander send traffic the long way round.
// So links count as equal until one is slow beyond doubt.
type ranking struct {
	table *Table
	// fastest has the link with the least airtime on each interface, or nil.
	fastest []*Link
	// Links count as unequal until provenUntil by this node's own measurements, and until toldUntil by a neighbour's.
	provenUntil, toldUntil time.Duration
	// changed is the instant of the last sample.
	changed time.Duration
}

// update ranks the links of an interface anew.
func (r *ranking) update(iface int) {
	for len(r.fastest) <= iface {
		r.fastest = append(r.fastest, nil)
	}
	var fastest *Link
	for _, l := range r.table.links {
		if l.Iface == iface && l.speed.frame > 0 && (fastest == nil || l.speed.beats(&fastest.speed)) {
			fastest = l
		}
	}
	r.fastest[iface] = fastest
}

// measured says that a link's speed is known anew.
func (r *ranking) measured(l *Link) {
	now := r.table.clock.Now()
	r.changed = now
	r.update(l.Iface)
	for _, other := range r.table.links {
		if other.Iface == l.Iface && other.alive() && r.proven(other) {
			r.provenUntil = now + unevenMemory
		}
	}
}

// proven reports whether a link is slow beyond doubt: hardly one of many frames has crossed it quickly.
// The yardstick must be beyond doubt too. A busy neighbour reads two frames at once, and its link then seems to take no time.
func (r *ranking) proven(l *Link) bool {
	if r.usual(l.Iface) == 0 || !r.fastest[l.Iface].speed.sure() {
		return false
	}
	s, usual := &l.speed, max(r.fastest[l.Iface].speed.median, quickFrame)
	switch now := r.table.clock.Now(); {
	case now < s.told:
		return r.suspect(l)
	case r.table.Crowded() || now < r.table.survey.loadedUntil:
		return s.taken >= loadedSamples && s.best > provenRatio*usual
	}
	return s.taken >= provingSamples && s.frame > provenRatio*usual || s.taken >= provingSamples/3 && s.best > 4*provenRatio*usual
}

// promising reports whether a link seems much faster than the yardstick, or as the yardstick than another, but has too few samples.
func (r *ranking) promising(l *Link) bool {
	switch {
	case l.speed.sure() || r.usual(l.Iface) == 0:
		return false
	case l == r.fastest[l.Iface]:
		return slices.ContainsFunc(r.table.links, func(other *Link) bool { return other.Iface == l.Iface && other.alive() && r.suspect(other) })
	}
	return suspectRatio*float64(l.speed.typical) < float64(r.usual(l.Iface))
}

// witness reports whether this node has itself seen its links differ in speed.
func (r *ranking) witness() bool { return r.table.clock.Now() < r.provenUntil }

// uneven reports whether links are known to differ in speed, here or at a neighbour.
func (r *ranking) uneven() bool { return r.witness() || r.table.clock.Now() < r.toldUntil }

// usual is the airtime of a full frame on the fastest link of an interface, and zero if none was measured.
func (r *ranking) usual(iface int) time.Duration {
	if iface >= len(r.fastest) || r.fastest[iface] == nil {
		return 0
	}
	return r.fastest[iface].speed.typical
}

func (r *ranking) suspect(l *Link) bool {
	usual := r.usual(l.Iface)
	return usual > 0 && float64(l.speed.frame) > suspectRatio*float64(max(usual, quickFrame))
}

// slowness is what a link's airtime makes it cost, in hops over the fastest link on its interface.
func (r *ranking) slowness(l *Link) float64 {
	if l.speed.frame == 0 && r.uneven() && l.Scarce() {
		if l.now() < l.spared {
			return maxCost
		}
		return unknownSlowness
	}
	ratio := float64(l.speed.typical) / float64(max(r.usual(l.Iface), quickFrame))
	if ratio < suspectRatio || !r.uneven() && !r.proven(l) {
		return 1
	}
	return math.Pow(ratio, slownessPower)
}
