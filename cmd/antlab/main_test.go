package main

import (
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"antlab": main}) }

// TestScripts runs the commands that need no privilege, as a user types them.
func TestScripts(t *testing.T) { testscript.Run(t, testscript.Params{Dir: "testdata/lab"}) }
