package daemon

import (
	"bytes"
	"log/slog"
	"slices"

	"antrouted/internal/base/ippacket"
	"antrouted/internal/base/wire"
)

// setClamps is the step of an audit that has long TCP offers on the kernel lane handed to the TAP.
// It runs outside the loop. Routing works without it, so a failure is only logged.
func (d *daemon) setClamps(p *pass) {
	if p.unsplit == 0 {
		return
	}
	mesh := p.mesh
	if p.onlyRelays() {
		mesh = nil
	}
	err := d.kernel.Background.SetClamps(mesh, p.tap, p.unsplit)
	if err != nil && !d.unclamped {
		d.Log.Log(slog.LevelWarn, "TCP of hosts behind this machine may stall on the kernel lane", "error", err,
			"remedy", "use -forward stamped, or clamp the MSS in the firewall")
	}
	d.unclamped = err != nil
}

// onlyRelays reports whether every SYN that the machine forwards has passed another node, and fits here if it fitted there.
// Its packets are then spared the filter.
func (p *pass) onlyRelays() bool {
	const loopback = 1
	for _, link := range p.survey.Links {
		if indexIn(p.mesh, link.Index) {
			if link.MTU < wire.MaxMTU {
				return false
			}
		} else if link.Up && !slices.Contains([]int{loopback, p.tun.Index, p.tap.Index}, link.Index) {
			return false
		}
	}
	return true
}

// clamp takes a frame of plain IP that was about to leave a mesh interface, and sends it with a lower MSS.
func (in inputs) clamp(frame []byte) {
	if in.d.node == nil {
		return
	}
	clamped := bytes.Clone(frame)
	ippacket.ClampMSS(clamped[wire.EthernetLen:], in.d.node.Unsplit())
	for _, l := range in.d.links.all {
		// One that is as it was would only come back.
		if l.link.MAC == wire.MAC(frame[len(wire.MAC{}):]) && !bytes.Equal(clamped, frame) {
			l.send(clamped)
			return
		}
	}
	in.d.tun.unsent++
}
