package kernelroute

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"antrouted/internal/base/wire"
	"antrouted/internal/iface"
	"antrouted/internal/iface/rtnl"
)

// A host behind this machine offers TCP segments that are too long for the mesh, and its peer may ignore the ICMP
// errors that say so. The node lowers that offer on the stamped lane. For the kernel lane, a tc filter hands such
// a SYN to the TAP just before it would be sent, and the daemon sends it on with a lower offer.

// clampPriority is behind hookPriority, and unlikely to be that of a filter of others.
const clampPriority = Protocol

// clamp is the filter of one mesh interface.
type clamp struct{ tap, mtu int }

// check is one condition of a filter.
type check struct {
	load  bpf.Instruction
	test  bpf.JumpTest
	value uint32
}

// allOf returns code that accepts a frame if it passes all checks, and else goes on behind itself.
// findTCP gives the length of the IP header to the checks that need it.
func allOf(findTCP bpf.Instruction, checks ...check) []bpf.Instruction {
	code := []bpf.Instruction{findTCP}
	for i, c := range checks {
		code = append(code, c.load, bpf.JumpIf{Cond: c.test, Val: c.value, SkipFalse: uint8(2*(len(checks)-i) - 1)})
	}
	return append(code, bpf.RetConstant{Val: math.MaxUint32})
}

// program accepts a forwarded SYN whose first option offers more than fits in mtu. It tells this machine's
// own SYNs by their TTL of 64 or 128, and lets them pass, so that they do not vanish with a killed daemon.
func (c clamp) program() []bpf.Instruction {
	const usedTTL, fragmentOffset, synFlag, mssOption, tcpHeader = 0x3f, 0x1fff, 0x02, 2<<8 | 4, 20
	etherType := bpf.LoadAbsolute{Off: wire.EthernetLen - 2, Size: 2}
	ip := func(at uint32, size int) bpf.Instruction {
		return bpf.LoadAbsolute{Off: wire.EthernetLen + at, Size: size}
	}
	tcp := func(at uint32, size int) bpf.Instruction {
		return bpf.LoadIndirect{Off: wire.EthernetLen + at, Size: size}
	}
	syn := func(ipHeader int) []check {
		return []check{
			{tcp(13, 1), bpf.JumpBitsSet, synFlag},
			{tcp(12, 1), bpf.JumpGreaterOrEqual, (tcpHeader + 4) / 4 << 4},
			{tcp(tcpHeader, 2), bpf.JumpEqual, mssOption},
			{tcp(tcpHeader+2, 2), bpf.JumpGreaterThan, uint32(c.mtu - ipHeader - tcpHeader)},
		}
	}
	ipv4 := []check{{etherType, bpf.JumpEqual, unix.ETH_P_IP}, {ip(9, 1), bpf.JumpEqual, unix.IPPROTO_TCP},
		{ip(8, 1), bpf.JumpBitsSet, usedTTL}, {ip(6, 2), bpf.JumpBitsNotSet, fragmentOffset}}
	ipv6 := []check{{etherType, bpf.JumpEqual, unix.ETH_P_IPV6}, {ip(6, 1), bpf.JumpEqual, unix.IPPROTO_TCP},
		{ip(7, 1), bpf.JumpBitsSet, usedTTL}}
	return slices.Concat(
		allOf(bpf.LoadMemShift{Off: wire.EthernetLen}, append(ipv4, syn(20)...)...),
		allOf(bpf.LoadConstant{Dst: bpf.RegX, Val: 40}, append(ipv6, syn(40)...)...),
		[]bpf.Instruction{bpf.RetConstant{Val: 0}})
}

// clampOwner returns the slot of the daemon that added a filter, if that is a clamp, and else -1.
func clampOwner(f netlink.Filter) int {
	if b, ok := f.(*netlink.BpfFilter); ok && b.ClassId>>24 == Protocol {
		return int(b.ClassId>>16) - firstClass
	}
	return -1
}

// deleteClamp removes the whole classifier, which holds nothing else.
func (h *hooks) deleteClamp(at hook) error {
	attrs := netlink.FilterAttrs{LinkIndex: at.link, Parent: at.parent, Priority: clampPriority}
	return unlessGone(h.handle.FilterDel(&netlink.GenericFilter{FilterAttrs: attrs, FilterType: "bpf"}))
}

// SetClamps has SYNs that offer more than fits in mtu handed to the TAP, on the mesh interfaces that SetHooks has joined to it.
// Interfaces that are no longer given lose their filter.
func (b *Background) SetClamps(mesh []iface.Link, tap iface.Link, mtu int) (err error) {
	before := b.clamps
	b.clamps = map[hook]clamp{}
	for at := range before {
		if !slices.ContainsFunc(mesh, func(link iface.Link) bool { return link.Index == at.link }) {
			_ = b.hooks.deleteClamp(at) // one that stays costs only time, and goes on exit
		}
	}
	for _, link := range mesh {
		at, want := hook{link.Index, netlink.HANDLE_MIN_EGRESS}, clamp{tap.Index, mtu}
		if b.hooks.set[at] == nil {
			continue
		}
		if failure := unlessGone(b.setClamp(at, want, before[at] == want)); failure != nil {
			err = cmp.Or(err, fmt.Errorf("cannot add a tc filter to %s, which needs the module cls_bpf: %w", link.Name, failure))
			continue
		}
		b.clamps[at] = want
	}
	return err
}

// setClamp adds a filter, or replaces the one that is there unless that is current.
func (b *Background) setClamp(at hook, c clamp, current bool) error {
	present, err := b.hooks.filters(at)
	if err != nil {
		return err
	}
	found := slices.ContainsFunc(present, func(f netlink.Filter) bool { return clampOwner(f) == b.slot })
	if found && current {
		return nil
	}
	return b.conn.SetRedirect(rtnl.Redirect{Link: at.link, Parent: at.parent, Priority: clampPriority,
		Class: netlink.MakeHandle(uint16(firstClass+b.slot), foundQdisc), Program: c.program(), To: c.tap}, found)
}
