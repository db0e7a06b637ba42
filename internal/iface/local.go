package iface

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// Revive renews those static IPv6 addresses of a link that have no local route, and reports whether there
// were any. With keep_addr_on_down, a link that flaps quickly can keep an address and lose that route
// (seen on Linux 6.18), and the kernel then forwards the packets that it should deliver.
func (m *Machine) Revive(link Link) (revived bool, err error) {
	static := slices.DeleteFunc(slices.Clone(link.Addresses), func(a Address) bool { return a.Addr().Is4() || !a.Static })
	if len(static) == 0 || !link.Up || !link.Carrier {
		return false, nil
	}
	local, err := Dump(func() ([]netlink.Route, error) {
		return m.handle.RouteListFiltered(netlink.FAMILY_V6, &netlink.Route{Type: unix.RTN_LOCAL}, netlink.RT_FILTER_TABLE|netlink.RT_FILTER_TYPE)
	})
	if err != nil {
		return false, err
	}
	for _, a := range static {
		own := netip.PrefixFrom(a.Addr(), a.Addr().BitLen())
		if !slices.ContainsFunc(local, func(r netlink.Route) bool { return PrefixOf(r.Dst) == own }) {
			revived, err = true, cmp.Or(err, m.DeleteAddress(link.Index, a.Prefix), m.AddAddress(link.Index, a))
		}
	}
	return revived, err
}
