package daemon

import (
	"cmp"
	"crypto/rand"
	"log/slog"
	"net/netip"
	"slices"
	"strings"
	"time"

	"antrouted/internal/base/clock"
	"antrouted/internal/core/node"
	"antrouted/internal/daemon/config"
	"antrouted/internal/iface"
	"antrouted/internal/iface/firewall"
	"antrouted/internal/kernelroute"
)

// tidyEvery is how often the sysctls are read.
const tidyEvery = 2 * time.Second

// auditIfDue returns when it wants to be called again.
func (d *daemon) auditIfDue() time.Duration {
	if d.auditing {
		return clock.Never // the end of the pass wakes the loop
	}
	if d.now >= d.tidy {
		d.tidy = d.now + tidyEvery
		d.kernel.Tidy()
		if !d.kernel.Background.SysctlsIntact() {
			d.audits.by(d.now)
		}
	}
	if d.now < d.audits.next() {
		return min(d.audits.next(), d.tidy)
	}
	p := d.beginAudit()
	d.workers.Go(func() {
		defer spareThread()()
		_ = d.audit(p, d.call) // audits.end logs a failure that lasts
	})
	return clock.Never
}

// pass is what the steps of one audit hand on.
type pass struct {
	interest iface.Interest
	survey   *iface.Survey
	mesh     []iface.Link
	// tap is the zero Link unless the hooks are wanted. cannotHide says why they are not in place.
	tap        iface.Link
	cannotHide error
	// groupsOn is the index of the link whose multicast and broadcast the daemon takes, or zero.
	groupsOn int
	reading  *kernelroute.Reading
	demands  *kernelroute.Demands
	tun      iface.Link
	// unsplit is the longest packet that TCP should send, and zero while there is no node.
	unsplit int
	// tampered names what the steps outside the loop have repaired, and err is the first failure.
	tampered []string
	err      error
}

func (p *pass) fail(err error) { p.err = cmp.Or(p.err, err) }

func (d *daemon) beginAudit() *pass {
	d.auditing = true
	d.audits.begin(d.now)
	d.scout.deafen()
	return &pass{interest: iface.Interest{Links: d.Config.InterfaceNames(), Prefixes: append(slices.Clone(d.Config.Announce), d.identity.address.Prefix)}}
}

// audit is one pass that compares the machine with what it should be, and repairs it. It does
// as much as it can, and returns the first error. It runs outside the loop, which it enters
// through inLoop only for the steps whose cost does not grow with what others have put in the kernel.
func (d *daemon) audit(p *pass, inLoop func(func()) error) error {
	p.survey, p.err = d.scout.look(p.interest)
	for _, step := range []struct{ inside, outside func(*pass) }{
		{d.keepInterfaces, d.readKernel},
		{d.keepNode, d.setSysctls},
	} {
		if p.survey == nil {
			break
		}
		if stopping := inLoop(func() { step.inside(p) }); stopping != nil {
			return stopping
		}
		step.outside(p)
	}
	d.setClamps(p)
	stopping := inLoop(func() {
		d.audits.repaired(p.tampered...)
		p.fail(d.scout.listen())
		d.audits.end(d.now, p.err)
		d.auditing = false
	})
	return cmp.Or(stopping, p.err)
}

func (d *daemon) keepInterfaces(p *pass) {
	shrunk, err := d.links.keep(p.survey, d.Config.Interfaces)
	p.fail(err)
	p.mesh = d.links.current()
	changed, err := d.identity.keep(d.now, p.mesh, shrunk)
	p.fail(err)
	if changed {
		p.fail(d.stopNode())
	}
	p.groupsOn, err = d.groups.keep(p.mesh, d.identity.home)
	p.fail(err)
	if d.Config.Multicast.Off {
		p.groupsOn = 0
	}
	// The hooks stay until no route leads to them.
	if d.whyVisible() == "" || d.plan.Hidden {
		p.tap, p.cannotHide = d.tun.keepTAP(p.survey)
	} else {
		d.tun.tap.close()
	}
	d.kernel.BeginReading()
}

// whyVisible returns the reason, other than the kernel's, not to hide the TUN.
func (d *daemon) whyVisible() string {
	switch d.Config.TUNMode {
	case config.TUNVisible:
		return "-tun-mode is visible"
	case config.TUNHidden:
		return ""
	}
	return d.guard.opinion.needsTUN
}

func (d *daemon) readKernel(p *pass) {
	tampered, err := d.kernel.Background.SetHooks(p.mesh, p.tap, p.groupsOn)
	p.cannotHide = cmp.Or(p.cannotHide, err)
	if tampered {
		p.tampered = append(p.tampered, "tc filters")
	}
	p.reading, err = d.kernel.Background.Read(p.mesh)
	p.fail(err)
}

