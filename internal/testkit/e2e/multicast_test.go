package e2e

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"antrouted/internal/core/group"
	"antrouted/internal/lab/emu"
	"antrouted/internal/testkit/meshtest"
	"antrouted/internal/testkit/testenv"
)

const groupPort = 6969

var (
	group4, group6 = addr("239.2.3.1"), addr("ff02::4242")
	any4, any6     = netip.IPv4Unspecified(), netip.IPv6Unspecified()
)

func at(to netip.Addr) netip.AddrPort { return netip.AddrPortFrom(to, groupPort) }

func subnetBroadcast(n *meshtest.Node) netip.Addr {
	a := n.Addr().As4()
	return netip.AddrFrom4([4]byte{a[0], a[1], 255, 255})
}

func TestTheMeshIsOneLinkForUDP(t *testing.T) {
	inTurn(t, func(t *testing.T, s setup) {
		// b and e both join a to c. The host runs no daemon.
		m := meshtest.New(t, "host-a-b-c-d a-e-c", meshtest.WithIPv6)
		a, d := m.Node("a"), m.Node("d")
		newUplink(d, newInternet(m), 0)
		var listeners []*meshtest.Listener
		for _, n := range m.Nodes {
			listeners = append(listeners, n.Listen(groupPort, group4, group6))
			if n.Name != "host" {
				n.Start(s.flags(fmt.Sprint("-gateway=", n == d))...)
			}
		}
		m.Step("the sender names the interface", func(*testing.T) {
			for _, size := range []int{1, 1452, 4000} { // the last is sent in fragments
				a.Caller(any4, true).Reach(at(group4), size, listeners...)
				a.Caller(any6, true).Reach(at(group6), size, listeners...)
			}
		})
		for how, local := range map[string]netip.Addr{"binds its address": a.Addr(), "follows the gateway's default route": any4} {
			m.Step("the sender "+how, func(*testing.T) {
				for _, to := range []netip.Addr{group4, group.Broadcast, subnetBroadcast(a)} {
					a.Caller(local, false).Reach(at(to), 1, listeners...)
				}
			})
		}
		m.Step("an IPv6 sender names nothing, after its interface was down", func(*testing.T) {
			sh(a.Host, "ip link set wlan0 down; ip link set wlan0 up")
			m.Eventually("a's multicast takes the mesh interface", func() error {
				way := sh(a.Host, "ip -6 route get ff05::1 || true")
				return unless(strings.Contains(way, "dev wlan0"), "it goes %s", way)
			})
		})
		m.Step("DHCP stays with the neighbours", func(*testing.T) {
			near, far, caller := m.Node("b").Listen(67), m.Node("c").Listen(67), a.Caller(a.Addr(), false)
			before := a.Status().Counters.GroupSent
			caller.Reach(netip.AddrPortFrom(group.Broadcast, 67), 1, near)
			m.Must(errors.Join(near.Faults(), far.Faults(), unless(a.Status().Counters.GroupSent == before, "it was given to the mesh")))
		})
		for _, l := range listeners {
			m.Must(l.Faults())
		}
	})
}

func TestMulticastCanBeLimitedWhileRunning(t *testing.T) {
	t.Parallel()
	meshtest.Need(t, "tc")
	m := meshtest.New(t, "a-b-c")
	a, other := m.Node("a"), addr("239.9.9.9")
	file := t.TempDir() + "/antrouted.toml"
	configure := func(value string) { m.Must(os.WriteFile(file, []byte("multicast = "+value), 0o600)) }
	configure(`"off"`)
	a.Launch("-config", file)
	m.Start()
	near, far := m.Node("b").Listen(groupPort, group4, other), m.Node("c").Listen(groupPort, group4, other)
	caller := a.Caller(a.Addr(), false)
	staysNear := func(to netip.Addr) {
		before := a.Status().Counters.GroupSent
		caller.Reach(at(to), 1, near)
		m.Must(unless(a.Status().Counters.GroupSent == before, "%v was given to the mesh", to))
	}
	filters := func() int {
		return strings.Count(sh(a.Host, "tc filter show dev wlan0 egress"), "match 01000000/01000000")
	}
	staysNear(group4)

	configure(`["239.2.0.0/16"]`)
	a.Reload()
	caller.Reach(at(group4), 1, near, far)
	staysNear(other)
	m.Must(unless(filters() > 0, "no filter takes the multicast"))

	configure(`"off"`)
	a.Reload()
	m.Eventually("the filters are gone", func() error { return unless(filters() == 0, "%d are left", filters()) })
	staysNear(group4)
	m.Must(errors.Join(near.Faults(), far.Faults()))
}

func TestBroadcastsPassAFirewallThatDropsPlainIP(t *testing.T) {
	t.Parallel()
	meshtest.Need(t, "nft")
	m := meshtest.New(t, "a-b-c")
	for _, n := range m.Nodes {
		cook(m, n, "Accept only authenticated traffic")
	}
	m.Start("-forward", "stamped")
	a := m.Node("a")
	a.Caller(a.Addr(), false).Reach(at(group.Broadcast), 1, m.Node("b").Listen(groupPort), m.Node("c").Listen(groupPort))
}

