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
		n.late = r.overdue(n.id)
		v.nodes[0].links = append(v.nodes[0].links, n)
		v.index[n.id] = len(v.nodes)
		links := r.linksOf(&r.cluster.neighbors[i])
		if !lists(links, r.self) {
			links = append(links, adjacent{id: r.self, role: head, cost: n.cost, late: n.late})
		}
		v.nodes = append(v.nodes, viewNode{n, links})
	}
	return v
}

// linksOf returns a neighbour's reported links, brought up to date by the Hellos heard since.
func (r *router) linksOf(n *neighbor) []adjacent {
	report, unheard := r.survey.reports[n.id], r.overdue(n.id)
	links := make([]adjacent, 0, len(report.neighbors)+1)
	for _, a := range report.neighbors {
		listed, late := n.lists(a.id)
		if !listed && r.lazyReports && n.heard > report.at {
			continue
		}
		if other := r.cluster.find(a.id); other != nil {
			listedBack, lateBack := other.lists(n.id)
			late = late || lateBack || !listedBack
		}
		a.late = r.freshLinks && (late || unheard)
		links = append(links, a)
	}
	return links
}

// lists tells what a neighbour's last Hello said of a node.
func (n *neighbor) lists(id ID) (listed, late bool) {
	i := bytes.IndexByte(n.tags, tag(id))
	return i >= 0, i >= len(n.tags)-n.lateTags
}

// doubt is what speaks against a link besides its cost.
func (a *adjacent) doubt() cost {
	if a.late {
		return lateCost
	}
	return 0
}

// lateCost outweighs the detour that a repair would take.
const lateCost = 3 * hop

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
		a := &n.links[i]
		switch link := a.cost + a.doubt(); {
		case a.id == source && link < far:
			suggested, far = n.id, link
		case a.id != source && a.in(source) && link+hop < far:
			suggested, far = a.id, link+hop
		}
	}
	if suggested == 0 && n.in(source) {
		return n.id, hop
	}
	return suggested, far
}
