package proto

// RouteInfo is a protocol's state for one destination. Names are the paper's
// words in snake_case, such as "pheromone" or "altitude", and values are finite.
type RouteInfo struct {
	Dest ID `json:"destination"`
	// Values are the node's own, such as its altitude.
	Values map[string]float64 `json:"values,omitempty"`
	Hops   []HopInfo          `json:"next_hops"`
}

// HopInfo is a protocol's state for one way to a destination.
type HopInfo struct {
	Via ID `json:"via"`
	// Share is the chance that the next packet goes this way.
	Share  float64            `json:"share"`
	Values map[string]float64 `json:"values,omitempty"`
	// Path lists the nodes from Via on, where the protocol knows them.
	Path []ID `json:"path,omitempty"`
}

// ClusterInfo is a node's view of its cluster.
type ClusterInfo struct {
	// Role is "undecided", "head", "member" or "gateway".
	Role string `json:"role"`
	// Head is zero while undecided.
	Head ID `json:"head,omitempty"`
	// Values are the node's own, such as its weight and the parts of it.
	Values map[string]float64 `json:"values,omitempty"`
	// Members are the nodes of the cluster that this one knows, gateways among them.
	Members []MemberInfo `json:"members"`
}

// MemberInfo describes another node of the cluster.
type MemberInfo struct {
	ID     ID                 `json:"id"`
	Role   string             `json:"role"`
	Values map[string]float64 `json:"values,omitempty"`
}
