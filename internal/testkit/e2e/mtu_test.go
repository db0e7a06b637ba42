package e2e

import (
	"net/netip"
	"strings"
	"testing"

	"antrouted/internal/base/wire"
	"antrouted/internal/lab/emu"
	"antrouted/internal/lab/radio"
	"antrouted/internal/testkit/meshtest"
)

// narrow lowers a node's MTU. Like a real interface, it then takes no longer frame from its neighbours.
func narrow(m *meshtest.Mesh, n *meshtest.Node, mtu int, neighbors ...*meshtest.Node) {
	m.Must(n.Netlink.LinkSetMTU(n.Link(emu.Interface), mtu))
	for _, neighbor := range neighbors {
		m.SetLink(neighbor, n, radio.Link{MaxFrame: wire.EthernetLen + mtu})
	}
}

func TestDifferentMTUs(t *testing.T) {
	alternateSetups(t, func(t *testing.T, s setup) {
		m := meshtest.New(t, "a-b-c-d", meshtest.WithIPv6)
		a, b, c, d := m.Nodes[0], m.Nodes[1], m.Nodes[2], m.Nodes[3]
		narrow(m, b, 1400, a, c)
		m.Start(s.flags()...)
		passes := func(to *meshtest.Node) {
			for headers, addr := range map[int]netip.Addr{28: to.Addr(), 48: to.Addr6()} {
				carries(m, a.Host, meshtest.Probe{To: addr, Size: a.Status().MTU - headers, DontFragment: true})
				carries(m, a.Host, meshtest.Probe{To: addr, Size: 4000})
				carries(m, a.Host, meshtest.Probe{To: addr})
				stream := a.Stream(addr)
				stream.Await(2)
				stream.Close()
			}
		}
		m.Step("to a node with 1400", func(*testing.T) { passes(b) })
		m.Step("through it", func(*testing.T) { passes(d) })
		m.Step("the next falls to 1280", func(*testing.T) {
			narrow(m, c, 1280, b, d)
			m.Eventually("c follows", func() error { return unless(c.Status().MTU == 1280, "it has %d", c.Status().MTU) })
			passes(c)
			passes(d)
		})
	})
}

func TestTCPOfHostsThatIgnoreICMP(t *testing.T) {
	alternateSetups(t, func(t *testing.T, s setup) {
		meshtest.Need(t, "nft", "tc")
		m := meshtest.New(t, "a-b-gateway", meshtest.WithIPv6)
		a, b, gateway := m.Nodes[0], m.Nodes[1], m.Nodes[2]
		home, internet := newLAN(m, a, 1), newInternet(m)
		newDualUplink(gateway, internet, 1)
		for _, h := range []*meshtest.Host{home.Host, internet} {
			h.Run("nft", "table inet deaf { chain in { type filter hook input priority 0; icmp type destination-unreachable drop; icmpv6 type packet-too-big drop; }; }")
		}
		before := a.KernelState()
		a.Launch(s.flags(home.announce()...)...)
		gateway.Launch(s.flags("-gateway")...)
		m.Start(s.flags()...)
		transfers := func(*testing.T) {
			for _, server := range []netip.Addr{server4, server6} {
				cross(m, home.Host, server, s.lane)
				stream := home.Stream(server)
				stream.Await(3)
				stream.Close()
			}
		}
		m.Step("equal MTUs", transfers)
		awaitFilter := func(what, text string, want bool) {
			m.Eventually(what, func() error {
				filters := b.Run("tc", "filter", "show", "dev", emu.Interface, "egress")
				return unless(strings.Contains(filters, text) == want, "it has %s", filters)
			})
		}
		m.Step("a relay has the filter only while it has another interface", func(*testing.T) {
			sh(b.Host, "ip link add lan up type veth peer name other")
			awaitFilter("b's filter looks for an MSS above 1368", " 1368,", true)
			sh(b.Host, "ip link del lan")
			awaitFilter("b's filter is gone", " bpf ", false)
		})
		m.Step("a relay with 1450", func(t *testing.T) {
			narrow(m, b, 1450, a, gateway)
			awaitFilter("b's filter looks for an MSS above 1318", " 1318,", true)
			transfers(t)
		})
		m.Step("nothing is left", func(*testing.T) {
			a.Stop()
			m.Must(sameLines(a.KernelState(), before))
		})
	})
}
