package smart

import (
	"time"

	"antrouted/internal/base/param"
)

// config holds what -set changes. It may change while the node runs.
type config struct {
	// The paper's constants, under its symbols.
	v, gamma, alpha, beta, epsilon, theta, delta, mu float64
	k, helloLoss                                     int
	tHop, sedimentPeriod                             time.Duration
	helloInterval, dropInterval                      time.Duration
	steering, ordinaryPackets                        bool

	// What the paper needs and gives no value for.
	dataShare, slope, flatGradient float64
	sessionTimeout                 time.Duration

	// The improvements, and their constants.
	quickSlopes, reverseSlopes, localSearch, freshRoutes                  bool
	fewCopies, spareDrops, quietHellos, steadyDelay, backwater, shortWays bool
	maxDetours, helloReach                                                int
	sessionHello, idleHello, spareDropInterval, delaySlack                time.Duration
}

func declare(s *param.Set) *config {
	c := &config{}
	c.declarePaper(s)
	c.declareImprovements(s)
	return c
}

func (c *config) declarePaper(s *param.Set) {
	const ms = time.Millisecond
	s.Mechanism(&c.steering, "steering", "packets erode, deposit sediment, and draw their next hop by gradient and delay; off, each takes the lowest way")
	s.Float(&c.v, "v", 0.9, 0, 0.99, "share of its altitude that a node keeps when a backward ant-drop passes (equation 7)").Unless("quick_slopes")
	s.Duration(&c.tHop, "t_hop", 3*ms, ms/10, time.Second, "time that an unloaded node needs to send a packet (equations 6 and 8)")
	s.Float(&c.gamma, "gamma", 0.7, 0, 1, "weight of the past in a neighbour's running delay (equation 8)").Needs("steering")
	s.Float(&c.alpha, "alpha", 0.7, 0, 1, "erosion factor (equation 9)").Needs("steering")
	s.Float(&c.beta, "beta", 0.1, 0, 0.5, "share of the carried sediment that is always deposited (equation 11)").Needs("steering")
	s.Float(&c.epsilon, "epsilon", 0.1, 0, 0.5, "further share that is deposited on flat ground (equation 11)").Needs("steering")
	s.Float(&c.theta, "theta", 0.01, 0, 1, "sediment that every altitude gains each sediment_period (equation 14)")
	s.Duration(&c.sedimentPeriod, "sediment_period", time.Second, 10*ms, time.Hour, "time between additions of theta")
	s.Float(&c.delta, "delta", 4, 1, 32, "greed of smart data packets (equation 15)").Needs("steering")
	s.Float(&c.mu, "mu", 0.1, 0, 1, "share of the difference that a hello erodes (equation 16); with quick_slopes, only of a lake's depth")
	s.Int(&c.k, "k", 10, 0, maxEntries, "most altitudes in a hello")
	s.Duration(&c.helloInterval, "hello_interval", 500*ms, 20*ms, time.Minute, "time between hellos")
	s.Int(&c.helloLoss, "hello_loss", 2, 2, 10, "hello intervals of silence after which a neighbour is lost")
	s.Duration(&c.dropInterval, "drop_interval", 500*ms, 20*ms, time.Minute, "time between the drops of a session").Needs("steering")
	s.Option(&c.ordinaryPackets, "ordinary_packets", "send data with no stamp, by lowest altitude, and leave erosion to the drops")

	s.Float(&c.dataShare, "data_share", 0.1, 0, 1, "erosion and sediment of a data packet, as a share of a drop's").Needs("steering")
	s.Float(&c.slope, "slope", 0.02, 0.001, 0.1, "least rise of a perfect hop, as a share of the height left below 1")
	s.Float(&c.flatGradient, "flat_gradient", 0.0001, 1e-6, 1, "difference in altitude that a flat link counts as (section 3)").Needs("steering")
	s.Duration(&c.sessionTimeout, "session_timeout", 2*time.Second, 100*ms, time.Hour, "time after its last packet at which a session ends")
}

func (c *config) declareImprovements(s *param.Set) {
	const ms = time.Millisecond
	s.Switch(&c.quickSlopes, "quick_slopes", "ant-drops and hellos move a node straight to one slope above its best neighbour")
	s.Switch(&c.reverseSlopes, "reverse_slopes", "an ant-drop also lays a slope toward its origin")
	s.Switch(&c.localSearch, "local_search", "a relay keeps a packet that has lost its way, and searches from there")
	s.Switch(&c.freshRoutes, "fresh_routes", "ant-drops trust only slopes in use, and level those that lead nowhere")
	s.Switch(&c.fewCopies, "few_copies", "a further copy of an ant-drop is relayed only if its path is clearly cheaper")
	s.Switch(&c.spareDrops, "spare_drops", "smart data packets stand in for most drops").Needs("steering").Unless("ordinary_packets")
	s.Switch(&c.quietHellos, "quiet_hellos", "hellos slow down, and name only destinations with a session nearby")
	s.Switch(&c.steadyDelay, "steady_delay", "short delays count as none, and old ones fade").Needs("steering")
	s.Switch(&c.backwater, "backwater", "congestion makes itself felt upstream: as a lake of sediment on a crowded channel, and elsewhere as delay").Needs("steering")
	s.Switch(&c.shortWays, "short_ways", "where airtime is scarce, packets keep to the shortest ways and hellos keep those fresh")
	s.Retired("light_load", "it made no difference, even on a path of 59 hops")
	s.Retired("visited_record", "it saved neither packets nor airtime, under load or loss")

	s.Int(&c.maxDetours, "max_detours", 3, 0, detourMask-1, "local_search: steps uphill or back that a packet may take").Needs("local_search")
	s.Int(&c.helloReach, "hello_reach", 2, 1, 255, "quiet_hellos: hops from a session's path that its altitudes spread").Needs("quiet_hellos")
	s.Duration(&c.sessionHello, "session_hello", 1600*ms, 20*ms, time.Minute, "quiet_hellos: longest time between hellos near a session").Needs("quiet_hellos")
	s.Duration(&c.idleHello, "idle_hello", 8*time.Second, 20*ms, time.Minute, "quiet_hellos: longest time between hellos elsewhere").Needs("quiet_hellos")
	s.Duration(&c.spareDropInterval, "spare_drop_interval", 10*time.Second, 20*ms, time.Hour, "spare_drops: time between the drops of a session of smart data packets").Needs("steering", "spare_drops").Unless("ordinary_packets")
	s.Duration(&c.delaySlack, "delay_slack", 20*ms, 0, time.Second, "steady_delay and backwater: delay that is not yet congestion").Needs("steering")
}
