package irp

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"antrouted/internal/base/param"
	"antrouted/internal/proto"
)

func row(id ID, r role, heads ...ID) neighbor {
	n := neighbor{adjacent: adjacent{id: id, role: r, cost: hop}}
	if r == head {
		n.linked = heads
	} else {
		n.heads = heads
	}
	return n
}

// tableOf returns the NTable of a node, with no host behind it.
func tableOf(self ID, neighbors ...neighbor) *cluster {
	c := newCluster(&station{params: declare(new(param.Set)), self: self})
	for _, n := range neighbors {
		*c.add(n.id) = n
	}
	return c
}

func weakened(n neighbor) neighbor {
	n.cost = 20 * hop
	return n
}

func TestRoleFollowsFromTheNeighborTable(t *testing.T) {
	for _, c := range []struct {
		name      string
		neighbors []neighbor
		role      role
	}{
		{"no head", []neighbor{row(7, member, 1)}, undecided},
		{"one head", []neighbor{row(1, head)}, member},
		{"two heads", []neighbor{row(1, head), row(2, head)}, gateway},
		{"a second head over a weak link", []neighbor{row(1, head, 2), weakened(row(2, head))}, member},
		{"a weak link that alone joins two heads", []neighbor{row(1, head), weakened(row(2, head))}, gateway},
		{"next to a cluster with no common gateway", []neighbor{row(1, head), row(7, member, 2)}, gateway},
		{"next to a cluster with one", []neighbor{row(1, head, 2), row(7, member, 2)}, member},
	} {
		table := tableOf(5, c.neighbors...)
		want(t, c.name, table.roleUnder(table.headsHeard(6*hop)), c.role)
	}
}

func TestLowestUndecidedID(t *testing.T) {
	lowest := func(neighbors ...neighbor) bool {
		return tableOf(5, neighbors...).lowestUndecided(6 * hop)
	}
	want(t, "alone", lowest(), true)
	want(t, "beside a higher id", lowest(row(6, undecided)), true)
	want(t, "beside a lower id", lowest(row(4, undecided)), false)
	want(t, "beside a lower id that has a head", lowest(row(4, member, 1)), true)
}

func TestGatewayKeepsItsHead(t *testing.T) {
	table := tableOf(5, row(1, head), row(2, head))
	table.role, table.heads = member, []ID{2}
	want(t, "first head", table.headsHeard(hop)[0], 2)
}

func TestSecondOfAPair(t *testing.T) {
	table := tableOf(5, row(2, head, 3), row(6, gateway, 1), row(7, gateway, 1, 2))
	table.heads = []ID{2}
	want(t, "three hops from the source", table.completesPair(6, 1), true)
	want(t, "the first reaches its head", table.completesPair(7, 1), false)
	want(t, "the source shares a gateway with its head", table.completesPair(6, 3), false)
}

func TestReplyPathReversesTheRequest(t *testing.T) {
	want(t, "pair", pathBack(&rreq{source: 1, via: []ID{3, 4}}, 0), replyPath{head: 1, first: 4, second: 3})
	want(t, "gateway", pathBack(&rreq{source: 1, via: []ID{3}}, 0), replyPath{head: 1, first: 3})
}

func TestSerialSurvivesWrapAndRestart(t *testing.T) {
	want(t, "wrapped", serialNumber(2).follows(65535, 0), true)
	want(t, "overtaken", serialNumber(6).follows(7, 10*ms), false)
	want(t, "restarted", serialNumber(6).follows(7, reordering), true)
}

func TestOrderSeesAPacketComeRound(t *testing.T) {
	var o order
	var p, other proto.Packet
	p.Dest, p.Hops, other.Dest, other.Seq = 9, 2, 9, 1
	want(t, "first pass", o.loops(&p, 0), false)
	want(t, "bounced", o.loops(&p, ms), false)
	want(t, "another packet", o.loops(&other, 2*ms), false)
	p.Hops = 3
	want(t, "its copy, over a spare segment", o.loops(&p, 2*ms), false)
	p.Hops = 4
	want(t, "second pass", o.loops(&p, 3*ms), true)
}

func TestFullListLosesItsOldest(t *testing.T) {
	list := []time.Duration{5, 2, 7}
	*upsert(&list, 3, func(time.Duration) bool { return false }, func(d time.Duration) time.Duration { return d }) = 9
	want(t, "list", fmt.Sprint(list), "[5ns 7ns 9ns]")
}

// plannerFor returns the planner of head 1 toward 99, given the links between its members 2 to 9 and to 99.
func plannerFor(links ...[3]int) *planner {
	c := tableOf(1)
	c.freshLinks, c.lazyReports = false, false
	s := &survey{station: c.station, cluster: c, reports: proto.NewPeers[report]()}
	for id := ID(2); id <= 9; id++ {
		*c.add(id) = row(id, member, 1)
		table := []adjacent{{id: 1, role: head, cost: hop}}
		for _, l := range links {
			if i := slices.Index(l[:2], int(id)); i >= 0 {
				table = append(table, adjacent{id: ID(l[1-i]), role: member, cost: cost(l[2]) * hop})
			}
		}
		reported, _ := s.reports.Use(id)
		reported.neighbors = table
	}
	return newPlanner(c.params, s.view(), 99, 0, nil)
}

