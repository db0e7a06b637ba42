package daemon

import (
	"context"
	"fmt"
	"log/slog"
	"reflect"
	"time"

	"antrouted/internal/iface/firewall"
)

// question is what the firewall's rules are judged for.
type question struct {
	firewall.Node
	// stamped says that the user gave -forward stamped, and keyed a key.
	stamped, keyed bool
}

// opinion is what the firewall's rules mean to the node.
type opinion struct {
	// needsTUN says why the firewall relies on a visible TUN, if it does.
	needsTUN        string
	forTUN, missTUN []string
	relaying        []firewall.Problem
	unreadable      string
}

func (q question) judge(tables []*firewall.Table) opinion {
	o := opinion{forTUN: q.RulesForTUN(tables), missTUN: q.RulesThatMissTUN(tables), relaying: q.Relaying(tables)}
	// Dropping only new connections is also how one shuts a mesh out. With a key it is meant for plain IP.
	state := firewall.AnyState
	if q.keyed {
		state = firewall.New
	}
	switch {
	case q.stamped && q.ShutsOutIP(tables, state):
		o.needsTUN = "the firewall drops all IP on the mesh interface, and -forward is stamped"
	case o.forTUN != nil:
		o.needsTUN = "the firewall names " + q.TUN + " in " + firewall.List(o.forTUN)
	}
	return o
}

// guard follows the machine's firewall, from a goroutine of its own, and logs what it does to the mesh.
type guard struct {
	loop   *loop
	audits *audits
	cancel context.CancelFunc
	// questions holds the latest one that the goroutine has not taken yet.
	questions chan question
	asked     question
	opinion   opinion
	// told holds the warnings that are in the log and still true.
	told map[string]bool
}

func readFirewall(ctx context.Context) (tables []*firewall.Table, failure string) {
	if !firewall.InUse() {
		return nil, ""
	}
	tables, err := firewall.Read(ctx)
	if err != nil {
		return tables, err.Error()
	}
	return tables, ""
}

// start returns with the first opinion.
func (g *guard) start(q question) {
	ctx, cancel := context.WithCancel(context.Background())
	g.cancel, g.asked, g.questions = cancel, q, make(chan question, 1)
	changes := make(chan struct{}, 1)
	stop := firewall.Watch(changes)
	tables, failure := readFirewall(ctx)
	g.opinion = q.judge(tables)
	g.opinion.unreadable = failure
	g.loop.workers.Go(func() {
		defer stop()
		for rest := settle; ; {
			changed := false
			select {
			case <-ctx.Done():
				return
			case q = <-g.questions:
			case <-changes:
				changed = true
				pause(ctx, rest)
			}
			began, undo := time.Now(), spareThread()
			if changed {
				tables, failure = readFirewall(ctx)
			}
			o := q.judge(tables)
			o.unreadable = failure
			undo()
			rest = max(settle, 4*time.Since(began)) // a firewall that never rests gets a fifth of the time
			_ = g.loop.call(func() { g.take(o) })
		}
	})
}

func pause(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}

func (g *guard) stop() {
	if g.cancel != nil {
		g.cancel()
	}
}

func (g *guard) take(o opinion) {
	if !reflect.DeepEqual(o, g.opinion) {
		g.opinion = o
		g.audits.by(g.loop.now)
	}
}

// follow is part of an audit. visible says why the TUN is not hidden.
func (g *guard) follow(q question, visible string) {
	if !reflect.DeepEqual(q, g.asked) {
		g.asked = q
		select {
		case <-g.questions:
		default:
		}
		g.questions <- q
	}
	before, o := g.told, g.opinion
	g.told = map[string]bool{}
	tell := func(level slog.Level, message string, args ...any) {
		key := fmt.Sprint(message, args)
		g.told[key] = true
		if !before[key] {
			g.audits.log.Log(level, message, args...)
		}
	}
	for _, p := range o.relaying {
		tell(slog.LevelWarn, "the firewall drops traffic that this node relays", "cause", p.Cause, "remedy", p.Remedy)
	}
	switch {
	case !q.Hidden && o.missTUN != nil:
		tell(slog.LevelWarn, "the stamped lane shows on the TUN, so firewall rules for the mesh interface miss it",
			"tun", q.TUN, "cause", visible, "rules", firewall.List(o.missTUN))
	case !q.Hidden:
		tell(slog.LevelInfo, "the stamped lane shows on the TUN", "tun", q.TUN, "cause", visible)
	case o.forTUN != nil:
		tell(slog.LevelWarn, "the stamped lane shows on the mesh interface, so firewall rules for the TUN miss it", "rules", firewall.List(o.forTUN))
	}
	if o.unreadable != "" {
		tell(slog.LevelWarn, "cannot read the firewall: if it relies on the TUN, give -tun-mode visible", "error", o.unreadable)
	}
}
