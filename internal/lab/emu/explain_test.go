package emu

import (
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

func TestARefusalNamesItsRemedy(t *testing.T) {
	for _, c := range []struct {
		root    bool
		tun     error
		sysctls map[string]string
		want    string
	}{
		{tun: unix.ENOENT, want: "modprobe tun"},
		{tun: unix.EACCES, want: "chmod 666 /dev/net/tun"},
		{root: true, tun: unix.EPERM, want: "--device /dev/net/tun"},
		{root: true, want: "--privileged"},
		{sysctls: map[string]string{"kernel.apparmor_restrict_unprivileged_userns": "1"}, want: "sysctl kernel.apparmor_restrict_unprivileged_userns=0"},
		{sysctls: map[string]string{"kernel.unprivileged_userns_clone": "0"}, want: "sysctl kernel.unprivileged_userns_clone=1"},
		{sysctls: map[string]string{"user.max_user_namespaces": "0"}, want: "sysctl user.max_user_namespaces="},
		{sysctls: map[string]string{"kernel.unprivileged_userns_clone": "1"}, want: "(operation not permitted): run as root"},
	} {
		s := system{root: c.root, tun: c.tun, sysctl: func(name string) string { return c.sysctls[name] }}
		if got := s.explain(unix.EPERM).Error(); !strings.Contains(got, c.want) || strings.Contains(got, "\n") {
			t.Errorf("%+v: got %q", c, got)
		}
	}
}

func TestOnlyLastingLagCountsAsBehind(t *testing.T) {
	for _, c := range []struct {
		timely, late int
		behind       bool
	}{{0, 0, false}, {5, 5, false}, {1000, 20, false}, {100, 20, true}} {
		var meter lagMeter
		for range c.timely {
			meter.note(time.Millisecond)
		}
		for range c.late {
			meter.note(50 * time.Millisecond)
		}
		if got := meter.take().Behind(); got != c.behind || meter.take().Frames != 0 {
			t.Errorf("%+v: behind is %v", c, got)
		}
	}
}

func TestALogKeepsItsEnd(t *testing.T) {
	var log Log
	for range 1000 {
		_, _ = log.Write([]byte(strings.Repeat("x", 2000) + "\n"))
	}
	_, _ = log.Write([]byte("last words\n"))
	if size := len(log.String()); size > 2*maxLog || log.LastLine() != "last words" {
		t.Errorf("%d bytes, ending in %.20q", size, log.LastLine())
	}
}
