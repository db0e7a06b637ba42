package iface

import (
	"fmt"
	"net"

	"github.com/mdlayher/packet"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"antrouted/internal/base/wire"
)

const (
	// frameSize holds the longest frame of ours. The tail of a longer one is cut off.
	frameSize = wire.EthernetLen + wire.MaxMTU + 22
	// The kernel doubles these, and charges about 2,300 bytes for a full frame.
	receiveBuffer = 2 << 20
	sendBuffer    = 512 << 10

	etherTypeAt = 12
)

// Port sends and receives frames of one EtherType on one interface.
type Port struct {
	fd       int
	in, out  *batch
	queued   int
	class    wire.Class // of the frames that are queued
	unsent   uint64
	overruns uint64
}

// OpenPort opens a packet socket for the frames of etherType that arrive on the interface with that index.
func OpenPort(index int, etherType uint16) (*Port, error) {
	fd, err := listen(index, int(etherType), []bpf.Instruction{
		bpf.LoadExtension{Num: bpf.ExtType},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: unix.PACKET_OUTGOING, SkipTrue: 3},
		bpf.LoadAbsolute{Off: etherTypeAt, Size: 2},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: uint32(etherType), SkipFalse: 1},
		bpf.RetConstant{Val: frameSize},
		bpf.RetConstant{Val: 0},
	})
	if err != nil {
		return nil, err
	}
	setBuffer(fd, unix.SO_RCVBUFFORCE, unix.SO_RCVBUF, receiveBuffer)
	setBuffer(fd, unix.SO_SNDBUFFORCE, unix.SO_SNDBUF, sendBuffer)
	return &Port{fd: fd, in: newBatch(frameSize), out: newBatch(frameSize)}, nil
}

func listen(index, protocol int, filter []bpf.Instruction) (int, error) {
	program, err := bpf.Assemble(filter)
	if err != nil {
		return -1, err
	}
	conn, err := packet.Listen(&net.Interface{Index: index}, packet.Raw, protocol, &packet.Config{Filter: program})
	if err != nil {
		return -1, fmt.Errorf("cannot open a packet socket: %w", err)
	}
	return detach(conn)
}

// attachFilter gives a socket a filter, in place of any that it has.
func attachFilter(fd int, filter []bpf.Instruction) error {
	program, err := bpf.Assemble(filter)
	if err != nil {
		return err
	}
	code := make([]unix.SockFilter, len(program))
	for i, in := range program {
		code[i] = unix.SockFilter{Code: in.Op, Jt: in.Jt, Jf: in.Jf, K: in.K}
	}
	return unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &unix.SockFprog{Len: uint16(len(code)), Filter: &code[0]})
}

// setBuffer settles for the system's limit in a user namespace, where it cannot be exceeded.
func setBuffer(fd, forced, limited, size int) {
	if unix.SetsockoptInt(fd, unix.SOL_SOCKET, forced, size) != nil {
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, limited, size) // the default size works too
	}
}

// FD returns the descriptor to poll.
func (p *Port) FD() int { return p.fd }

// Receive hands one batch of frames to handle, and reports whether more may wait.
// A frame is good only during the call.
func (p *Port) Receive(handle func(frame []byte)) (more bool) { return p.in.receive(p.fd, handle) }

// Send queues a copy of a whole Ethernet frame until Flush, or until the batch is full.
func (p *Port) Send(frame []byte) {
	if len(frame) > frameSize {
		p.unsent++
		return
	}
	p.prioritise(wire.ClassOf(frame))
	p.out.vectors[p.queued].SetLen(copy(p.out.buffers[p.queued], frame))
	p.queued++
	if p.queued == batchSize {
		p.Flush()
	}
}

// prioritise has the frames from now on queued as of that class. mac80211 takes a priority of 256 and up for that
// of 802.1D. The kernel's prio and pfifo_fast queues look at its low four bits, and put 6 first and 1 last.
func (p *Port) prioritise(class wire.Class) {
	const dot1d = 256
	if class == p.class {
		return
	}
	p.Flush()
	p.class = class
	priority := 0
	if class != wire.BestEffort {
		priority = dot1d + class.UserPriority()
	}
	_ = unix.SetsockoptInt(p.fd, unix.SOL_SOCKET, unix.SO_PRIORITY, priority) // without it, all is best effort
}

// Flush sends what is queued. A frame that the kernel refuses is counted and dropped, as the air might.
func (p *Port) Flush() {
	for next := 0; next < p.queued; {
		n, _ := p.out.move(unix.SYS_SENDMMSG, p.fd, next, p.queued)
		if n == 0 {
			p.unsent++
			n = 1
		}
		next += n
	}
	p.queued = 0
}

// Drops counts the frames that the kernel refused to send, and those that found the receive buffer full.
func (p *Port) Drops() (unsent, overruns uint64) {
	if stats, err := unix.GetsockoptTpacketStats(p.fd, unix.SOL_PACKET, unix.PACKET_STATISTICS); err == nil {
		p.overruns += uint64(stats.Drops) // reading resets them
	}
	return p.unsent, p.overruns
}

// Close closes the socket.
func (p *Port) Close() error { return unix.Close(p.fd) }
