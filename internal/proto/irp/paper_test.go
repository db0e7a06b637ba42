package irp

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"antrouted/internal/proto"
	"antrouted/internal/testkit/prototest"
)

const (
	ms = time.Millisecond
	// example is the network of figure 1.
	example = "1-4 1-6 1-13 2-4 2-5 2-7 2-8 2-11 2-12 3-5 3-9 3-10 13-6-7-8-9 13-12-11-10-9"
	pathA   = "13-6-7-8-9"
	pathB   = "13-12-11-10-9"
)

// sharing spreads even light traffic over the paths, as the paper does.
var sharing = prototest.Set("early_spares=off")

// settled returns a mesh whose clusters have formed. Each packet draws its own path.
func settled(t *testing.T, topology string, opts ...prototest.Option) *prototest.Mesh {
	t.Helper()
	m := prototest.New(t, Spec, topology, append([]prototest.Option{prototest.Set("flowlets=off")}, opts...)...)
	m.Run(4 * time.Second)
	m.ClearAir()
	return m
}

// bothModes runs a test with the default parameters and with -paper.
func bothModes(t *testing.T, test func(*testing.T, prototest.Option)) {
	t.Run("default", func(t *testing.T) { test(t, prototest.Set()) })
	t.Run("paper", func(t *testing.T) { test(t, prototest.Paper()) })
}

func at(m *prototest.Mesh, name string) *router { return prototest.Protocol[*router](m, name) }

func withRole(m *prototest.Mesh, role string) string {
	return strings.Join(slices.DeleteFunc(slices.Clone(m.Names()), func(name string) bool { return at(m, name).Cluster().Role != role }), " ")
}

func senders(m *prototest.Mesh, kind byte) string {
	messages := m.Control(kind)
	return strings.Join(slices.DeleteFunc(slices.Clone(m.Names()), func(name string) bool {
		return !slices.ContainsFunc(messages, func(sent prototest.Message) bool { return sent.From == name })
	}), " ")
}

func paths(f *prototest.Flow) string { return strings.Join(slices.Sorted(maps.Keys(f.Paths())), " ") }

func names(m *prototest.Mesh, ids []ID) string {
	var list []string
	for _, id := range ids {
		list = append(list, m.Name(id))
	}
	return strings.Join(list, "-")
}

