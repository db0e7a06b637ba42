// Package all is the registry of protocols.
package all

import (
	"fmt"
	"strings"

	"antrouted/internal/proto"
	"antrouted/internal/proto/ara"
	"antrouted/internal/proto/clar"
	"antrouted/internal/proto/hpraam"
	"antrouted/internal/proto/irp"
	"antrouted/internal/proto/smart"
)

// Specs lists every protocol. One line here gives a protocol the daemon, the lab and the common tests.
var Specs = []*proto.Spec{
	ara.Spec,
	smart.Spec,
	hpraam.Spec,
	clar.Spec,
	irp.Spec,
}

// Names returns what -proto takes.
func Names() []string {
	names := make([]string, len(Specs))
	for i, spec := range Specs {
		names[i] = spec.Name
	}
	return names
}

// Find returns the protocol of that name, in any letter case.
func Find(name string) (*proto.Spec, error) {
	for _, spec := range Specs {
		if strings.EqualFold(spec.Name, name) {
			return spec, nil
		}
	}
	return nil, fmt.Errorf("unknown protocol %q: choose one of %s", name, strings.Join(Names(), ", "))
}
