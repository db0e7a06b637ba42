package result

import "antrouted/internal/proto"

// Clustered holds mean counts of nodes, over the looks that the Recorder was given.
// They are nil for a protocol without clusters, and in an emulation.
type Clustered struct {
	Heads *float64 `json:"cluster_heads,omitempty"`
	// Dominating nodes are CLAR's candidates for head.
	Dominating *float64 `json:"dominating_nodes,omitempty"`
}

// ClusterMetrics are those of Clustered.
var ClusterMetrics = []Metric{
	{"cluster_heads", "cluster heads", 1, func(r *Run) *float64 { return r.Heads }},
	{"dominating_nodes", "dominating nodes", 1, func(r *Run) *float64 { return r.Dominating }},
}

// roleCount sums over the looks.
type roleCount struct {
	looks, heads int
	dominating   float64
	// dominates says that the protocol knows dominating nodes.
	dominates bool
}

// Clusters records one look at the whole mesh: each running node's view of its cluster. With no views it does nothing.
func (r *Recorder) Clusters(views []*proto.ClusterInfo) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(views) > 0 {
		r.roles.looks++
	}
	for _, view := range views {
		if view.Role == "head" {
			r.roles.heads++
		}
		if flag, known := view.Values["dominating"]; known {
			r.roles.dominating += flag
			r.roles.dominates = true
		}
	}
}

func (c roleCount) figures() Clustered {
	figures := Clustered{Heads: ratio(c.heads, c.looks)}
	if c.dominates {
		figures.Dominating = ratio(c.dominating, c.looks)
	}
	return figures
}
