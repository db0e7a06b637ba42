package node

import (
	"cmp"
	"strings"

	"antrouted/internal/base/param"
	"antrouted/internal/core/announce"
	"antrouted/internal/core/fib"
	"antrouted/internal/core/flood"
	"antrouted/internal/core/group"
	"antrouted/internal/core/link"
	"antrouted/internal/core/search"
	"antrouted/internal/core/stamped"
	"antrouted/internal/proto"
)

// params are the parameters that all protocols share.
type params struct {
	stamped  stamped.Config
	link     link.Config
	flood    flood.Config
	search   search.Config
	fib      fib.Config
	announce announce.Config
	group    group.Config
}

func (p *params) declare(s *param.Set) {
	p.stamped.Declare(s)
	p.link.Declare(s)
	p.flood.Declare(s)
	p.search.Declare(s)
	p.fib.Declare(s)
	p.announce.Declare(s)
	p.group.Declare(s)
}

// forward returns the mode of forwarding, which is never Default.
func (s Settings) forward(spec *proto.Spec) Mode {
	switch {
	case s.Forward != Default:
		return s.Forward
	case s.Params.Paper || spec.Stamped:
		return Stamped
	default:
		return Auto
	}
}

// Parameters lists the parameters of a protocol and those that all share, with the values and the effect that s gives them.
func Parameters(spec *proto.Spec, s Settings) ([]param.Param, error) {
	var set param.Set
	spec.Configure(&set)
	new(params).declare(&set)
	if err := cmp.Or(set.Check(), set.Apply(s.Params)); err != nil {
		return nil, err
	}
	list := set.List()
	for i, p := range list {
		switch {
		case p.Name == "heavy_rate" && s.forward(spec) != Auto:
			list[i].NoEffect = "forwarding is " + string(s.forward(spec))
		case strings.HasPrefix(p.Name, "group_") && s.Multicast.Off:
			list[i].NoEffect = "multicast is off"
		}
	}
	return list, nil
}
