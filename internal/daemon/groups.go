package daemon

import (
	"cmp"
	"fmt"
	"net/netip"

	"antrouted/internal/base/ippacket"
	"antrouted/internal/base/wire"
	"antrouted/internal/core/group"
	"antrouted/internal/iface"
	"antrouted/internal/kernelroute"
)

// groups joins the node's multicast and broadcast to the kernel's. Programs send and get them on the
// mesh interface that has the node's address, the home.
type groups struct {
	loop *loop
	tun  *tunnel
	// plan is the daemon's current one.
	plan *kernelroute.Plan
	// take hands a packet to the node, and reports whether it should also go out as plain IP.
	take func(packet []byte) (plain bool)

	// ports holds those of the mesh interfaces, by index.
	ports map[int]*iface.GroupPort
	home  iface.Link
	// position is the home's among the mesh interfaces.
	position int
	plain    *group.Plain
	frame    []byte
	// unsent counts the plain frames that the home refused.
	unsent uint64
}

func newGroups(l *loop, tun *tunnel, plan *kernelroute.Plan, take func([]byte) bool) *groups {
	return &groups{loop: l, tun: tun, plan: plan, take: take, ports: map[int]*iface.GroupPort{}, plain: group.NewPlain()}
}

// keep gives each mesh interface a port. It returns the index of the home, or zero if that has none.
func (g *groups) keep(mesh []iface.Link, home int) (index int, err error) {
	if home != g.position {
		g.closeAll(g.ports) // they pass over the frames of the old home's made-up neighbour
		g.ports, g.position = nil, home
	}
	before := g.ports
	g.ports, g.home = map[int]*iface.GroupPort{}, mesh[home]
	for _, link := range mesh {
		if port := before[link.Index]; port != nil {
			g.ports[link.Index] = port
			delete(before, link.Index)
		} else if link.Index != 0 {
			err = cmp.Or(err, g.open(link))
		}
	}
	g.closeAll(before)
	if g.ports[g.home.Index] == nil {
		return 0, err
	}
	return g.home.Index, err
}

func (g *groups) open(link iface.Link) error {
	port, err := iface.OpenGroupPort(link.Index, group.Telling, kernelroute.HiddenMAC(g.position))
	if err != nil {
		return fmt.Errorf("cannot carry multicast on %s: %w", link.Name, err)
	}
	g.ports[link.Index] = port
	for _, fd := range port.FDs() {
		err = cmp.Or(err, g.loop.Add(fd, func() { g.listen(link.Index) }))
	}
	return err
}

func (g *groups) close() { g.closeAll(g.ports) }

func (g *groups) closeAll(ports map[int]*iface.GroupPort) {
	for _, port := range ports {
		for _, fd := range port.FDs() {
			g.loop.Remove(fd)
		}
		port.Close()
	}
}

// listen notes the plain packets that programs have got from an interface, and reports whether more may wait.
func (g *groups) listen(index int) (more bool) {
	return g.ports[index].Receive(func(d iface.Datagram) {
		// A broadcast reaches its listeners from any interface, and a multicast only from the one where they joined.
		broadcast := d.Dst.Is4() && !d.Dst.IsMulticast()
		if broadcast || index == g.home.Index && g.plan.Hidden {
			g.plain.Arrived(g.loop.now, d.Src, d.UDP)
		}
	})
}

// of returns the group that a packet is for, if any.
func (g *groups) of(packet []byte) (netip.Addr, bool) {
	h, _ := ippacket.Parse(packet)
	return group.Of(h.Dst, g.plan.Address)
}

// sendFrame takes a frame for a group that was about to leave the home.
func (g *groups) sendFrame(frame []byte) {
	if !g.take(frame[wire.EthernetLen:]) {
		return
	}
	if port := g.ports[g.home.Index]; port == nil || !port.Send(frame) {
		g.unsent++
	}
}

// sendPacket takes a packet for a group that the kernel has routed to the stamped lane.
func (g *groups) sendPacket(to netip.Addr, packet []byte) {
	g.frame = appendFrame(g.frame[:0], group.MAC(to), g.home.MAC, packet)
	g.sendFrame(g.frame)
}

// deliver makes a packet from the mesh arrive on the home, unless it has come as plain IP. While the TUN is visible, it arrives there.
func (g *groups) deliver(to netip.Addr, packet []byte) {
	// The plain frame was sent first, but may still wait in its port.
	const maxBatches = 16
	for index := range g.ports {
		for range maxBatches {
			if !g.listen(index) {
				break
			}
		}
	}
	switch {
	case g.plain.Match(g.loop.now, packet):
	case g.plan.Hidden:
		g.frame = appendFrame(g.frame[:0], group.MAC(to), kernelroute.HiddenMAC(g.plan.Home), packet)
		g.tun.tap.write(g.frame)
	default:
		g.tun.tun.write(packet)
	}
}

// memberships implements group.Memberships.
func (g *groups) memberships() ([]netip.Addr, bool) {
	joined, err := iface.Memberships(g.home.Index, g.plan.TUN.Index)
	return joined, err == nil
}
