package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"strings"

	"antrouted/internal/core/node"
	"antrouted/internal/lab/emu"
	"antrouted/internal/lab/emu/remote"
	"antrouted/internal/lab/result"
	"antrouted/internal/lab/scenario"
	"antrouted/internal/proto/all"
)

// nodesShown is the largest mesh whose nodes up lists unasked, and eventsShown the most events that it lists ahead.
const nodesShown, eventsShown = 20, 10

func up(ctx context.Context, args []string) error {
	fs := newFlags("up", "SCENARIO [FLAGS]", "Keeps a mesh of real daemons running until Ctrl-C, with the scenario's movement and events\n"+
		"but not its flows. Use it from another terminal, with antlab exec.\n"+scenarioHelp)
	var o result.Options
	settings, others, mesh := scenarioFlags(fs), daemonFlag(fs), meshFlag(fs)
	fs.StringVar(&o.Proto, "proto", "smart", "the `protocol`: "+strings.Join(all.Names(), ", ")+" or "+babeld)
	fs.Func("set", "`name=value` of a parameter (repeatable)", o.Params.Add)
	fs.BoolVar(&o.Params.Paper, "paper", false, "run the protocol as in its paper, with no improvements")
	fs.Func("forward", "`mode` of forwarding: auto, stamped or kernel (default: the protocol's own)", func(text string) (err error) {
		o.Forward, err = node.ParseMode(text)
		return err
	})
	fs.BoolVar(&o.Overhear, "overhear", false, "let radios hear frames that are sent to others")
	seed := fs.Uint64("seed", 1, "the `seed` of places and movement")
	events := fs.Bool("events", true, "play the scenario's timed events; -events=false leaves all cuts and stops to you")
	arg, err := parseScenario(fs, args)
	if err != nil {
		return err
	}
	if !isSet(fs, "proto") {
		o.Proto = others.offer(o.Proto)
	}
	router, err := others.single(&o)
	if err != nil {
		return err
	}
	listener, err := remote.Listen(string(*mesh))
	if err != nil {
		return err
	}
	if err := emu.Isolate(); err != nil {
		return err
	}
	s, err := settings.read(ctx, arg)
	if err != nil {
		return err
	}
	if s.Radio.CheckBuiltin() != nil {
		return usagef("up runs on the built-in radio, which has no path loss, fading or rate control: use antlab emulate -radio ns3")
	}
	if !*events {
		s.Events = nil
	}
	w, err := s.Resolve(*seed)
	if err != nil {
		return err
	}
	live, err := emu.Boot(ctx, w, emu.Setup{Router: router, Overhear: o.Overhear})
	if err != nil {
		return err
	}
	defer live.Close()
	welcome(live, o.Proto, *mesh)
	animate(ctx, live)
	return remote.Serve(ctx, listener, live)
}

// single checks the options of one daemon.
func (d daemons) single(o *result.Options) (emu.Router, error) {
	names, err := chooseProtocols(o.Proto, d.names(), foreignHint)
	if err != nil {
		return emu.Router{}, usageError{err}
	}
	o.Proto = names[0]
	if len(names) > 1 {
		return emu.Router{}, usagef("a mesh runs one protocol: choose one with -proto, or compare them with antlab emulate")
	}
	if spec, _ := all.Find(o.Proto); spec != nil {
		params, err := node.Parameters(spec, o.Settings())
		if err != nil {
			return emu.Router{}, usageError{err}
		}
		warn(o.Params.Warnings(params))
	} else if len(o.Params.Values) > 0 {
		return emu.Router{}, usagef("%s has no parameters: -set applies to antrouted's own protocols only", o.Proto)
	}
	return d.router(*o)
}

// animate starts the world's clock and events, and reports on the daemons from now on.
func animate(ctx context.Context, live *emu.Live) {
	report := log.New(os.Stderr, "", 0)
	for _, n := range live.Nodes {
		n.Log.Follow(func(line string) { report.Printf("%s: %s", plainName(n.Name), line) })
	}
	live.Begin()
	go live.Air.WarnWhenBehind(ctx, func(text string) { report.Println("warning:", text) })
	show := func(e scenario.Event, skipped bool) {
		if skipped {
			report.Printf("scenario: skipped %s, since you have taken that over", eventText(live.World, e))
		} else {
			report.Println("scenario:", eventText(live.World, e))
		}
	}
	go func() {
		if err := live.PlayEvents(ctx, show); err != nil && !errors.Is(err, context.Canceled) {
			report.Println("warning: the scenario's events have stopped:", err)
		}
	}()
}

// eventText words an event like the command that would cause it.
func eventText(w *scenario.World, e scenario.Event) string {
	names := plainName(w.Nodes[e.Node].Name)
	if e.Action == scenario.Cut || e.Action == scenario.Restore {
		names += " " + plainName(w.Nodes[e.Peer].Name)
	}
	return fmt.Sprintf("%s %s at %v", e.Action, names, e.At)
}

// announceEvents says what will happen without the user's doing.
func announceEvents(w *scenario.World) {
	if len(w.Events) == 0 {
		return
	}
	fmt.Println("The scenario will do this, except to links and nodes that you have changed by then (-events=false skips its events):")
	for _, e := range w.Events[:min(len(w.Events), eventsShown)] {
		fmt.Println(" ", eventText(w, e))
	}
	if more := len(w.Events) - eventsShown; more > 0 {
		fmt.Printf("  and %d more\n", more)
	}
	fmt.Println()
}

func welcome(live *emu.Live, protocol string, mesh remote.Mesh) {
	nodes := remote.List(live)
	fmt.Printf("%d nodes are up, running %s.\n\n", len(nodes), protocol)
	if len(nodes) <= nodesShown && printNodes(os.Stdout, nodes) == nil {
		fmt.Println()
	}
	announceEvents(live.World)
	// A name that a shell would read as more than a word gives way to the address.
	word := func(i int) string {
		if isWord(nodes[i].Name) {
			return nodes[i].Name
		}
		return nodes[i].Address.String()
	}
	option := ""
	if mesh != defaultMesh {
		option = " -mesh " + string(mesh)
	}
	last := len(nodes) - 1
	fmt.Println("Ctrl-C ends the mesh. In another terminal, try:")
	fmt.Printf("  antlab exec%s %s -- ping %v\n", option, word(0), live.Names.Of(last))
	if _, err := all.Find(protocol); err == nil {
		fmt.Printf("  antlab exec%s %s -- antrouted routes\n", option, word(0))
		fmt.Printf("  antlab exec%s %s -- antrouted map\n", option, word(0))
	}
	if peers := live.Hears(0); len(peers) > 0 {
		fmt.Printf("  antlab cut%s %s %s\n", option, word(0), word(peers[0]))
	}
	fmt.Printf("  antlab nodes%s\n", option)
}
