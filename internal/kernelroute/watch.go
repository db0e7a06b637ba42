package kernelroute

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"

	"golang.org/x/sys/unix"
)

// Watch hears of changes to links, addresses, routes, rules and neighbour entries.
type Watch struct {
	fd     int
	buffer []byte
}

// OpenWatch subscribes to the kernel's events.
func OpenWatch() (*Watch, error) {
	var groups uint32
	for _, group := range []int{unix.RTNLGRP_LINK, unix.RTNLGRP_NEIGH,
		unix.RTNLGRP_IPV4_IFADDR, unix.RTNLGRP_IPV4_ROUTE, unix.RTNLGRP_IPV4_RULE,
		unix.RTNLGRP_IPV6_IFADDR, unix.RTNLGRP_IPV6_ROUTE, unix.RTNLGRP_IPV6_RULE} {
		groups |= 1 << (group - 1)
	}
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, unix.NETLINK_ROUTE)
	if err == nil {
		if err = unix.Bind(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: groups}); err != nil {
			_ = unix.Close(fd)
		}
	}
	if err != nil {
		return nil, fmt.Errorf("cannot subscribe to netlink events: %w", err)
	}
	return &Watch{fd: fd, buffer: make([]byte, 4096)}, nil
}

// FD returns the descriptor to poll.
func (w *Watch) FD() int { return w.fd }

// Changed reads the events that wait, and reports whether any may call for a new Plan or for
// a repair. The echoes of k's own changes do not.
func (w *Watch) Changed(k *Kernel) (changed bool) {
	const maxEvents = 256 // for one turn of the event loop
	for range maxEvents {
		// An event has a datagram to itself, and all that matters is near its start.
		n, err := unix.Read(w.fd, w.buffer)
		if err != nil {
			return changed || errors.Is(err, unix.ENOBUFS) // events were lost
		}
		changed = changed || k.concerns(w.buffer[:n])
	}
	return changed
}

// Close ends the subscription.
func (w *Watch) Close() error { return unix.Close(w.fd) }

func (k *Kernel) concerns(event []byte) bool {
	if len(event) < unix.SizeofNlMsghdr+unix.SizeofRtMsg {
		return true
	}
	switch kind, body := binary.NativeEndian.Uint16(event[4:]), event[unix.SizeofNlMsghdr:]; kind {
	case unix.RTM_NEWNEIGH, unix.RTM_DELNEIGH, unix.RTM_GETNEIGH:
		e := parseNeighbor(body)
		if mac, mine := k.neighbors.installed[e.neighbor]; mine {
			return kind == unix.RTM_DELNEIGH || !e.permanent || e.mac != mac
		}
		return k.neighbors.users[e.neighbor] || e.permanent && !e.ours
	case unix.RTM_NEWROUTE, unix.RTM_DELROUTE:
		key, ours := parseRoute(body)
		_, mine := k.installed[key]
		if slotOf(key.table) == k.slot {
			return !ours || mine && kind == unix.RTM_DELROUTE
		}
		return key.table == unix.RT_TABLE_MAIN || (key.table == journalTable || key.table == unix.RT_TABLE_LOCAL) && kind == unix.RTM_DELROUTE
	}
	return true
}

// parseRoute reads a struct rtmsg and its attributes.
func parseRoute(message []byte) (key routeKey, ours bool) {
	family, bits, table, protocol := message[0], message[1], message[4], message[5]
	key.table = int(table)
	dst := netip.IPv4Unspecified()
	if family == unix.AF_INET6 {
		dst = netip.IPv6Unspecified()
	}
	for kind, value := range attributes(message[unix.SizeofRtMsg:]) {
		switch {
		case kind == unix.RTA_DST:
			dst, _ = netip.AddrFromSlice(value)
		case kind == unix.RTA_TABLE && len(value) == 4:
			key.table = int(binary.NativeEndian.Uint32(value))
		}
	}
	key.prefix = netip.PrefixFrom(dst, int(bits))
	return key, protocol == Protocol
}