func TestAStreamFollowsItsListenersAndKeepsItsBudget(t *testing.T) {
	t.Parallel()
	m := meshtest.New(t, "a-b-c-d-e")
	a, b, d := m.Node("a"), m.Node("b"), m.Node("d")
	m.Start()
	near, caller := b.Listen(groupPort, group4), a.Caller(a.Addr(), false)
	// awaitShare sends until a node gets so many of 20 packets in a row.
	awaitShare := func(n *meshtest.Node, least, most uint64) {
		m.Eventually(fmt.Sprintf("%s gets %d to %d of 20 packets", n.Name, least, most), func() error {
			before := n.Status().Counters.GroupDelivered
			for range 20 {
				_, err := caller.Call(at(group4), 1)
				m.Must(err)
				time.Sleep(25 * time.Millisecond)
			}
			got := n.Status().Counters.GroupDelivered - before
			return unless(got >= least && got <= most, "it got %d", got)
		})
	}
	caller.Reach(at(group4), 1, near)
	awaitShare(d, 0, 1)
	awaitShare(b, 15, 100)
	far := m.Node("e").Listen(groupPort, group4)
	awaitShare(m.Node("e"), 15, 100)
	m.Eventually("a camera is over its budget", func() error {
		for range 100 {
			_, _ = caller.Call(at(group4), 1400) // a full buffer may refuse it
		}
		return unless(a.Status().Counters.Drops[group.OverBudget] > 100, "it is not")
	})
	a.Reach(d.Addr())
	m.Must(errors.Join(near.Faults(), far.Faults(), unless(strings.Count(a.Log(), "over its budget") == 1, "the log is %s", a.Log())))
}

// withAvahi returns a command that runs a script on a machine with that host name, a system bus and avahi-daemon of its own.
func withAvahi(name, script string) []string {
	return []string{"unshare", "--mount", "--uts", "--pid", "--fork", "--kill-child", "sh", "-ec", `PATH=$PATH:/usr/sbin
		mount -t tmpfs tmpfs /run; mkdir /run/dbus; hostname ` + name + `
		dbus-daemon --system; avahi-daemon --daemonize --no-chroot --no-rlimits
		` + script}
}

func TestNamesResolveOverThreeHops(t *testing.T) {
	t.Parallel()
	meshtest.Need(t, "avahi-daemon", "avahi-resolve", "dbus-daemon", "unshare", "ping")
	if err := os.Chown(t.TempDir(), 1, 1); err != nil {
		testenv.Skip(t, fmt.Errorf("avahi-daemon needs a user of its own: %w", err))
	}
	m := meshtest.New(t, "a-b-c-d", meshtest.WithIPv6)
	a, d := m.Node("a"), m.Node("d")
	m.Start()
	responder, err := d.Host.Start(emu.Command{Args: withAvahi("rover", "sleep 600")})
	m.Must(err)
	defer responder.Kill()
	m.Eventually("a finds rover.local", func() error {
		out, err := a.Output(withAvahi("base", "avahi-resolve -4 -n rover.local; avahi-resolve -6 -n rover.local; ping -c1 -W5 rover.local")...)
		found := strings.Contains(out, "rover.local\t"+d.Addr().String()) && strings.Contains(out, "rover.local\t"+d.Addr6().String())
		return errors.Join(err, unless(found && strings.Contains(out, "1 received"), "it printed %s", out))
	})
}

func TestDDSWorksOverThreeHops(t *testing.T) {
	t.Parallel()
	meshtest.Need(t, "ddsperf")
	m := meshtest.New(t, "a-b-c-d")
	m.Start()
	pong, err := m.Node("d").Host.Start(emu.Command{Args: []string{"ddsperf", "-D600", "pong"}})
	m.Must(err)
	defer pong.Kill()
	page, err := os.ReadFile("../../../docs/multicast.md")
	m.Must(err)
	recipe := regexp.MustCompile(`CYCLONEDDS_URI='(.*)'`).FindSubmatch(page)
	m.Must(unless(recipe != nil, "the page has no settings for Cyclone DDS"))
	for name, settings := range map[string]string{"as installed": "", "with the recipe": string(recipe[1])} {
		m.Step(name, func(t *testing.T) { awaitRoundTrips(t, m, m.Node("a"), settings) })
	}
}

func awaitRoundTrips(t *testing.T, m *meshtest.Mesh, n *meshtest.Node, settings string) {
	output, err := os.Create(t.TempDir() + "/ping")
	m.Must(err)
	defer output.Close()
	ping, err := n.Host.Start(emu.Command{Args: []string{"ddsperf", "-D600", "ping", "10Hz"},
		Env: append(os.Environ(), "CYCLONEDDS_URI="+settings), Stdout: output, Stderr: output})
	m.Must(err)
	defer ping.Kill()
	roundTrips := regexp.MustCompile(`mean .* cnt [1-9]`)
	m.Eventually("ddsperf counts round trips", func() error {
		out, err := os.ReadFile(output.Name())
		return errors.Join(err, unless(roundTrips.Match(out), "it printed %s", out))
	})
}
