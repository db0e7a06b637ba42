package ippacket

import "encoding/binary"

// ClampMSS lowers the maximum segment size that a TCP SYN offers, so that the peer's packets fit in mtu.
// It leaves any other packet as it is.
func ClampMSS(packet []byte, mtu int) {
	header := tcpHeaderOf(tcpSegment(packet))
	if header == nil || header[tcpFlagsAt]&flagSYN == 0 {
		return
	}
	limit := mtu - header4 - tcpHeader
	if packet[0]>>4 == 6 {
		limit = mtu - header6 - tcpHeader
	}
	mss := findMSS(header)
	if mss == nil || int(binary.BigEndian.Uint16(mss)) <= limit {
		return
	}
	// RFC 1624, equation 3, over all options, since the value need not be aligned.
	before := fold(sum(header[tcpHeader:], 0))
	binary.BigEndian.PutUint16(mss, uint16(limit))
	total := uint32(^binary.BigEndian.Uint16(header[tcpChecksumAt:])) + uint32(before)
	binary.BigEndian.PutUint16(header[tcpChecksumAt:], fold(sum(header[tcpHeader:], total)))
}

// findMSS returns the value of a TCP header's MSS option, or nil.
func findMSS(header []byte) []byte {
	for kind, value := range tcpOptions(header) {
		if kind == optionMSS && len(value) == 2 {
			return value
		}
	}
	return nil
}
