package hpraam

import (
	"testing"
	"time"

	"antrouted/internal/base/param"
	"antrouted/internal/lab/radio"
	"antrouted/internal/proto"
	"antrouted/internal/testkit/prototest"
)

// harms has, for each switch, a story that returns the size of a harm which the switch is there to lessen.
var harms = map[string]func(t *testing.T, setting prototest.Option) (harm float64){
	"sliding_window": func(t *testing.T, setting prototest.Option) float64 { // the longest pause of a busy path
		m := prototest.New(t, Spec, prototest.Line(5), setting, prototest.Set("grow_window=off", "thrift=off"))
		m.EveryLink(func(l *radio.Link) { l.Rate = 4e6 })
		m.Flow("1", "5", 200, 10*ms, 1200).Wait() // the probes that time a newly busy link cause pauses of their own
		return wantAllInOrder(t, m.Flow("1", "5", 100, 0, 1200)).Outage().Seconds()
	},
	"grow_window": func(t *testing.T, setting prototest.Option) float64 { // seconds a bit on a long, fast path
		m := prototest.New(t, Spec, prototest.Line(5), setting)
		m.EveryLink(func(l *radio.Link) { l.Rate, l.Delay = 100e6, 2*ms })
		return 1 / m.Flow("1", "5", 4000, 200*time.Microsecond, 1000).Wait().Goodput()
	},
	"adaptive_timeout": func(t *testing.T, setting prototest.Option) float64 { // the pause that one loss causes
		seen := 0
		m := prototest.New(t, Spec, "s-a-d", setting, swallowing("a", func(*proto.Packet) bool { seen++; return seen == 20 }))
		return wantAllInOrder(t, m.Flow("s", "d", 50, 10*ms, 512)).Outage().Seconds()
	},
	"failover": func(t *testing.T, setting prototest.Option) float64 { // modules sent into a black hole
		seen := 0
		m := prototest.New(t, Spec, "s-a-d s-b-d", setting, swallowing("a", func(*proto.Packet) bool { seen++; return true }))
		m.Flow("s", "d", 200, 20*ms, 512).Wait().WantAtLeast(180)
		return float64(seen)
	},
	"cumulative_acks": func(t *testing.T, setting prototest.Option) float64 { // resends when acknowledgements vanish
		m := prototest.New(t, Spec, "s-a-d", setting, prototest.Only("a", prototest.WrapHost(func(h proto.Host) proto.Host { return &forgetter{Host: h} })))
		wantAllInOrder(t, m.Flow("s", "d", 100, 10*ms, 512))
		return float64(m.Count("resends"))
	},
	"near_best": func(t *testing.T, setting prototest.Option) float64 { // light traffic on a path twice as long
		return float64(prototest.New(t, Spec, "s-a-d s-b-c-e-d", setting).Send("s", "d", 30).WantAll().Via("b"))
	},
	"fresh_trails": func(t *testing.T, setting prototest.Option) float64 { // the share of a path that broke unnoticed
		m := prototest.New(t, Spec, "s-a-d s-b-c-d", setting, prototest.Set("near_best_share=1"))
		m.Send("s", "d", 5).WantAll()
		m.Cut("c", "d")
		m.Send("s", "d", 30).WantAll()
		return proto.Share(prototest.Protocol[*router](m, "s").candidates(m.ID("d"), nil, none), m.ID("b"))
	},
	"greedy_relays": func(t *testing.T, setting prototest.Option) float64 { // packets that a relay sends the long way
		m := prototest.New(t, Spec, "s-a-d a-b-c-d", setting)
		m.Send("a", "d", 1).WantAll()
		return float64(m.Send("s", "d", 30).WantAll().Via("b"))
	},
	"cheaper_copies": func(t *testing.T, setting prototest.Option) float64 { // packets on a quick but long path
		m := prototest.New(t, Spec, "s-x-m-d s-a-b-c-m", setting, prototest.Set("flood_jitter=0s"))
		m.Delay("s", "x", 3*ms)
		return float64(m.Send("s", "d", 30).WantAll().Via("b"))
	},
	"repeat_ants": func(t *testing.T, setting prototest.Option) (waited float64) { // first packets on a lossy line
		for seed := range uint64(8) {
			m := prototest.New(t, Spec, prototest.Line(6), setting, prototest.Seed(seed))
			m.EveryLink(func(l *radio.Link) { l.Loss = 0.3 })
			m.Send("1", "6", 1)
			waited += m.Now().Seconds()
		}
		return waited
	},
	"flow_sessions": func(t *testing.T, setting prototest.Option) float64 { // the pause that one flow's loss causes another
		large := 0
		m := prototest.New(t, Spec, "s-a-d", setting, prototest.Set("failover=off"), swallowing("a", func(p *proto.Packet) bool {
			if len(p.Payload) < 1000 {
				return false
			}
			large++
			return large == 20
		}))
		download, call := m.Flow("s", "d", 50, 10*ms, 1200), m.Flow("s", "d", 100, 5*ms, 160)
		wantAllInOrder(t, download)
		return wantAllInOrder(t, call).Outage().Seconds()
	},
	"thrift": func(t *testing.T, setting prototest.Option) float64 { // receipts on a busy path
		m := crowded(t, "s-a-b-d", setting)
		wantAllInOrder(t, m.Flow("s", "d", 400, 5*ms, 1200))
		return float64(len(m.Control(byte(receipt))))
	},
	"parallel_paths": lostBehindSlowLinks,
	"pooling":        lostBehindSlowLinks,
}

// forgetter is a relay that loses every fifth receipt.
type forgetter struct {
	proto.Host
	receipts int
}

func (f *forgetter) Unicast(to proto.ID, message []byte) {
	if errand(message[0]) == receipt {
		f.receipts++
		if f.receipts%5 == 2 {
			return
		}
	}
	f.Host.Unicast(to, message)
}

func TestEachSwitchHalvesAHarm(t *testing.T) {
	var set param.Set
	Spec.Configure(&set)
	for _, p := range set.List() {
		if !p.Switch || p.Retired {
			continue
		}
		t.Run(p.Name, func(t *testing.T) {
			story := harms[p.Name]
			if story == nil {
				t.Fatal("no story shows what the switch is for")
			}
			on, off := story(t, prototest.Set()), story(t, prototest.Set(p.Name+"=off"))
			t.Logf("%.3g with it, %.3g without", on, off)
			if 2*on >= off {
				t.Fail()
			}
		})
	}
}
