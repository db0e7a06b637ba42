package iface

import (
	"encoding/binary"
	"math"
	"net/netip"
	"slices"
	"sync"
	"time"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"antrouted/internal/base/wire"
)

const (
	// Offsets in a frame. Both IP headers end with the source and then the destination.
	ipv4End = wire.EthernetLen + 20
	ipv6End = wire.EthernetLen + 40

	sampleBuffer = 128 << 10
	// A destination is thinned by thinStep more bits when one Read finds manySamples of it,
	// and by one bit less when a whole period has fewer than fewSamples.
	manySamples = 16
	fewSamples  = 8
	thinStep    = 3
	maxThinning = 15
	// maxThinned keeps the filter short. Other heavy destinations overflow the buffer, which is harmless.
	maxThinned = 32

	// Whatever its filter, a tap has the kernel clone each packet, and a relay then copy it.
	// So after a period with bulkPackets, far more than a radio carries, the sampler rests for
	// most of the next, and each sample counts for restScale times as many packets.
	bulkPackets, restScale = 4000, 8
	restTime               = 200 * time.Millisecond
	// restingEtherType is the second one for local experiments, which nothing of ours uses.
	restingEtherType = 0x88B6
)

// Sampler sees the plain IP packets that leave an interface, without slowing them. Its filter
// passes every header of a light flow and a random few of a heavy one, so neither hides the other.
type Sampler struct {
	fd      int
	in      *batch
	thinned []thinning
	counts  map[uint32]int // samples of the current Read

	index int
	// packets is the estimate for this period, of which the sampler rests for a part if scale is above 1.
	packets, scale int
	resting        sync.Mutex
}

// thinning passes one packet in 2^bits for the destinations that end in tail.
type thinning struct {
	tail    uint32
	bits    int
	samples int // in this period
}

// OpenSampler starts to sample the interface with that index.
func OpenSampler(index int) (*Sampler, error) {
	fd, err := listen(index, unix.ETH_P_ALL, sampleFilter(nil))
	if err != nil {
		return nil, err
	}
	setBuffer(fd, unix.SO_RCVBUFFORCE, unix.SO_RCVBUF, sampleBuffer)
	return &Sampler{fd: fd, in: newBatch(ipv6End), counts: map[uint32]int{}, index: index, scale: 1}, nil
}

func sampleFilter(thinned []thinning) []bpf.Instruction {
	pass, drop := bpf.RetConstant{Val: ipv6End}, bpf.RetConstant{Val: 0}
	filter := []bpf.Instruction{
		bpf.LoadExtension{Num: bpf.ExtType},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: unix.PACKET_OUTGOING, SkipFalse: 5},
		bpf.LoadAbsolute{Off: 0, Size: 1},
		bpf.JumpIf{Cond: bpf.JumpBitsSet, Val: 1, SkipTrue: 3}, // a group address
		bpf.LoadAbsolute{Off: etherTypeAt, Size: 2},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: unix.ETH_P_IP, SkipTrue: 2},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: unix.ETH_P_IPV6, SkipTrue: 3},
		drop,
		bpf.LoadAbsolute{Off: ipv4End - 4, Size: 4},
		bpf.Jump{Skip: 1},
		bpf.LoadAbsolute{Off: ipv6End - 4, Size: 4},
	}
	for _, t := range thinned {
		filter = append(filter,
			bpf.JumpIf{Cond: bpf.JumpEqual, Val: t.tail, SkipFalse: 4},
			bpf.LoadExtension{Num: bpf.ExtRand},
			bpf.JumpIf{Cond: bpf.JumpGreaterThan, Val: math.MaxUint32 >> t.bits, SkipTrue: 1},
			pass, drop)
	}
	return append(filter, pass)
}

// FD returns the descriptor to poll.
func (s *Sampler) FD() int { return s.fd }

// Read reports the samples that wait, each with the number of packets that it stands for.
func (s *Sampler) Read(report func(src, dst netip.Addr, packets int)) {
	const maxBatches = 8 // more than the buffer holds
	handle := func(frame []byte) {
		src, dst, tail := sampled(frame)
		if !dst.IsGlobalUnicast() {
			return
		}
		packets := s.scale
		if t := s.find(tail); t != nil {
			packets <<= t.bits
			t.samples++
		}
		s.counts[tail]++
		s.packets += packets
		report(src, dst, packets)
	}
	for range maxBatches {
		more := s.in.receive(s.fd, handle)
		if !more {
			break
		}
	}
	s.thin()
}

// sampled reads a frame that the filter passed. Its results are zero for one that is too short.
func sampled(frame []byte) (src, dst netip.Addr, tail uint32) {
	end, size := ipv4End, 4
	if len(frame) >= end && binary.BigEndian.Uint16(frame[etherTypeAt:]) == unix.ETH_P_IPV6 {
		end, size = ipv6End, 16
	}
	if len(frame) < end {
		return src, dst, 0
	}
	src, _ = netip.AddrFromSlice(frame[end-2*size : end-size])
	dst, _ = netip.AddrFromSlice(frame[end-size : end])
	return src, dst, binary.BigEndian.Uint32(frame[end-4:])
}

func (s *Sampler) find(tail uint32) *thinning {
	for i := range s.thinned {
		if s.thinned[i].tail == tail {
			return &s.thinned[i]
		}
	}
	return nil
}

func (s *Sampler) thin() {
	changed := false
	for tail, samples := range s.counts {
		if samples < manySamples {
			continue
		}
		if s.find(tail) == nil && len(s.thinned) < maxThinned {
			s.thinned = append(s.thinned, thinning{tail: tail, samples: samples})
		}
		if t := s.find(tail); t != nil && t.bits < maxThinning {
			t.bits, changed = min(t.bits+thinStep, maxThinning), true
		}
	}
	clear(s.counts)
	if changed {
		s.attach()
	}
}

// EndPeriod looks more closely again at flows that have slowed. Call it four times a second, after Read.
func (s *Sampler) EndPeriod() {
	s.scale = 1
	if s.packets >= bulkPackets && s.resting.TryLock() {
		s.scale = restScale
		go s.rest()
	}
	s.packets = 0
	changed := false
	for i := range s.thinned {
		t := &s.thinned[i]
		switch {
		case t.samples == 0:
			t.bits, changed = 0, true
		case t.samples < fewSamples:
			t.bits, changed = t.bits-1, true
		}
		t.samples = 0
	}
	if changed {
		s.thinned = slices.DeleteFunc(s.thinned, func(t thinning) bool { return t.bits == 0 })
		s.attach()
	}
}

// rest takes the tap off for a while. It has its own goroutine, since each bind waits for all processors.
func (s *Sampler) rest() {
	defer s.resting.Unlock()
	bind := func(etherType uint16) {
		protocol := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, etherType))
		_ = unix.Bind(s.fd, &unix.SockaddrLinklayer{Protocol: protocol, Ifindex: s.index}) // fails only if the interface is gone
	}
	bind(restingEtherType)
	time.Sleep(restTime)
	bind(unix.ETH_P_ALL)
}

// attach replaces the filter. If the kernel has no memory for it the old one stays, and only the estimates suffer.
func (s *Sampler) attach() { _ = attachFilter(s.fd, sampleFilter(s.thinned)) }

// Close closes the socket.
func (s *Sampler) Close() error {
	s.resting.Lock()
	defer s.resting.Unlock()
	return unix.Close(s.fd)
}
