package link

import (
	"cmp"
	"time"

	"antrouted/internal/base/clock"
	"antrouted/internal/base/wire"
	"antrouted/internal/proto"
)

// A block is some packets of one source that cross each hop together (see package turns). A relay that sent
// them on at once would have the hop after next collide with the rest. So it waits until the block is in.

const (
	// A block takes about blockTime on one hop. It has usualBlock frames if those fit in radioTarget, and never more than largestBlock.
	blockTime, usualBlock, largestBlock = 12 * time.Millisecond, 10, 24
	// Fewer than smallestBlock frames do not pay for the wait between two blocks.
	smallestBlock = 4
	// The acknowledgements of a block ride on its answer, which comes within answerBlocks times the block's airtime.
	answerBlocks = 10
	// replyTime lets this machine's TCP answer the last packet of a block, so that all its answers share a frame.
	replyTime = 600 * time.Microsecond
	// longestQuiet bounds the wait of a packet at a node that gets one block after another.
	longestQuiet = 40 * time.Millisecond
)

// Block returns how many full frames make a block, and the airtime of each. It returns zeros
// unless the channel is crowded, and also where links are so fast, so slow or so far that blocks do not pay.
func (t *Table) Block() (frames int, airtime time.Duration) {
	airtime = t.ranking.usual(t.crowd.iface)
	if !t.Crowded() || airtime < fastFrame || blockOf(airtime) < smallestBlock {
		return 0, 0
	}
	if t.ranking.fastest[t.crowd.iface].rtt.Least > blockTime {
		return 0, 0
	}
	return blockOf(airtime), airtime
}

// Fast reports whether the links have turned out so fast that the processor is scarcer than the air.
func (t *Table) Fast() bool {
	airtime := t.ranking.usual(t.crowd.iface)
	return airtime > 0 && airtime < fastFrame
}

func blockOf(airtime time.Duration) int {
	return min(max(int(blockTime/airtime), min(usualBlock, int(radioTarget/airtime))), largestBlock)
}

// firstBit marks the first packet of a block, in the byte that gives its place.
const firstBit = 0x80

func placeByte(p proto.BlockPlace) uint8 {
	if p.First {
		return p.Left | firstBit
	}
	return p.Left
}

func parsePlace(b uint8) proto.BlockPlace {
	return proto.BlockPlace{Left: min(b&^firstBit, largestBlock), First: b&firstBit != 0}
}

// carriesBlocks reports whether blocks have lately crossed the link, in either direction.
func (l *Link) carriesBlocks() bool { return l.now() < max(l.in.blocksUntil, l.out.blocksUntil) }

// blockAirtime is that of a full frame, or a guess at it.
func (l *Link) blockAirtime() time.Duration {
	return cmp.Or(l.table.ranking.usual(l.Iface), blockTime/usualBlock)
}

// blockPatience is how long the acknowledgements of a block may wait.
func (l *Link) blockPatience() time.Duration {
	airtime := l.blockAirtime()
	return min(answerBlocks*time.Duration(blockOf(airtime))*airtime, crowdedPatience)
}

// blockWindow is the least window that lets a block leave in one go, beside a call's packets.
func (l *Link) blockWindow() int { return (blockOf(l.blockAirtime()) + 2) * wire.MaxMTU }

// intake keeps a node quiet while a block comes in.
type intake struct {
	table *Table
	// from is the link of the latest block, and the node is quiet until the instant until.
	from  *Link
	until time.Duration
	// overdue fires if the end of that block does not come.
	overdue *clock.Timer
}

// note takes a packet of a block. left counts it and those that are still to come. last says that it ends its way here.
func (in *intake) note(l *Link, left uint8, last bool) {
	now := l.now()
	if l != in.from && left == 1 && now < in.until {
		return
	}
	in.from = l
	wait := time.Duration(left) * l.blockAirtime() * 3 / 2
	if left > 1 {
		in.overdue.Reset(wait)
	} else {
		in.overdue.Stop()
	}
	switch {
	case last && left == 1:
		wait = replyTime
	case !last && left <= 2: // one frame early, so that the air is not idle while this node works
		wait = 0
	}
	shorter := now+wait < in.until
	in.until = now + wait
	if shorter && left <= 2 {
		in.wakeSenders(wait)
	}
}

func (in *intake) wakeSenders(after time.Duration) {
	for _, l := range in.table.links {
		if l.Queued() > 0 {
			l.out.wake.Within(after)
		}
	}
}

// miss answers at once, which shows the neighbour that the end of its block is lost.
func (in *intake) miss() {
	in.from.in.due = in.from.now()
	in.from.out.wake.Within(0)
}

// holds reports whether a link must keep back the packets of a class for now. It then has the link woken in time.
func (in *intake) holds(l *Link, class wire.Class) bool {
	until := min(in.until, l.out.gathered+longestQuiet)
	if class > wire.BestEffort || l.now() >= until || l.Iface != in.from.Iface {
		return false
	}
	l.out.wake.Within(until - l.now())
	return true
}