func TestDefinition6Segments(t *testing.T) {
	for _, c := range []struct {
		name  string
		links [][3]int
		want  string
	}{
		{"members before the head", [][3]int{{2, 3, 1}, {3, 4, 1}, {4, 5, 1}, {5, 99, 1}}, "[[3 4 5 99]]"},
		{"the head as last resort", [][3]int{{5, 99, 1}}, "[[1 5 99]]"},
		{"no shared link", [][3]int{{2, 3, 1}, {2, 4, 1}, {4, 3, 1}, {3, 99, 1}}, "[[3 99]]"},
		{"a shared node", [][3]int{{2, 3, 1}, {2, 4, 1}, {4, 3, 1}, {3, 99, 1}, {3, 5, 1}, {5, 99, 1}}, "[[3 99] [4 3 5 99]]"},
		{"cost before hops", [][3]int{{2, 99, 5}, {2, 3, 1}, {3, 99, 1}}, "[[3 99] [99]]"},
		{"too long for a stamp", [][3]int{{2, 3, 1}, {3, 4, 1}, {4, 5, 1}, {5, 6, 1}, {6, 7, 1}, {7, 99, 1}}, "[[1 7 99]]"},
		{"no way out", [][3]int{{2, 3, 1}}, "[]"},
	} {
		var got [][]uint32
		for _, w := range plannerFor(c.links...).fromShooter(2) {
			var path []uint32
			for _, id := range w.path() {
				path = append(path, uint32(id))
			}
			got = append(got, path)
		}
		want(t, c.name, fmt.Sprint(got), c.want)
	}
}

func TestOnlyANodeOfTwoClustersPaysTheGatewayToll(t *testing.T) {
	p := plannerFor()
	p.gatewayCost = 16
	p.nodes[1].adjacent, p.nodes[2].adjacent = row(2, gateway, 1, 20).adjacent, row(3, gateway, 1).adjacent
	want(t, "toll of a gateway", p.toll(1), 16*hop)
	want(t, "toll of half a pair", p.toll(2), 0)
}

func TestDefinition4SuggestedGateway(t *testing.T) {
	suggest := func(links ...neighbor) ID {
		n := viewNode{adjacent: adjacent{id: 10}}
		for _, l := range links {
			n.links = append(n.links, l.adjacent)
		}
		id, _ := n.border(2)
		return id
	}
	want(t, "no neighbour there", suggest(row(9, member, 3)), 0)
	want(t, "the better neighbour", suggest(weakened(row(8, member, 2)), row(11, member, 2)), 11)
	want(t, "in both clusters", suggest(row(2, head), row(11, member, 2)), 10)
}

func TestEveryThirdRREQStaysThoroughForEver(t *testing.T) {
	var number uint8
	for try := range 1000 {
		if got := number%thorough == thorough-1; got != (try%thorough == thorough-1) || try > 0 && number == 0 {
			t.Fatalf("try %d has the number %d", try, number)
		}
		number = nextTry(number)
	}
}

// The members 2 and 3 each hear one route gateway of the next cluster, 21 and 22.
func TestSegmentLeadsToTheCheaperOffer(t *testing.T) {
	v := plannerFor([3]int{2, 21, 1}, [3]int{3, 22, 1}).view
	for cheaper, offers := range map[ID][]offer{21: {{2, 21, hop}, {3, 22, 3 * hop}}, 22: {{2, 21, 3 * hop}, {3, 22, hop}}} {
		best := newPlanner(tableOf(1).params, v, 99, 20, offers).fromShooter(1)[0]
		want(t, "end of the segment", best.path()[best.length-1], cheaper)
	}
}

func TestSegmentAvoidsALinkWhoseHelloIsOverdue(t *testing.T) {
	for late, relay := range map[ID]ID{3: 4, 4: 3} {
		v := plannerFor([3]int{2, 3, 1}, [3]int{2, 4, 1}, [3]int{3, 99, 1}, [3]int{4, 99, 1}).view
		links := v.nodes[v.index[late]].links
		links[len(links)-1].late = true
		want(t, "relay", newPlanner(tableOf(1).params, v, 99, 0, nil).fromShooter(2)[0].nodes[0], relay)
	}
}

func TestFirstOfferIsTheNearerEntry(t *testing.T) {
	for near, far := range map[int]int{2: 3, 3: 2} {
		p := plannerFor([3]int{near, 20, 1}, [3]int{far, 20, 4}, [3]int{2, 99, 1}, [3]int{3, 99, 1})
		_, offers := p.fromCluster(replyPath{head: 20})
		want(t, "route gateway", offers[0].rg, ID(near))
	}
}
