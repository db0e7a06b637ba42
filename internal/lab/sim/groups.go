package sim

import (
	"net/netip"
	"slices"
	"time"

	"antrouted/internal/base/ippacket"
	"antrouted/internal/base/wire"
	"antrouted/internal/core/group"
	"antrouted/internal/lab/scenario"
)

// Join has programs on a node listen to these multicast groups and no others. That outlasts restarts.
// Every node gets broadcasts.
func (s *Sim) Join(i int, groups ...netip.Addr) { s.machines[i].joined = groups }

func (m *machine) memberships() ([]netip.Addr, bool) { return m.joined, true }

// groupOf returns the group that a packet is for, if any.
func (m *machine) groupOf(packet []byte) (netip.Addr, bool) {
	h, _ := ippacket.Parse(packet)
	return group.Of(h.Dst, m.cfg.Address)
}

// outputGroup sends a multicast or broadcast that starts here. Programs on this machine do not hear it.
func (m *machine) outputGroup(h ippacket.Header, to netip.Addr, packet []byte) {
	if m.node == nil || m.node.SendGroup(m.sim.Now(), packet) {
		m.sendPlain(group.MAC(to), h, packet)
	}
	if m.node != nil {
		m.advance()
	}
}

// inputGroup takes a multicast or broadcast that has come as plain IP.
func (m *machine) inputGroup(packet []byte) {
	if to, ok := m.groupOf(packet); ok && m.up {
		part, _ := ippacket.ParsePart(packet)
		m.plain.Arrived(m.sim.Now(), part.Src, part.Body)
		m.deliverGroup(to, packet, 1)
	}
}

func (m *machine) deliverGroup(to netip.Addr, packet []byte, hops int) {
	if to == group.Broadcast || slices.Contains(m.joined, to) {
		m.deliver(packet, hops)
	}
}

func isForGroup(to wire.MAC) bool { return to[0]&1 != 0 }

func (p *play) startGroups() {
	for i := range p.world.Nodes {
		p.Join(i, p.world.Joined(i)...)
	}
	for flow, g := range p.world.Groups {
		mark := Mark{Flow: flow}
		p.Clock.Repeat(g.Start, func() time.Duration {
			if mark.Seq == g.Count {
				return p.world.End() // that is, never again
			}
			p.recorder.GroupSent(p.Now(), flow, mark.Seq)
			p.Send(g.From, Datagram(scenario.Address(g.From).Addr(), scenario.GroupAddress(flow), mark, g.Size))
			mark.Seq++
			return g.Interval
		})
	}
}
