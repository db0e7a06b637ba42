package link

import (
	"time"

	"antrouted/internal/base/clock"
	"antrouted/internal/base/wire"
)

const (
	// A node counts as loaded for loadMemory after one of its links was busy.
	loadMemory = time.Second
	// Tests are at least surveyPause apart. After each, the air is left alone for restFrames of that link's frames.
	surveyPause, restFrames = 20 * time.Millisecond, 16
	// mostSharers bounds the neighbours for whose tests a node leaves room.
	mostSharers = 32
	// A busy link is tested until it has busySamples, since its speed sets its pace.
	busySamples = 6
	// Once evenLinks were measured and are alike, the others are taken to be so too.
	evenLinks = 3
	// A link is tested again when its latest sample is staleAfter old, times its slowness: that is what a test costs.
	staleAfter = 30 * time.Second
	// A neighbour that was not heard within presence may have left, and a radio spends long on each frame for such a one.
	presence = 300 * time.Millisecond
	// Where links are unequal, each is tested for learningSamples. That ends early once
	// its airtime, times the number of samples, is hopeless times that of the fastest link.
	learningSamples, hopeless = 36, 64
	// With no load near, a node makes at most idleTests, and regains one each idlePause. A fast link
	// that fails shows movement, in which timings soon go stale, and so counts as movementTests.
	idleTests, movementTests, idlePause = 64, 32, 10 * time.Second
	// probePatience lets one receipt answer all frames of a test.
	probePatience = 10 * time.Millisecond
)

var padding [wire.MaxMTU]byte

// survey measures the speed of a node's links, also of those that are not in use, while load makes that worth its airtime.
type survey struct {
	table *Table
	// The node surveys until the instant until, and is itself loaded until loadedUntil.
	until, loadedUntil time.Duration
	// repaid is the instant at which it will have regained all its idleTests.
	repaid time.Duration
	// testing is the link of the last test.
	testing *Link
	timer   *clock.Timer
}

// load says that the node carries heavy traffic.
func (s *survey) load() {
	s.loadedUntil = s.table.clock.Now() + loadMemory
	s.run(loadMemory)
}

// run has the survey go on for at least d.
func (s *survey) run(d time.Duration) {
	s.until = max(s.until, s.table.clock.Now()+d)
	if !s.timer.Armed() {
		s.timer.Reset(0)
	}
}

func (s *survey) step() {
	t, now := s.table, s.table.clock.Now()
	if now >= s.until {
		s.testing = nil
		return
	}
	if now < s.loadedUntil || now < t.ranking.changed+loadMemory {
		t.detours.report()
	}
	s.timer.Reset(s.advance())
}

// advance begins or ends a test, and returns the time until it should be called again.
func (s *survey) advance() time.Duration {
	if last := s.testing; last != nil {
		if last.out.probing() {
			return surveyPause
		}
		s.testing = nil
		return s.rest(last)
	}
	next := s.next()
	if next == nil || s.idle() && s.repaid > s.table.clock.Now()+idleTests*idlePause {
		return 4 * surveyPause
	}
	s.test(next)
	return surveyPause + clock.Jitter(s.table.rand, surveyPause/2)
}

// idle reports whether neither this node nor a neighbour carries heavy traffic.
func (s *survey) idle() bool { return s.table.clock.Now() >= s.loadedUntil && !s.table.Crowded() }

// spend uses up so many idleTests.
func (s *survey) spend(tests time.Duration) {
	now := s.table.clock.Now()
	s.repaid = min(max(s.repaid, now)+tests*idlePause, now+(idleTests+movementTests)*idlePause)
}

// rest is how long the air is left alone after a test of l. The neighbours test their links too, and under load the air has better uses.
func (s *survey) rest(l *Link) time.Duration {
	t := s.table
	rest := min(restFrames*l.speed.typical, 10*surveyPause)
	sharers := min(len(t.links), mostSharers)
	if t.Crowded() && !l.out.busy() {
		return 2 * rest * time.Duration(sharers)
	}
	return rest * time.Duration(max(sharers/4, 1))
}

