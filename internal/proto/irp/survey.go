package irp

import (
	"slices"
	"time"

	"antrouted/internal/base/clock"
	"antrouted/internal/proto"
)

// surveyFresh is how long after the answers to a ReqIER a head takes its RepIERTable for the truth.
const surveyFresh = 250 * time.Millisecond

// survey is a head's RepIERTable (3.4.2) and the state of its ReqIERs.
type survey struct {
	*station
	cluster *cluster
	// changed is called for each RepIER, and closed when the wait for them is over.
	changed, closed func()

	reports  *proto.Peers[report]
	polled   time.Duration // when the last ReqIER went out; zero while there is no survey
	urged    time.Duration // and the last urgent one
	gateways bool          // it asked them too
	ready    bool          // the first answers are in
	timer    *clock.Timer  // runs while answers are awaited
}

func newSurvey(c *cluster, changed, closed func()) *survey {
	s := &survey{station: c.station, cluster: c, changed: changed, closed: closed, reports: proto.NewPeers[report]()}
	s.timer = s.clock.NewTimer(s.closeSurvey)
	return s
}

type report struct {
	repIER
	at time.Duration
}

// end forgets the answers. The next ReqIER asks for whole tables again.
func (s *survey) end() {
	s.timer.Stop()
	if s.reports.Len() > 0 {
		s.reports = proto.NewPeers[report]()
	}
	s.polled, s.urged = 0, 0
	s.gateways, s.ready = false, false
}

// running reports whether answers are awaited.
func (s *survey) running() bool { return s.timer.Armed() }

// poll broadcasts a ReqIER unless there was one like it within the given time (3.4.1).
func (s *survey) poll(age time.Duration, urgent bool) {
	if s.within(age, s.urged) || !urgent && s.within(age, s.polled) {
		return
	}
	if urgent || !s.ready {
		s.urged = s.stampNow()
	}
	s.gateways = s.gateways || s.gatewayRoutes
	s.Broadcast(&reqIER{full: !s.ready, urgent: urgent, gateways: s.gateways})
	s.polled = s.stampNow()
	s.timer.Reset(s.wait())
}

// wait is how long the answers to a ReqIER take.
func (s *survey) wait() time.Duration { return s.surveyWait + s.cluster.spread() }

// urge asks for the changes, unless the answers to such a request are still fresh.
func (s *survey) urge() { s.poll(s.wait()+surveyFresh, true) }

// pollGateways asks the gateways, which the paper keeps off routes, once members have given no path.
func (s *survey) pollGateways() {
	s.gateways, s.ready = true, false
	s.poll(0, true)
}

// silent lists the neighbours that should have answered and have not.
func (s *survey) silent() (ids []ID) {
	for _, n := range s.cluster.neighbors.ByID() {
		if s.reports.Get(n.id) == nil && (!n.joinsHeads() || s.gateways) {
			ids = append(ids, n.id)
		}
	}
	return ids
}

// maxReminders keeps a head from adding to the congestion that has held many answers up.
const maxReminders = 3

// closeSurvey stops waiting. Some who have not answered are asked one by one, which finds out who has gone.
func (s *survey) closeSurvey() {
	s.timer.Stop()
	s.ready = true
	silent := slices.DeleteFunc(s.silent(), s.cluster.overdue)
	s.host.Rand().Shuffle(len(silent), func(i, j int) { silent[i], silent[j] = silent[j], silent[i] })
	for _, id := range silent[:min(len(silent), maxReminders)] {
		s.Unicast(id, &reqIER{full: true, gateways: s.gateways})
	}
	s.closed()
}

func (s *survey) onRepIER(from ID, m *repIER) {
	old := s.reports.Get(from)
	if s.polled == 0 || old != nil && !m.number.follows(old.number, s.now()-old.at) {
		return
	}
	row, _ := s.reports.Use(from)
	*row = report{*m, s.now()}
	s.changed()
	if !s.ready && len(s.silent()) == 0 {
		s.closeSurvey()
	}
}

func (s *survey) forgetReport(id ID) { s.reports.Remove(id) }
