package scenario

import "time"

// The limits of a scenario. Input beyond them is refused.
const (
	MaxNodes     = 10_000
	MaxLinks     = 500_000
	MaxFlows     = 10_000
	MaxEvents    = 100_000
	MaxPackets   = 20_000_000
	MaxWaypoints = 20_000_000
	MaxDuration  = 7 * 24 * time.Hour
	// MaxFileSize holds for a file both packed and unpacked.
	MaxFileSize = 256 << 20
	// MinSize and MaxSize bound a flow's UDP payload: it names its packet, and with its headers fits the least MTU of a mesh.
	MinSize = 12
	MaxSize = 1280 - 28

	maxName       = 256 // bytes
	maxCoordinate = 1e8 // metres
)