// next returns the link that has waited longest for a test that it needs. One that is busy goes first.
func (s *survey) next() (next *Link) {
	t := s.table
	content := !t.config.Costs || s.even()
	for _, l := range t.links {
		switch {
		case !l.alive() || !l.Understands(wire.Growing) || l.known && !l.Understands(wire.Receipts) || s.settled(l):
		case s.pressing(l):
			return l
		case content || l.now() < l.spared || l.out.backlog() > 0 && !l.out.busy() && l.speed.taken > 0:
		case next == nil || l.tested < next.tested:
			next = l
		}
	}
	return next
}

// pressing reports whether a link is busy and its speed unknown. One that carries blocks is timed by those.
func (s *survey) pressing(l *Link) bool {
	return l.out.busy() && l.speed.taken < busySamples && !l.carriesBlocks()
}

// failed says that a link has failed over f. Testing such a link holds up the radio, so it is left alone for a while.
func (s *survey) failed(l *Link, f *flight) {
	if l.speed.frame > 0 && !s.table.ranking.suspect(l) {
		s.spend(movementTests)
	}
	l.spared = s.table.clock.Now() + staleAfter
	if f.Kind == wire.KindProbe && s.table.ranking.uneven() {
		l.watch.timeLost(f)
	}
}

// settled reports whether enough is known of a link's speed for now.
func (s *survey) settled(l *Link) bool {
	t, now := s.table, s.table.clock.Now()
	switch {
	case now < l.speed.told:
		return true
	case s.pressing(l) || t.ranking.promising(l):
		return false
	case l.speed.taken == 0 || float64(now-l.speed.measured) >= float64(staleAfter)*t.ranking.slowness(l):
		return false
	case !t.ranking.uneven():
		// Under load it takes many tests to clear a link. One that is in use gets them for nothing, and another does no harm.
		return !t.ranking.suspect(l) || l.speed.taken >= provingSamples || now < s.loadedUntil
	}
	// The radio finds a link's best rate only by using it. That is not worth waiting for on one that is hopeless.
	return l.speed.taken >= learningSamples || l.speed.taken >= 2 && l.speed.frame*time.Duration(l.speed.taken) > hopeless*t.ranking.usual(l.Iface)
}

// even reports whether enough links were measured lately, and all alike. On a crowded channel a doubt is not worth clearing up.
func (s *survey) even() bool {
	t, alike := s.table, 0
	for _, l := range t.links {
		switch {
		case l.speed.frame == 0 || !l.alive() || l.now() < l.spared:
		case (t.ranking.suspect(l) || t.ranking.promising(l)) && !s.settled(l) && !t.Crowded():
			return false
		case t.clock.Now()-l.speed.measured < staleAfter:
			alike++
		}
	}
	return alike >= evenLinks && !t.ranking.uneven()
}

// test sends a short frame and some long ones. A neighbour that may be gone, or is not known yet, gets a ping first.
func (s *survey) test(l *Link) {
	s.testing = l
	if s.table.clock.Now()-l.heard > presence || !l.known {
		l.Verify()
		return
	}
	l.tested = s.table.clock.Now()
	if s.idle() {
		s.spend(1)
	}
	s.run(loadMemory)
	long := 2
	switch ranking := &s.table.ranking; {
	case l.speed.taken == 0 && (ranking.uneven() || s.table.glance.looksSlow(l)):
		long = 1
	case ranking.uneven() && l.speed.best < 4*ranking.usual(l.Iface):
		long = 4
	}
	l.out.probe(timedSize, long)
}

// Time takes one sample of Rate, for less airtime than a full frame's.
func (l *Link) Time() { l.out.probe(timedSize, 1) }

// probe sends an empty frame, and right behind it so many of that size.
func (s *sender) probe(size, count int) {
	if len(s.flights)+count >= maxFlights {
		return
	}
	s.sendNow(Parcel{Kind: wire.KindProbe}, wire.BestEffort)
	for range count {
		s.sendNow(Parcel{Kind: wire.KindProbe, Body: padding[:size]}, wire.BestEffort)
	}
}

// probing reports whether a test is under way.
func (s *sender) probing() bool {
	for i := range s.flights {
		if s.flights[i].Kind == wire.KindProbe || s.flights[i].Kind == wire.KindPing {
			return true
		}
	}
	return false
}
