package irp

import (
	"bytes"
	"cmp"
	"slices"
)

// view is what a head knows of its cluster and the nodes around it, from its NTable and RepIERTable.
type view struct {
	nodes []viewNode // the head, then its neighbours
	index map[ID]int
}

type viewNode struct {
	adjacent
	links []adjacent
}

func (r *router) view() *view {
	v := &view{nodes: make([]viewNode, 1, 1+len(r.cluster.neighbors)), index: map[ID]int{r.self: 0}}
	v.nodes[0].adjacent = adjacent{id: r.self, role: head}
	for i := range r.cluster.neighbors {
		n := r.cluster.neighbors[i].adjacent
		v.nodes[0].links = append(v.nodes[0].links, n)
		v.index[n.id] = len(v.nodes)
		links := r.linksOf(&r.cluster.neighbors[i])
		if !lists(links, r.self) {
			links = append(slices.Clone(links), adjacent{id: r.self, role: head, cost: n.cost})
		}
		v.nodes = append(v.nodes, viewNode{n, links})
	}
	return v
}

// linksOf returns a neighbour's reported links, without those that a later Hello of its shows to be gone.
func (r *router) linksOf(n *neighbor) []adjacent {
	report := r.survey.reports[n.id]
	if !r.lazyReports || n.heard <= report.at {
		return report.neighbors
	}
	gone := func(a adjacent) bool { return bytes.IndexByte(n.tags, tag(a.id)) < 0 }
	if !slices.ContainsFunc(report.neighbors, gone) {
		return report.neighbors
	}
	return slices.DeleteFunc(slices.Clone(report.neighbors), gone)
}

// intact reports whether every link of a route's segments is still there, as far as this head knows.
func (r *router) intact(rt *route) bool {
	return len(rt.orders) > 0 && !uses(rt.orders, func(from, to ID) bool {
		if from == r.self {
			return r.cluster.find(to) == nil
		}
		n := r.cluster.find(from)
		return n == nil || to != r.self && !lists(r.linksOf(n), to)
	})
}

// lists reports whether a neighbour table, sorted by id, has a node.
func lists(table []adjacent, id ID) bool {
	_, ok := slices.BinarySearchFunc(table, id, func(a adjacent, id ID) int { return cmp.Compare(a.id, id) })
	return ok
}

// border returns the Destination Suggestion Route Gateway of a node (3.4.3, definition 4): its
// neighbour in the cluster of source, or itself if it is in both. far is the cost from source to the node.
func (n *viewNode) border(source ID) (suggested ID, far cost) {
	far = maxCost
	if n.id == source {
		return n.id, 0
	}
	for i := range n.links {
		switch a := &n.links[i]; {
		case a.id == source && a.cost < far:
			suggested, far = n.id, a.cost
		case a.id != source && a.in(source) && a.cost+hop < far:
			suggested, far = a.id, a.cost+hop
		}
	}
	if suggested == 0 && n.in(source) {
		return n.id, hop
	}
	return suggested, far
}
