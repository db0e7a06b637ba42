package irp

import (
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
		links := r.survey.neighborsOf(n.id)
		if !lists(links, r.self) {
			links = append(slices.Clone(links), adjacent{id: r.self, role: head, cost: n.cost})
		}
		v.nodes = append(v.nodes, viewNode{n, links})
	}
	return v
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
