package main

import (
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"antrouted/internal/daemon/cli"
	"antrouted/internal/lab/emu"
)

func TestMain(m *testing.M) {
	// The emulator starts its daemons from this very program.
	emu.Dispatch(cli.Main)
	testscript.Main(m, map[string]func(){"antlab": main})
}

// TestScripts runs the commands that need no privilege, as a user types them.
func TestScripts(t *testing.T) { testscript.Run(t, testscript.Params{Dir: "testdata/lab"}) }
