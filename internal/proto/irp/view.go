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
	// twin is its row of the NTable if another node has its id, and else nil.
	twin *neighbor
}

func (s *survey) view() *view {
	v := &view{nodes: make([]viewNode, 1, 1+s.cluster.neighbors.Len()), index: map[ID]int{s.self: 0}}
	v.nodes[0].adjacent = adjacent{id: s.self, role: head}
	for _, row := range s.cluster.neighbors.ByID() {
		n := row.adjacent
		n.late = s.cluster.overdue(n.id)
		v.nodes[0].links = append(v.nodes[0].links, n)
		v.index[n.id] = len(v.nodes)
		links := s.linksOf(row)
		if _, listed := costTo(links, s.self); !listed {
			links = append(links, adjacent{id: s.self, role: head, cost: n.cost, late: n.late})
		}
		v.nodes = append(v.nodes, viewNode{adjacent: n, links: links})
		if row.twin {
			v.nodes[len(v.nodes)-1].twin = row
		}
	}
	return v
}

// linksOf returns a neighbour's reported links, brought up to date by the Hellos heard since.
func (s *survey) linksOf(n *neighbor) []adjacent {
	report, unheard := s.reports.Get(n.id), s.cluster.overdue(n.id)
	if report == nil {
		return nil
	}
	links := make([]adjacent, 0, len(report.neighbors)+1)
	for _, a := range report.neighbors {
		listed, late := n.lists(a.id)
		if !listed && s.lazyReports && n.heard > report.at {
			continue
		}
		if other := s.cluster.find(a.id); other != nil {
			listedBack, lateBack := other.lists(n.id)
			late = late || lateBack || !listedBack
		}
		a.late = s.freshLinks && (late || unheard)
		links = append(links, a)
	}
	return links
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

// intact reports whether every link of a route's segments is still there and costs at most limit, as far as this head knows.
func (s *survey) intact(orders []issued, limit cost) bool {
	for _, o := range orders {
		for i := range o.segments {
			at := o.rg
			for _, next := range o.segments[i].path() {
				if link, ok := s.linkBetween(at, next); !ok || link > limit {
					return false
				}
				at = next
			}
		}
	}
	return len(orders) > 0
}

// linkBetween returns the cost of a link that starts in the cluster, and whether there is one.
func (s *survey) linkBetween(from, to ID) (cost, bool) {
	if from == s.self {
		from, to = to, from
	}
	n := s.cluster.find(from)
	switch {
	case n == nil:
		return 0, false
	case to == s.self:
		return n.cost, true
	}
	return costTo(s.linksOf(n), to)
}

// costTo looks a node up in a neighbour table that is sorted by id.
func costTo(table []adjacent, id ID) (cost, bool) {
	i, ok := slices.BinarySearchFunc(table, id, func(a adjacent, id ID) int { return cmp.Compare(a.id, id) })
	if !ok {
		return 0, false
	}
	return table[i].cost, true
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
