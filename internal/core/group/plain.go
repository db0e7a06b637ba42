package group

import (
	"net/netip"
	"time"

	"antrouted/internal/base/ippacket"
	"antrouted/internal/base/table"
	"antrouted/internal/base/wire"
)

const (
	maxPlain = 1024
	// Telling is how much of a UDP datagram's start Plain needs. It holds the length and checksum of the whole.
	Telling = 256
	// plainMemory outlasts the repair of a segment over a few hops.
	plainMemory = 3 * keepTime
)

// Plain remembers the group datagrams that a machine has received as plain IP. An origin sends each
// packet in that form too, and its neighbours must not deliver the mesh's copy as well.
type Plain struct {
	// unmatched counts the datagrams whose copy has yet to come. A program may send the same bytes twice.
	unmatched *table.Table[digest, int]
	// copies has the copies that come in fragments. One that is given to the kernel in vain takes its memory for a minute.
	copies *table.Table[fragmentsOf, fragmentedCopy]
}

// digest stands for a datagram. IPv6 needs no source, since its UDP checksum is never left out, and covers that.
type digest struct {
	source4 netip.Addr
	sum     uint32
}

type fragmentsOf struct {
	source netip.Addr
	id     uint32
}

type fragmentedCopy struct {
	digest  digest
	matched bool
}

// NewPlain returns an empty memory.
func NewPlain() *Plain {
	return &Plain{unmatched: table.New[digest, int](maxPlain), copies: table.New[fragmentsOf, fragmentedCopy](maxPlain)}
}

// Arrived notes a whole datagram that the kernel has received, from its UDP header on. Only IPv4 needs the source.
func (p *Plain) Arrived(now time.Duration, source netip.Addr, udp []byte) {
	p.unmatched.Expire(now - plainMemory)
	count, _ := p.unmatched.Touch(digestOf(source, udp), now)
	*count++
}

// Match reports whether a packet from the mesh is the copy of a datagram that the kernel has, or a fragment of that copy.
func (p *Plain) Match(now time.Duration, packet []byte) bool {
	p.unmatched.Expire(now - plainMemory)
	p.copies.Expire(now - plainMemory)
	part, _ := ippacket.ParsePart(packet)
	if !part.Fragment {
		return p.take(digestOf(part.Src, part.Body))
	}
	whole, _ := p.copies.Touch(fragmentsOf{part.Src, part.ID}, now)
	if !part.Later {
		*whole = fragmentedCopy{digest: digestOf(part.Src, part.Body)}
	}
	// The plain fragments and their copies alternate, so the datagram may be complete only by the last.
	whole.matched = whole.matched || p.take(whole.digest)
	return whole.matched
}

func (p *Plain) take(key digest) (found bool) {
	count := p.unmatched.Get(key)
	if count == nil {
		return false
	}
	*count--
	if *count == 0 {
		p.unmatched.Delete(key)
	}
	return true
}

func digestOf(source netip.Addr, udp []byte) digest {
	d := digest{sum: wire.Checksum(udp[:min(len(udp), Telling)])}
	if source.Is4() {
		d.source4 = source
	}
	return d
}
