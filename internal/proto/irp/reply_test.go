package irp

import (
	"testing"
	"time"

	"antrouted/internal/proto"
	"antrouted/internal/testkit/prototest"
)

// answering has head 1 of the example hold a route to 9, and returns a function that gives it one more answer to a RREQ.
func answering(t *testing.T) (*prototest.Mesh, func(m rrep) *route) {
	m := settled(t, example)
	m.Send("13", "9", 1).WantAll()
	return m, func(answer rrep) (rt *route) {
		m.Do("1", func(_ proto.Host, p proto.Protocol) {
			a := p.(*router).agent
			answer.answers = floodID{a.self, a.requests.floods.Next()}
			a.requests.floods.See(a.self, answer.answers.id)
			answer.target = m.ID("9")
			a.onRREP(m.ID("4"), &answer)
			rt = a.route(answer.target)
		})
		return rt
	}
}

func TestWhichAnswerReplacesTheDestinationICHA(t *testing.T) {
	const other ID = 77
	for _, c := range []struct {
		name         string
		after        time.Duration
		cost, offers cost
		circular     bool
		adopted      bool
	}{
		{name: "a cheaper rival", cost: hop, offers: hop, adopted: true},
		{name: "a dearer rival", cost: 20 * hop, offers: hop},
		{name: "a later one", after: rivalry, cost: 20 * hop, offers: 4 * hop, adopted: true},
		{name: "a later one with a far dearer way", after: rivalry, cost: hop, offers: 30 * hop},
		{name: "one that leads back", after: rivalry, cost: hop, offers: hop, circular: true},
	} {
		m, answer := answering(t)
		m.Run(c.after)
		chain := []ID{other}
		if c.circular {
			chain = append(chain, m.ID("1"))
		}
		rt := answer(rrep{envelope: envelope{from: other, cost: c.cost}, chain: chain, offers: []offer{{m.ID("6"), m.ID("7"), c.offers}}})
		want(t, c.name, rt.dest.head == other, c.adopted)
	}
}

func TestHeadSearchesAnewWhenItsSegmentLedRound(t *testing.T) {
	m := settled(t, example)
	m.Send("13", "9", 10).WantAll()
	m.Do("1", func(_ proto.Host, p proto.Protocol) {
		p.(*router).onAsk(m.ID("13"), &ask{target: m.ID("9"), waiting: true, looped: true})
	})
	m.Send("13", "9", 10).WantAll()
	m.WantCount(proto.Discoveries, 2)
}

func TestWithdrawnOfferIsToldUpstreamAtOnce(t *testing.T) {
	m := settled(t, example, sharing, prototest.Set("refresh=10s", "route_timeout=40s"))
	m.Send("13", "9", 110).WantAll() // past the first RENEW, and long before the next
	m.ClearAir()
	m.Cut("7", "8")
	m.Send("13", "9", 20).WantAll()
	want(t, "RREP from", senders(m, kindRREP), "2 4")
}
