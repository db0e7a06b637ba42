package compare

// ideas has a row for each protocol.
var ideas = []idea{
	// SMART: smart packets steer round a congested region.
	{"smart", "smart-congestion", "steering", []goal{less("delay_ms_median"), less("delay_ms_mean")}},

	// ARA: pheromone settles on the better of unequal paths, and moves when that changes.
	{"ara", "ara-unequal", "pheromone", []goal{less("delay_ms_median"), less("airtime_s_per_mb")}},

	// HPRAAM: parallel paths add up.
	{"hpraam", "hpraam-parallel", "parallel_paths", []goal{more("goodput_bps")}},

	// CLAR: relays with weak batteries are spared, and those that drop packets are avoided.
	{"clar", "clar-unequal", "fit_relays", []goal{more("delivered"), more("first_flat_s")}},

	// IRP: in a dense moving mesh, heads and spare paths save floods and outages.
	{"irp", "irp-dense", "local_repair", []goal{less("delay_ms_mean"), less("discoveries_per_flow")}},
}

// idea is the situation in which a paper says that its own mechanism pays.
type idea struct {
	// scenario is a built-in one. Its [run] may set overhear, tx_status and forward, for all protocols alike.
	proto, scenario string
	// mechanism names the switch that turns the idea off.
	mechanism string
	// goals are the figures that decide.
	goals []goal
}

// goal is a figure, by its name in JSON, and the way in which it is better.
type goal struct {
	key  string
	sign float64
}

func more(key string) goal { return goal{key, 1} }

func less(key string) goal { return goal{key, -1} }
