package config

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net/netip"
	"path/filepath"
	"slices"
	"strings"

	"antrouted/internal/base/param"
	"antrouted/internal/core/node"
	"antrouted/internal/iface/wlan"
	"antrouted/internal/proto"
	"antrouted/internal/proto/all"
)

// The longest lists.
const (
	MaxInterfaces = 8
	maxAnnounced  = 16
	maxImports    = 256
	maxProbes     = 8
)

// Config is a daemon's settings, checked as far as they can be without looking at the machine.
type Config struct {
	Protocol   *proto.Spec
	Interfaces []Interface
	// Address is invalid unless the user gave one.
	Address netip.Prefix
	TUN     string
	TUNMode TUNMode
	Radio   wlan.Settings
	node.Settings

	Announce, Import  []netip.Prefix
	Gateway, Override bool
	Probes            []netip.Addr

	GPSD string
	// Position is nil unless the user gave one.
	Position *proto.Position
	Metrics  string
	LogLevel slog.Level

	// Warnings are about what works but is unwise.
	Warnings []string
}

// Interface is a mesh interface.
type Interface struct {
	Name   string
	Metric float64
}

// InterfaceNames returns the names of the mesh interfaces, in order.
func (c *Config) InterfaceNames() []string {
	names := make([]string, len(c.Interfaces))
	for i, in := range c.Interfaces {
		names[i] = in.Name
	}
	return names
}

// CheckMesh refuses announcements that overlap the mesh's own prefixes.
func (c *Config) CheckMesh(mesh ...netip.Prefix) error {
	for _, announced := range c.Announce {
		if i := slices.IndexFunc(mesh, announced.Overlaps); i >= 0 {
			return fmt.Errorf("cannot announce %s, which overlaps the mesh's own %s: give the attached network other addresses",
				announced, mesh[i].Masked())
		}
	}
	return nil
}

// CheckReload refuses the changes from c to next that need a restart.
func (c *Config) CheckReload(next *Config) error {
	var key string
	switch {
	case c.Protocol != next.Protocol:
		key = "proto"
	case !slices.Equal(c.InterfaceNames(), next.InterfaceNames()):
		key = "iface"
	case c.Address != next.Address:
		key = "address"
	case c.TUN != next.TUN:
		key = "tun"
	case c.Radio != next.Radio:
		key = radioChange(c.Radio, next.Radio)
	default:
		return nil
	}
	return fmt.Errorf("%s cannot change while the daemon runs: restart it", key)
}

func (o *options) check() (*Config, error) {
	c := &Config{Gateway: o.Gateway, Override: o.Override}
	err := cmp.Or(
		one(o, "proto", o.Proto, &c.Protocol, all.Find),
		each(o, "iface", o.Iface, MaxInterfaces, &c.Interfaces, parseInterface),
		one(o, "address", o.Address, &c.Address, parseAddress),
		one(o, "tun", o.TUN, &c.TUN, parseTUN),
		one(o, "tun-mode", o.TUNMode, &c.TUNMode, parseTUNMode),
		one(o, "forward", o.Forward, &c.Forward, node.ParseMode),
		each(o, "announce", o.Announce, maxAnnounced, &c.Announce, parseAnnounced),
		each(o, "import", o.Import, maxImports, &c.Import, parsePrefix),
		each(o, "gateway-probe", o.GatewayProbe, maxProbes, &c.Probes, parseProbe),
		one(o, "gpsd", o.GPSD, &c.GPSD, parseGPSD),
		one(o, "position", o.Position, &c.Position, parsePosition),
		one(o, "metrics", o.Metrics, &c.Metrics, parseListenAddress),
		one(o, "log-level", o.LogLevel, &c.LogLevel, parseLevel),
	)
	if err != nil {
		return nil, err
	}
	if err := cmp.Or(o.checkTogether(c), o.checkRadio(c), o.checkDisclosure(c), o.checkMulticast(c), o.checkParams(c), o.loadKeys(c)); err != nil {
		return nil, err
	}
	return c, nil
}

func one[T any](o *options, name, text string, into *T, parse func(string) (T, error)) (err error) {
	*into, err = parse(strings.TrimSpace(text))
	return o.blame(name, -1, err)
}

func each[T comparable](o *options, name string, texts []string, limit int, into *[]T, parse func(string) (T, error)) error {
	if len(texts) > limit {
		return o.blame(name, -1, fmt.Errorf("%d are too many: give at most %d", len(texts), limit))
	}
	for i, text := range texts {
		value, err := parse(strings.TrimSpace(text))
		if err != nil {
			return o.blame(name, i, err)
		}
		if !slices.Contains(*into, value) {
			*into = append(*into, value)
		}
	}
	return nil
}

func (o *options) checkTogether(c *Config) error {
	names := c.InterfaceNames()
	for i, name := range names {
		if slices.Index(names, name) < i {
			return o.blame("iface", i, fmt.Errorf("%s is given with two metrics: keep one", name))
		}
	}
	if slices.Contains(names, c.TUN) {
		return o.blame("tun", -1, fmt.Errorf("%s is a mesh interface: the TUN needs a name of its own", c.TUN))
	}
	if len(c.Probes) > 0 && !c.Gateway {
		return o.blame("gateway-probe", -1, errors.New("only a gateway probes its uplink: turn on gateway too"))
	}
	return o.blame("announce", -1, c.CheckMesh(c.Address))
}

// checkParams tries each pair alone, so that a wrong one is blamed on its own line.
func (o *options) checkParams(c *Config) error {
	c.Params = param.Choices{Paper: o.Paper, Values: map[string]string{}}
	for _, name := range slices.Sorted(maps.Keys(o.Set)) {
		value := fmt.Sprint(o.Set[name])
		if _, overridden := o.flagSet.Values[strings.ToLower(name)]; overridden {
			continue
		}
		if _, err := node.Parameters(c.Protocol, node.Settings{Params: param.Choices{Values: map[string]string{name: value}}}); err != nil {
			if errors.Is(err, param.ErrUnknown) && Flags().Lookup(strings.ReplaceAll(name, "_", "-")) != nil {
				err = fmt.Errorf("%s is no parameter: move it above [set]", name)
			}
			return o.doc.Errorf("set."+name, "%w", err)
		}
		c.Params.Values[strings.ToLower(name)] = value
	}
	maps.Copy(c.Params.Values, o.flagSet.Values)
	params, err := node.Parameters(c.Protocol, c.Settings)
	if err != nil {
		return fmt.Errorf("-set: %w", err)
	}
	c.Warnings = append(c.Warnings, c.Params.Warnings(params)...)
	return nil
}

func (o *options) loadKeys(c *Config) (err error) {
	path := o.KeyFile
	if path == "" {
		if o.flagged["key-file"] { // an unset shell variable must not open the mesh
			return o.blame("key-file", -1, errors.New("the path is empty: name a file, or leave the flag out"))
		}
		return nil
	}
	if !o.flagged["key-file"] && !filepath.IsAbs(path) {
		path = filepath.Join(filepath.Dir(o.file), path)
	}
	c.Keys, err = readKeys(path)
	if err != nil {
		return o.blame("key-file", -1, err)
	}
	if slices.Contains(c.Keys, node.NoKey) {
		c.Warnings = append(c.Warnings, fmt.Sprintf("frames with no key are accepted: delete the line \"none\" from %s once every node has the key first", path))
	}
	if exposed(path) {
		c.Warnings = append(c.Warnings, fmt.Sprintf("other users can read or change the key file %s: run chmod 600 on it", path))
	}
	return nil
}
