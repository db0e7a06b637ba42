package iface

import (
	"bytes"
	"crypto/rand"
	"net"
	"net/netip"
	"syscall"
	"time"

	"golang.org/x/net/icmp"
	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
	"golang.org/x/sys/unix"
)

// Pinger sends ICMP echo requests to one address through one device, so that no answer comes by another way.
type Pinger struct {
	conn           *net.IPConn
	request, reply icmp.Type
	token          []byte
	seq            int
}

// OpenPinger opens a raw socket on the device of that name.
func OpenPinger(device string, to netip.Addr) (*Pinger, error) {
	p, network := &Pinger{request: ipv4.ICMPTypeEcho, reply: ipv4.ICMPTypeEchoReply, token: []byte(rand.Text())}, "ip4:1"
	if to.Is6() {
		p.request, p.reply, network = ipv6.ICMPTypeEchoRequest, ipv6.ICMPTypeEchoReply, "ip6:58"
	}
	dialer := net.Dialer{Control: func(_, _ string, raw syscall.RawConn) (err error) {
		if closed := raw.Control(func(fd uintptr) { err = unix.BindToDevice(int(fd), device) }); closed != nil {
			return closed
		}
		return err
	}}
	conn, err := dialer.Dial(network, to.String())
	if err != nil {
		return nil, err
	}
	p.conn = conn.(*net.IPConn)
	return p, nil
}

// Ping sends a request and reports whether a reply comes within wait. A late reply to an earlier
// request counts too, so that a slow uplink is not taken for a dead one.
func (p *Pinger) Ping(wait time.Duration) bool {
	p.seq++
	echo := &icmp.Echo{ID: int(p.token[0])<<8 | int(p.token[1]), Seq: p.seq, Data: p.token}
	request, err := (&icmp.Message{Type: p.request, Body: echo}).Marshal(nil)
	if err != nil || p.conn.SetDeadline(time.Now().Add(wait)) != nil {
		return false
	}
	if _, err := p.conn.Write(request); err != nil {
		return false
	}
	for buffer := make([]byte, 128); ; {
		n, _, err := p.conn.ReadFromIP(buffer) // unlike Read, it strips the IPv4 header
		if err != nil {
			return false
		}
		if m, err := icmp.ParseMessage(p.reply.Protocol(), buffer[:n]); err == nil && m.Type == p.reply {
			if echo, ok := m.Body.(*icmp.Echo); ok && bytes.Equal(echo.Data, p.token) {
				return true
			}
		}
	}
}

// Close closes the socket.
func (p *Pinger) Close() error { return p.conn.Close() }
