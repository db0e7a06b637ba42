package iface

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"antrouted/internal/base/ippacket"
	"antrouted/internal/base/wire"
)

const (
	// bestEffort is the socket priority that gives 802.11's user priority 0, whatever a packet's DSCP says.
	bestEffort = 256
	// linkLayerAt is the kernel's SKF_LL_OFF: from this offset on, a filter reads the Ethernet header.
	linkLayerAt = 1<<32 - 0x200000
	// longestIPv4Header includes options.
	longestIPv4Header = 60
)

// GroupPort sees the UDP multicasts and broadcasts that the kernel has accepted from an interface,
// and sends such frames past the interface's tc filters.
//
// It listens on raw IP sockets, which get a datagram after the firewall and after its fragments were joined.
// A packet socket would see every frame that is only relayed too, and slow the kernel lane by 6%.
type GroupPort struct {
	out int
	// in6 is -1 on a kernel without IPv6.
	in4, in6 int
	in       *batch
}

// Datagram is the start of a UDP datagram. IPv6 does not show its addresses, which are then zero.
type Datagram struct {
	Src, Dst netip.Addr
	// UDP begins with the UDP header.
	UDP []byte
}

// OpenGroupPort opens a port on the interface with that index. It sees at least so many bytes
// of each datagram, and none of those that come from the MAC except.
func OpenGroupPort(index, bytes int, except wire.MAC) (*GroupPort, error) {
	p := &GroupPort{in: newBatch(longestIPv4Header + bytes)}
	filter := groupFilter(longestIPv4Header+bytes, except)
	var outErr, err4, err6 error
	p.out, outErr = openBypass(index)
	p.in4, err4 = listenToUDP(unix.AF_INET, index, filter)
	p.in6, err6 = listenToUDP(unix.AF_INET6, index, filter)
	if errors.Is(err6, unix.EAFNOSUPPORT) {
		err6 = nil
	}
	if err := errors.Join(outErr, err4, err6); err != nil {
		p.Close()
		return nil, err
	}
	return p, nil
}

func groupFilter(size int, except wire.MAC) []bpf.Instruction {
	const sourceAt = linkLayerAt + 6
	return []bpf.Instruction{
		bpf.LoadExtension{Num: bpf.ExtType},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: unix.PACKET_BROADCAST, SkipTrue: 1},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: unix.PACKET_MULTICAST, SkipFalse: 5},
		bpf.LoadAbsolute{Off: sourceAt, Size: 4},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: binary.BigEndian.Uint32(except[:]), SkipFalse: 2},
		bpf.LoadAbsolute{Off: sourceAt + 4, Size: 2},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: uint32(binary.BigEndian.Uint16(except[4:])), SkipTrue: 1},
		bpf.RetConstant{Val: uint32(size)},
		bpf.RetConstant{Val: 0},
	}
}

// openBypass returns a packet socket that receives nothing, and sends past tc. It returns -1 with an error.
func openBypass(index int) (int, error) {
	fd, err := listen(index, 0, nil)
	if err != nil {
		return -1, err
	}
	// A plain frame must not fall behind the mesh's copy, in a slower queue of the radio.
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_PRIORITY, bestEffort)
	if err := unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_QDISC_BYPASS, 1); err != nil {
		return -1, errors.Join(fmt.Errorf("cannot have a packet socket bypass tc: %w", err), unix.Close(fd))
	}
	return fd, nil
}

// listenToUDP returns a raw socket on the interface with that index. It returns -1 with an error.
func listenToUDP(family, index int, filter []bpf.Instruction) (int, error) {
	fd, err := unix.Socket(family, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, unix.IPPROTO_UDP)
	if err != nil {
		return -1, fmt.Errorf("cannot open a raw socket: %w", err)
	}
	if err := errors.Join(attachFilter(fd, filter), unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_BINDTOIFINDEX, index)); err != nil {
		return -1, errors.Join(fmt.Errorf("cannot tie a raw socket to its interface: %w", err), unix.Close(fd))
	}
	setBuffer(fd, unix.SO_RCVBUFFORCE, unix.SO_RCVBUF, receiveBuffer)
	return fd, nil
}

// FDs returns the descriptors to poll.
func (p *GroupPort) FDs() []int {
	if p.in6 < 0 {
		return []int{p.in4}
	}
	return []int{p.in4, p.in6}
}

// Receive hands one batch of datagrams of each family to handle, and reports whether more may wait.
// A datagram is good only during the call.
func (p *GroupPort) Receive(handle func(Datagram)) (more bool) {
	more4 := p.in.receive(p.in4, func(packet []byte) {
		if h, ok := ippacket.Parse(packet); ok {
			handle(Datagram{Src: h.Src, Dst: h.Dst, UDP: packet[h.Len:]})
		}
	})
	more6 := p.in6 >= 0 && p.in.receive(p.in6, func(udp []byte) { handle(Datagram{UDP: udp}) })
	return more4 || more6
}

// Send transmits a whole Ethernet frame at once, and reports whether the interface took it.
func (p *GroupPort) Send(frame []byte) bool {
	_, errno := rawIO(unix.SYS_WRITE, p.out, frame)
	return errno == 0
}

// Close closes the sockets.
func (p *GroupPort) Close() {
	for _, fd := range []int{p.out, p.in4, p.in6} {
		if fd >= 0 {
			_ = unix.Close(fd) // nothing is buffered for writing
		}
	}
}
