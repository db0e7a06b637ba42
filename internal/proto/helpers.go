package proto

import "time"

// FairShare is the least weight, as a part of the heaviest hop's, at which Host.Pick leaves a burst on its hop.
const FairShare = 1.0 / 8

// Jitter draws a time from zero to d, both included.
func Jitter(host Host, d time.Duration) time.Duration {
	return time.Duration(host.Rand().Int64N(int64(d) + 1))
}

// Usable reports whether a node is a usable neighbour.
func Usable(host Host, id ID) bool {
	_, ok := host.Neighbor(id)
	return ok
}

// Heaviest returns the first hop of the greatest weight, or the zero Hop if none has any.
func Heaviest(hops []Hop) (best Hop) {
	for _, hop := range hops {
		if hop.Weight > best.Weight {
			best = hop
		}
	}
	return best
}