func (d *daemon) setSysctls(p *pass) {
	if p.demands == nil {
		return
	}
	tampered, err := d.kernel.Background.SetSysctls(*p.demands)
	p.fail(err)
	if tampered {
		p.tampered = append(p.tampered, "sysctls")
	}
	p.fail(d.kernel.Background.YieldMulticast(p.tun)) // after the sysctls, which may turn on its IPv6
}

// keepNode gives the node and the kernel the machine's present state.
func (d *daemon) keepNode(p *pass) {
	if !d.identity.address.IsValid() || p.reading == nil {
		return
	}
	fresh := d.node == nil
	if fresh {
		if err := d.startNode(); err != nil {
			p.fail(err)
			return
		}
	}
	for i, in := range d.links.describe() {
		if in != d.told[i] {
			d.told[i] = in
			d.node.SetInterface(d.now, i, in)
		}
	}
	told := d.plan.Networks
	d.keepKernel(p)
	p.unsplit = d.node.Unsplit()
	if fresh || !sameNetworks(told, d.plan.Networks) {
		d.node.SetNetworks(d.now, d.plan.Networks)
	}
	if fresh {
		d.audits.report(slog.LevelInfo, "routing", "protocol", d.Config.Protocol.Name, "address", d.identity.address.Prefix,
			"interfaces", strings.Join(d.Config.InterfaceNames(), ","), "tun", d.plan.TUN.Name, "mtu", d.plan.MTU, "version", d.Version)
		d.service.notify("STATUS=Routing as " + d.identity.address.String())
	}
	var names []string
	for _, in := range d.told {
		names = append(names, in.Name)
	}
	d.guard.follow(d.question(names, d.plan.TUN.Name, d.plan.Prefixes()), d.visible)
}

func (d *daemon) keepKernel(p *pass) {
	d.visible = d.whyVisible()
	switch {
	case d.visible != "" && p.tap.Index != 0:
		d.audits.soon(d.now) // to remove the hooks
	case d.visible == "" && p.cannotHide != nil:
		d.visible = p.cannotHide.Error()
	case d.visible == "" && p.tap.Index == 0:
		d.visible = "the settings have just changed"
		d.audits.soon(d.now)
	}
	id, hidden := d.identity, d.visible == ""
	d.tun.bound.enabled = hidden && d.Config.TUNMode == config.TUNAuto
	// With the node's address on the TUN, connections outlast the mesh interface. But the kernel then
	// takes the TUN for that address's interface, and sends its multicast and broadcast there.
	var addr netip.Addr
	if !hidden || !has(p.mesh[id.home], id.address.Prefix) && !id.justAdded {
		addr = id.address.Addr()
	}
	p.fail(d.tun.keepTUN(p.survey, addr, d.node.MTU()))
	d.plan = d.planner.complete(kernelroute.Plan{Address: id.address.Prefix, TUN: d.tun.tun.link, Hidden: hidden, MTU: d.node.MTU(),
		Mesh: p.mesh, Home: id.home, IPv6Router: p.reading.IPv6Router}, p.survey, d.Config, id.address.Derived && !id.given.IsValid())
	repaired, err := d.kernel.Apply(d.plan, p.reading)
	p.fail(err)
	d.audits.repaired(repaired...)
	demands := d.kernel.Demands()
	p.demands, p.tun = &demands, d.plan.TUN
}

func (d *daemon) question(interfaces []string, tun string, prefixes []netip.Prefix) question {
	return question{Node: firewall.Node{Interfaces: interfaces, TUN: tun, Hidden: d.visible == "", Prefixes: prefixes},
		stamped: d.Config.Forward == node.Stamped, keyed: len(d.Config.Keys) > 0}
}

func (d *daemon) startNode() error {
	d.told = d.links.describe()
	cfg := node.Config{Address: d.identity.address.Prefix, Interfaces: slices.Clone(d.told), Protocol: d.Config.Protocol, Version: d.Version, Settings: d.Config.Settings,
		Memberships: d.groups.memberships}
	_, _ = rand.Read(cfg.Seed[:]) // never fails
	n, err := node.New(cfg, driver{d}, d.now)
	if err != nil {
		return err
	}
	d.node = n
	n.SetSensors(d.sensors.reading)
	return nil
}

// stopNode ends the node, whose address is no longer right.
func (d *daemon) stopNode() error {
	if d.node == nil {
		return nil
	}
	d.node.Stop(d.now)
	d.links.flush()
	d.node = nil
	return d.kernel.DeleteRoutes()
}
