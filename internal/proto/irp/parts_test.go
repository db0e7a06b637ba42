package irp

import (
	"math/rand/v2"
	"testing"
	"time"

	"antrouted/internal/base/clock"
	"antrouted/internal/base/param"
	"antrouted/internal/proto"
)

// loneHost is node 1 for one part on its own. It records what is sent, and to whom.
type loneHost struct {
	proto.Host
	clock  clock.Clock
	random *rand.Rand
	lost   ID // the one neighbour that is not usable
	to     []ID
	sent   []proto.Message
}

func loneCluster(neighbors ...neighbor) (*cluster, *loneHost) {
	host := &loneHost{random: rand.New(rand.NewPCG(1, 2))}
	host.clock.Set(time.Second)
	c := tableOf(1, neighbors...)
	c.station = newStation(host, declare(new(param.Set)))
	return c, host
}

func (h *loneHost) ID() ID              { return 1 }
func (h *loneHost) Clock() *clock.Clock { return &h.clock }
func (h *loneHost) Rand() *rand.Rand    { return h.random }
func (h *loneHost) Broadcast(b []byte)  { h.Unicast(0, b) }

func (h *loneHost) Neighbor(id ID) (proto.Neighbor, bool) {
	return proto.Neighbor{ID: id, Cost: 1, Heard: h.clock.Now()}, id != 0 && id != h.lost
}

func (h *loneHost) Unicast(to ID, b []byte) {
	m, _ := messages.Decode(b)
	h.to = append(h.to, to)
	h.sent = append(h.sent, m)
}

func TestSurveyAloneClosesWithTheLastAnswer(t *testing.T) {
	c, host := loneCluster(row(2, member, 1), row(3, member, 1))
	changes, closings := 0, 0
	s := newSurvey(c, func() { changes++ }, func() { closings++ })
	s.poll(0, false)
	want(t, "the first ReqIER asks for whole tables", host.sent[0].(*reqIER).full, true)
	s.onRepIER(2, &repIER{number: 5})
	s.onRepIER(2, &repIER{number: 4})
	want(t, "changes after an overtaken RepIER", changes, 1)
	want(t, "running with one answer", s.running(), true)
	s.onRepIER(3, &repIER{})
	want(t, "closings", closings, 1)
	want(t, "running with both", s.running(), false)
}

// In a crowd the answers take longer than surveyFresh. A head that asked again each time would never search.
func TestSurveyOfACrowdIsStillFreshWhenItCloses(t *testing.T) {
	var crowd []neighbor
	for id := ID(2); id < 60; id++ {
		crowd = append(crowd, row(id, member, 1))
	}
	c, host := loneCluster(crowd...)
	s := newSurvey(c, func() {}, func() {})
	s.urge()
	host.clock.Set(c.now() + s.wait())
	s.closeSurvey()
	s.urge()
	want(t, "running", s.running(), false)
}

func TestCourierAloneFindsAnotherGateway(t *testing.T) {
	other := row(4, gateway, 1, 9)
	other.tags = []byte{tag(9)}
	c, host := loneCluster(other)
	host.lost = 3
	carrier := &courier{station: c.station, cluster: c, survey: newSurvey(c, nil, nil)}
	carrier.send(new(renew), 99, replyPath{head: 9, first: 3, learnt: c.now()})
	want(t, "next hop", host.to[0], 4)
	want(t, "tries left", host.sent[0].(*renew).tries, maxTries-1)
}
