package scenario

import (
	"slices"
	"time"
)

// Reach tells whether a path joins two nodes. A path uses only links that work in both
// directions, since 802.11 acknowledges each unicast frame.
type Reach struct {
	network *Network
	// last holds the path that each pair had when last asked. It mostly still stands, which saves the search.
	last   map[[2]int][]int
	parent []int // -1 for every node between searches
	queue  []int
	links  []Link
}

// Reach returns a new path finder, which is not safe for concurrent use.
func (w *World) Reach() *Reach {
	return &Reach{network: w.Network(), last: map[[2]int][]int{}, parent: slices.Repeat([]int{-1}, len(w.Nodes))}
}

// Joined reports whether a path leads from one node to another.
func (r *Reach) Joined(at time.Duration, from, to int) bool {
	ends := [2]int{from, to}
	if !r.stands(at, r.last[ends]) {
		r.last[ends] = r.Path(at, from, to)
	}
	return r.last[ends] != nil
}

func (r *Reach) stands(at time.Duration, path []int) bool {
	for i := 1; i < len(path); i++ {
		if !r.hears(at, path[i-1], path[i]) || !r.hears(at, path[i], path[i-1]) {
			return false
		}
	}
	return path != nil
}

func (r *Reach) hears(at time.Duration, from, to int) bool {
	_, ok := r.network.Link(at, from, to)
	return ok
}

// Path returns a path of the fewest hops with both its ends, or nil.
func (r *Reach) Path(at time.Duration, from, to int) []int {
	// Searching from the far end leaves the parents pointing forward.
	r.queue, r.parent[to] = append(r.queue[:0], to), to
	for next := 0; next < len(r.queue) && r.parent[from] < 0; next++ {
		r.links = r.network.Links(at, r.queue[next], r.links[:0])
		for _, l := range r.links {
			if r.parent[l.To] < 0 && r.hears(at, l.To, l.From) {
				r.parent[l.To] = l.From
				r.queue = append(r.queue, l.To)
			}
		}
	}
	var path []int
	if r.parent[from] >= 0 {
		for path = []int{from}; from != to; path = append(path, from) {
			from = r.parent[from]
		}
	}
	for _, node := range r.queue {
		r.parent[node] = -1
	}
	return path
}
