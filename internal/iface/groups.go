package iface

import (
	"encoding/binary"
	"encoding/hex"
	"errors"
	"io/fs"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"strings"
)

// Memberships returns the multicast groups that have been joined on the interfaces with these indexes.
func Memberships(indexes ...int) ([]netip.Addr, error) {
	igmp, err := os.ReadFile("/proc/net/igmp")
	if err != nil {
		return nil, err
	}
	mld, err := os.ReadFile("/proc/net/igmp6")
	if err != nil && !errors.Is(err, fs.ErrNotExist) { // as with no IPv6
		return nil, err
	}
	return append(parseIGMP(string(igmp), indexes), parseMLD(string(mld), indexes)...), nil
}

// parseIGMP reads lines that start with an interface's index. Its groups follow indented, as numbers in the machine's byte order.
func parseIGMP(text string, indexes []int) (groups []netip.Addr) {
	var ours bool
	for line := range strings.Lines(text) {
		fields := strings.Fields(line)
		if len(fields) == 0 {
			continue
		}
		if line[0] != '\t' {
			ours = isAmong(fields[0], indexes)
		} else if number, err := strconv.ParseUint(fields[0], 16, 32); ours && err == nil {
			groups = append(groups, netip.AddrFrom4([4]byte(binary.NativeEndian.AppendUint32(nil, uint32(number)))))
		}
	}
	return groups
}

// parseMLD reads lines that start with an interface's index, its name and a group.
func parseMLD(text string, indexes []int) (groups []netip.Addr) {
	for line := range strings.Lines(text) {
		fields := strings.Fields(line)
		if len(fields) < 3 || !isAmong(fields[0], indexes) {
			continue
		}
		if b, err := hex.DecodeString(fields[2]); err == nil && len(b) == 16 {
			groups = append(groups, netip.AddrFrom16([16]byte(b)))
		}
	}
	return groups
}

func isAmong(index string, indexes []int) bool {
	n, err := strconv.Atoi(index)
	return err == nil && slices.Contains(indexes, n)
}
