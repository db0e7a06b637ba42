package main

import (
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

const progressSteps = 1000

// progress is a bar on standard error, if that is a terminal. Failing to draw it is no reason to stop a run.
type progress struct{ bar *progressbar.ProgressBar }

func newProgress(label string) progress {
	if !term.IsTerminal(int(os.Stderr.Fd())) {
		return progress{}
	}
	return progress{progressbar.NewOptions(progressSteps,
		progressbar.OptionSetWriter(os.Stderr), progressbar.OptionSetDescription(label), progressbar.OptionSetWidth(30),
		progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionSetRenderBlankState(true))}
}

func (p progress) set(share float64) {
	if p.bar != nil {
		// A full bar would take itself for finished and refuse to be cleared.
		_ = p.bar.Set(min(progressSteps-1, int(share*progressSteps)))
	}
}

// clear wipes the bar until the next set.
func (p progress) clear() {
	if p.bar != nil {
		_ = p.bar.Clear()
	}
}
