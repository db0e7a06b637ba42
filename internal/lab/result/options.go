// Package result turns what happened in a run into figures. The simulators and the
// emulator all feed one Recorder, so a figure means the same wherever it was measured.
package result

import (
	"context"
	"io"
	"time"

	"antrouted/internal/base/param"
	"antrouted/internal/core/node"
	"antrouted/internal/lab/scenario"
)

// Runner carries out one run: it makes a Recorder, feeds it until the world's End, and returns its Finish.
type Runner func(ctx context.Context, w *scenario.World, o Options) (*Run, error)

// Options say how to run a world.
type Options struct {
	// Proto names one of our protocols, or a foreign one such as babeld or aodv.
	Proto   string
	Params  param.Choices
	Forward node.Mode
	// Overhear and TxStatus give the radios the features that a Raspberry Pi's lacks.
	Overhear, TxStatus bool

	// Replay keeps paths and snapshots for the report.
	Replay bool
	// Packets keeps the fate of every packet.
	Packets bool
	// Capture, unless nil, gets every frame as pcapng. The Recorder writes it.
	Capture io.Writer
	// Progress, unless nil, is told how far the run has come. The Recorder calls it.
	Progress func(at time.Duration)
}

// Settings returns those of each node.
func (o Options) Settings() node.Settings { return node.Settings{Params: o.Params, Forward: o.Forward} }
