package compare

import (
	"crypto/sha256"
	"fmt"

	"antrouted/internal/lab/result"
	"antrouted/internal/lab/scenario"
)

// key returns the digest by which the archive knows a run. Stored archives depend on the text that is
// digested, so what a world has beyond UDP flows on a sharp disc is added only where it is used.
func key(w *scenario.World, radio string, o result.Options) string {
	var flows []string
	var calls []int
	for i, f := range w.Flows {
		flows = append(flows, fmt.Sprintf("{%v %v %v %v %v %v}", f.From, f.To, f.Start, f.Interval, f.Count, f.Size))
		if f.Call {
			calls = append(calls, i)
		}
	}
	world := fmt.Sprintf("{%v %v %v %v %v %v %v %v %v}", w.Name, w.Seed, w.Duration, each(w.Nodes, nodeText), w.Range, w.Radio, w.Links, flows, w.Events)
	text := fmt.Appendln(nil, world, radio, o.Proto, o.Params, o.Overhear, o.TxStatus)
	if len(calls) > 0 || len(w.Transfers) > 0 || w.Channel != (scenario.Channel{}) {
		text = fmt.Appendln(text, calls, w.Transfers, w.Channel)
	}
	if len(w.Groups) > 0 {
		text = fmt.Appendln(text, w.Groups)
	}
	if w.Drops != nil || w.Stores != nil {
		text = fmt.Appendln(text, w.Drops, w.Stores, w.Power)
	}
	if o.Forward != "" {
		text = fmt.Appendln(text, o.Forward)
	}
	return fmt.Sprintf("%.12x", sha256.Sum256(text))
}

// nodeText has a waypoint's height only where that is not zero. A node's stays show in the world's events and flows.
func nodeText(n scenario.Node) string {
	track := each(n.Track, func(p scenario.Waypoint) string {
		if p.Z != 0 {
			return fmt.Sprint(p)
		}
		return fmt.Sprintf("{%v {%v %v}}", p.At, p.X, p.Y)
	})
	return fmt.Sprintf("{%v %v %v}", n.Name, track, n.Battery)
}