func want[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func mustDecode[M proto.Message](t *testing.T, data []byte) M {
	t.Helper()
	m, err := messages.Decode(data)
	if err != nil {
		t.Fatal(err)
	}
	return m.(M)
}

func TestSection21Roles(t *testing.T) {
	bothModes(t, func(t *testing.T, mode prototest.Option) {
		m := settled(t, example, mode)
		want(t, "heads", withRole(m, "head"), "1 2 3")
		want(t, "gateways", withRole(m, "gateway"), "4 5")
		want(t, "members", withRole(m, "member"), "6 7 8 9 10 11 12 13")
		want(t, "head of 8", at(m, "8").Cluster().Head, m.ID("2"))
		var cluster []string
		for _, member := range at(m, "3").Cluster().Members {
			cluster = append(cluster, m.Name(member.ID)+" "+member.Role)
		}
		want(t, "cluster 3", strings.Join(cluster, ", "), "5 gateway, 9 member, 10 member")
	})
}

func TestSection32TargetInTheClusterNeedsNoFlood(t *testing.T) {
	bothModes(t, func(t *testing.T, mode prototest.Option) {
		m := settled(t, example, mode)
		want(t, "path", paths(m.Send("7", "11", 5).WantAll()), "7-2-11")
		want(t, "ASK from", senders(m, kindAsk), "7")
		m.WantCount(proto.Discoveries, 0)
	})
}

func TestSection331OnlyHeadsAndGatewaysRelayRREQ(t *testing.T) {
	bothModes(t, func(t *testing.T, mode prototest.Option) {
		m := settled(t, example+" 14", mode)
		want(t, "delivered to a node out of range", m.Send("13", "14", 1).Delivered(), 0)
		want(t, "RREQ from", senders(m, kindRREQ), "1 2 3 4 5")
	})
}

func TestSection341GatewaysDiscardReqIER(t *testing.T) {
	m := settled(t, example, prototest.Paper())
	m.Send("13", "9", 5).WantAll()
	want(t, "ReqIER from", senders(m, kindReqIER), "1 2 3")
	want(t, "RepIER from", senders(m, kindRepIER), "6 7 8 9 10 11 12 13")
}

// twoWays has a short way from 13 to 9 over the gateway 4, and a longer one over members.
const twoWays = "1-4 1-6 1-13 2-4 2-7 2-8 2-9 13-4-9 13-6-7-8-9"

func TestSection341GatewaysCarryNoDataWhileMembersCan(t *testing.T) {
	for setting, path := range map[string]string{"gateway_cost=16": pathA, "gateway_cost=0": "13-4-9"} {
		// The heads know the gateway's links, as they do once any route has needed it.
		m := settled(t, twoWays, prototest.Paper(), prototest.Set(setting, "gateway_routes=on", "stretch=1.2"))
		want(t, "path with "+setting, paths(m.Send("13", "9", 30).WantAll()), path)
	}
}

func TestSection341GatewayIsTheLastResortAndNoSecondPath(t *testing.T) {
	m := settled(t, "1-3 1-4 1-5 1-6 1-7 2-4 3-4-7 3-5-6-7", prototest.Paper(), prototest.Set("gateway_routes=on"))
	want(t, "beside members", paths(m.Send("3", "7", 30).WantAll()), "3-5-6-7")
	m.Cut("5", "6")
	m.Send("3", "7", 10).WantAll()
	want(t, "with only the head beside it", paths(m.Send("3", "7", 30).WantAll()), "3-4-7")
}

func TestSection1LoadIsSharedByInverseCost(t *testing.T) {
	m := settled(t, "1-2 1-3 1-4 1-5 1-6 2-3 2-4-5-6-3", prototest.Paper())
	if long := m.Send("2", "3", 300).WantAll().Via("5"); long < 40 || long > 80 {
		t.Errorf("the path of four hops carried %d of 300 packets beside one of one hop, want a fifth", long)
	}
}

func TestSection35ExactlyTwoPaths(t *testing.T) {
	bothModes(t, func(t *testing.T, mode prototest.Option) {
		for seed := range uint64(5) {
			m := settled(t, example, mode, sharing, prototest.Seed(seed))
			f := m.Send("13", "9", 100).WantAll()
			want(t, "paths", paths(f), pathB+" "+pathA)
			if share := f.Paths()[pathA]; share < 30 || share > 70 {
				t.Errorf("path A carried %d of 100 packets, want about half", share)
			}
			m.WantCount(proto.Discoveries, 1)
		}
	})
}

// Figure 7: what each ICHA tells the one before it.
func TestSection35RouteInformation(t *testing.T) {
	m := settled(t, example, prototest.Paper())
	m.Send("13", "9", 1).WantAll()
	got := map[string]string{}
	for _, sent := range m.Control(kindRREP) {
		reply := mustDecode[*rrep](t, sent.Body)
		var offers []string
		for _, o := range reply.offers {
			offers = append(offers, names(m, []ID{o.suggested, o.rg}))
		}
		slices.Sort(offers)
		got[sent.From+">"+sent.To] = strings.Join(offers, " ")
	}
	want(t, "RREPs", fmt.Sprint(got), "map[2>4:13-12 6-7 3>5:11-10 8-9 4>1:13-12 6-7 5>2:11-10 8-9]")
}

// Figure 10: the IERPTable of each route gateway, and of ICHA 2.
func TestSection354Tables(t *testing.T) {
	m := settled(t, example, prototest.Paper())
	m.Send("13", "9", 20).WantAll()
	for name, table := range map[string]string{"13": "12 6-7", "7": "8-9", "12": "11-10", "10": "9", "2": "12-11-10 7-8-9"} {
		var segments []string
		for _, h := range at(m, name).Routes()[0].Hops {
			segments = append(segments, names(m, h.Path))
		}
		slices.Sort(segments)
		want(t, "segments at "+name, strings.Join(segments, " "), table)
	}
}

func TestSection354PacketsCarryTheirSegment(t *testing.T) {
	m := settled(t, example)
	m.Send("13", "9", 20).WantAll()
	got := map[string]string{}
	for _, sent := range m.Stamped() {
		var s stamp
		if err := s.parse(sent.Packet.Stamp); err != nil {
			t.Fatal(err)
		}
		got[sent.From+">"+sent.To] = m.Name(s.icha) + ":" + names(m, s.path())
	}
	want(t, "13 to 6", got["13>6"], "1:7")
	want(t, "6 to 7", got["6>7"], "1:")
	want(t, "12 to 11", got["12>11"], "2:10")
}

func TestSection355HeadRepairsWithNoFlood(t *testing.T) {
	for _, c := range []struct{ name, topology, a, b, after string }{
		{"by another member", "2-14 7-14-8", "7", "8", "13-6-7-14-8-9"},
		{"by itself as the last resort", "", "7", "8", "13-1-4-2-8-9"},
	} {
		t.Run(c.name, func(t *testing.T) {
			bothModes(t, func(t *testing.T, mode prototest.Option) {
				// Without path B, only the head can mend the break.
				m := settled(t, strings.Replace(example, " "+pathB, "", 1)+" "+c.topology, mode)
				want(t, "before", paths(m.Send("13", "9", 5).WantAll()), pathA)
				m.ClearAir()
				m.Cut(c.a, c.b)
				m.Send("13", "9", 50).WantAll()
				want(t, "after", paths(m.Send("13", "9", 10).WantAll()), c.after)
				want(t, "RREQ from", senders(m, kindRREQ), "")
			})
		})
	}
}

func TestSection355NewRouteGatewayIsToldUpstream(t *testing.T) {
	bothModes(t, func(t *testing.T, mode prototest.Option) {
		m := settled(t, example+" 2-14 6-14-8", mode, sharing)
		want(t, "before", paths(m.Send("13", "9", 30).WantAll()), pathB+" "+pathA)
		m.Cut("6", "7")
		m.Send("13", "9", 80).WantAll()
		want(t, "after", paths(m.Send("13", "9", 30).WantAll()), pathB+" 13-6-14-8-9")
		m.WantCount(proto.Discoveries, 1)
	})
}

func TestSection355MemberRelievesTheHead(t *testing.T) {
	bothModes(t, func(t *testing.T, mode prototest.Option) {
		m := settled(t, "2-1-3 1-4 2-4-3", mode, prototest.Off("4"))
		want(t, "alone", paths(m.Send("2", "3", 10).WantAll()), "2-1-3")
		m.Start("4")
		m.Send("2", "3", 50).WantAll()
		want(t, "with a member", paths(m.Send("2", "3", 10).WantAll()), "2-4-3")
	})
}

func TestHeadsThreeHopsApartAreJoinedByAPair(t *testing.T) {
	bothModes(t, func(t *testing.T, mode prototest.Option) {
		m := settled(t, "5-1-3-4-2-6", mode)
		want(t, "gateways", withRole(m, "gateway"), "3 4")
		want(t, "members", withRole(m, "member"), "5 6")
		m.Send("5", "6", 5).WantAll()
	})
}

func TestLineInAnyOrderOfIDs(t *testing.T) {
	bothModes(t, func(t *testing.T, mode prototest.Option) {
		random := rand.New(rand.NewPCG(1, 2))
		for seed := range uint64(60) {
			var line []string
			for _, i := range random.Perm(2 + random.IntN(11)) {
				line = append(line, fmt.Sprint(i+1))
			}
			topology, first, last := strings.Join(line, "-"), line[0], line[len(line)-1]
			m := settled(t, topology, mode, prototest.Seed(seed))
			want(t, "path", paths(m.Send(first, last, 3).WantAll()), topology)
			m.Send(last, first, 3).WantAll()
		}
	})
}

func TestLongestLineFromAColdStart(t *testing.T) {
	bothModes(t, func(t *testing.T, mode prototest.Option) {
		m := prototest.New(t, Spec, prototest.Line(proto.MaxHops+1), mode)
		m.Run(2 * time.Second)
		m.Flow("1", "65", 50, 200*ms, 64).Wait().WantAll()
		m.Send("65", "1", 5).WantAll()
	})
}

func TestHeadLeaves(t *testing.T) {
	for _, gone := range []string{"1", "2", "3"} {
		t.Run(gone, func(t *testing.T) {
			bothModes(t, func(t *testing.T, mode prototest.Option) {
				m := settled(t, example, mode)
				m.After(2*time.Second, func() { m.Stop(gone) })
				if f := m.Send("13", "9", 200).WantAll(); f.Outage() > 500*ms {
					t.Errorf("outage of %v", f.Outage())
				}
				for _, name := range slices.DeleteFunc(slices.Clone(m.Names()), func(name string) bool { return name == gone }) {
					if head := at(m, name).Cluster().Head; head == 0 || head == m.ID(gone) {
						t.Errorf("%s is left with the head %v", name, head)
					}
				}
				m.Send("9", "13", 5).WantAll()
			})
		})
	}
}

func TestHigherHeadYieldsAndItsRoutesSurvive(t *testing.T) {
	bothModes(t, func(t *testing.T, mode prototest.Option) {
		m := settled(t, example, mode)
		f := m.Flow("13", "9", 150, 100*ms, 512)
		m.Run(time.Second)
		m.Connect("1", "2")
		m.Run(1900 * ms)
		want(t, "role of 2 within the hold time", at(m, "2").Cluster().Role, "head")
		m.Run(3 * time.Second)
		want(t, "head of 2 after it", at(m, "2").Cluster().Head, m.ID("1"))
		f.Wait().WantAll()
		if f.Outage() > 300*ms {
			t.Errorf("outage of %v", f.Outage())
		}
	})
}
