package clar

import (
	"cmp"
	"math"
	"slices"

	"antrouted/internal/base/wire"
	"antrouted/internal/proto"
)

func flag(b bool) float64 { return float64(wire.Bits(b)) }

// describeRoutes shows the routes, each with the links that are open to ants.
func (a *colony) describeRoutes() (routes []proto.RouteInfo) {
	for dest, r := range a.routing.routes.All() {
		own := a.routing.distanceOf(r)
		if math.IsInf(own, 1) {
			continue
		}
		info := proto.RouteInfo{Dest: dest, Values: map[string]float64{"distance": own}}
		links := a.available(r)
		most := maxima(links)
		anyOpen := slices.ContainsFunc(links, func(l link) bool { return !blocked(l.level, most) })
		for _, l := range links {
			info.Hops = append(info.Hops, proto.HopInfo{
				Via:   l.via,
				Share: (flag(choose(red, links).via == l.via) + flag(choose(blue, links).via == l.via)) / 2,
				Values: map[string]float64{
					"red": l.level[red], "blue": l.level[blue], "cost": l.cost, "blocked": flag(anyOpen && blocked(l.level, most)),
				},
			})
		}
		routes = append(routes, info)
	}
	slices.SortFunc(routes, func(a, b proto.RouteInfo) int { return cmp.Compare(a.Dest, b.Dest) })
	return routes
}

func role(id, head proto.ID, gateway bool) string {
	switch {
	case head == 0:
		return "undecided"
	case head == id:
		return "head"
	case gateway:
		return "gateway"
	default:
		return "member"
	}
}

// Cluster implements proto.Protocol.
func (n *node) Cluster() *proto.ClusterInfo {
	m := n.weighing.merits
	if !n.weighing.weighed {
		m = n.weighing.guess()
	}
	info := &proto.ClusterInfo{Role: role(n.id, n.seat.place.head, n.seat.isGateway), Head: n.seat.place.head, Values: map[string]float64{
		"weight": m.weight(), "trust": m.trust, "degree": m.degree, "stability": m.stability, "battery": m.battery,
		"dominating": flag(n.weighing.dominating), "hops": float64(n.seat.place.depth), "toll": n.weighing.toll(),
	}}
	if n.seat.isHead() {
		info.Members = n.leadership.describeMembers()
	} else if n.seat.place.head != 0 {
		info.Members = n.membership.describeFellows()
	}
	slices.SortFunc(info.Members, func(a, b proto.MemberInfo) int { return cmp.Compare(a.ID, b.ID) })
	return info
}

func describe(p profile, hops int) map[string]float64 {
	return map[string]float64{"weight": p.weight, "dominating": flag(p.dominating), "hops": float64(hops)}
}

func (l *leadership) describeMembers() (members []proto.MemberInfo) {
	own := l.host.Sensors()
	for id, e := range l.members.All() {
		values := describe(e.profile, len(e.path))
		if own.Located && e.located {
			values["sector"] = float64(sector(own.Position, e.position))
		}
		members = append(members, proto.MemberInfo{ID: id, Role: role(id, l.id, e.gateway), Values: values})
	}
	return members
}

// describeFellows lists what a member knows of its cluster: the head, the gateways and its own neighbours.
func (b *membership) describeFellows() []proto.MemberInfo {
	head := b.seat.place.head
	members := []proto.MemberInfo{{ID: head, Role: "head", Values: map[string]float64{"weight": b.seat.place.headWeight, "hops": 0}}}
	var gateways []proto.ID
	if b.seat.heard != nil {
		gateways = b.seat.heard.gateways
	}
	for id, p := range b.neighborhood.peers.ByUse() {
		if p.standing.head == head && id != head {
			members = append(members, proto.MemberInfo{ID: id, Role: role(id, head, slices.Contains(gateways, id)), Values: describe(p.profile, p.standing.depth)})
		}
	}
	for _, id := range gateways {
		if id != b.id && b.neighborhood.peers.Get(id) == nil {
			members = append(members, proto.MemberInfo{ID: id, Role: "gateway"})
		}
	}
	return members
}
