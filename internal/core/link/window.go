package link

import (
	"time"

	"antrouted/internal/base/serial"
	"antrouted/internal/base/wire"
)

// Sizes of the window, in bytes. The least lets one frame out at a time.
const leastWindow, firstWindow, largestWindow = wire.MaxMTU / 2, 4 * wire.MaxMTU, maxFlights * wire.MaxMTU

const (
	// radioTarget is how long frames may queue in the radio, behind others of this node.
	radioTarget = 20 * time.Millisecond
	// batchFrames full frames, of fullFrame bytes or a little more, are worth one acknowledgement.
	// On a slow link they are fewer, so that a call waits no longer than radioTarget behind them.
	batchFrames, fullFrame = 8, 1400
	// usualWait is how many frames of other nodes a frame may wait for on a busy channel.
	usualWait = 3
	// floorSpan is how long a least delay is kept, at least. Clocks drift, and links change.
	floorSpan = 10 * time.Second
	// longestDelay bounds a sample, in case the neighbour's clock has jumped.
	longestDelay = 2 * time.Second
)

// window bounds the bytes that are unacknowledged, so that a backlog stays in this node's queue.
// There it is served fairly and can still be sent another way; in the radio it would hold up everything.
//
// It follows the delay of frames beyond the least. Not all of that is a queue: a neighbour that saves power, or
// a busy processor, delays a frame that is sent alone just as much. What such frames suffer is allowed on top.
type window struct {
	size int
	// floors are the least delays of this span and the last, as in observe.
	floors [2]uint32
	// floorUntil is the instant at which this span ends, and zero before the first sample.
	floorUntil time.Duration
	// alone is the delay, beyond the least, of frames that had no queue of this node's before them.
	alone samples
	// trips are the round trips of those frames.
	trips samples
	// lag is the most delay that is no queue, and latency the longest such round trip.
	lag, latency time.Duration
	// delay is that of the latest frame.
	delay time.Duration
}

// observe takes a frame's delay in microseconds. It may hold any constant offset, such as that between two clocks.
func (w *window) observe(now time.Duration, delay uint32) {
	switch {
	case w.floorUntil == 0 || now >= w.floorUntil+floorSpan:
		w.floors, w.floorUntil = [2]uint32{delay, delay}, now+floorSpan
	case now >= w.floorUntil:
		w.floors, w.floorUntil = [2]uint32{delay, w.floors[0]}, now+floorSpan
	case serial.After(w.floors[0], delay):
		w.floors[0] = delay
	}
	beyond := max(serial.Ahead(delay, w.floors[0]), serial.Ahead(delay, w.floors[1]))
	w.delay = min(time.Duration(beyond)*time.Microsecond, longestDelay)
}

// observeAlone follows observe for a frame that had no queue of this node's before it.
//
// On a crowded channel many such frames still pass at once, and a larger window would only make it worse.
// Power saving and jitter delay nearly all, evenly up to some limit. So four times the lower quartile counts.
// A wait of a few full frames, each of which takes so long, is no such delay: other nodes' frames explain it.
func (w *window) observeAlone(roundTrip, frame time.Duration) {
	w.alone.add(w.delay)
	w.trips.add(roundTrip)
	w.lag, w.latency = 4*w.alone.quartile(), 4*w.trips.quartile()
	if w.alone.quartile() < usualWait*frame {
		w.lag, w.latency = 0, 0
	}
}

// adjust moves the window toward the size at which the delay is as allowed, after so many
// bytes were acknowledged. full says that the window held messages back. A link that is slower than the others gets less.
func (w *window) adjust(acknowledged int, full bool, frame time.Duration, slowness float64) {
	allowed := radioTarget + w.lag
	slack := max(float64(allowed-w.delay)/float64(allowed), -1)
	if slack < 0 || full {
		w.size = min(max(w.size+int(slack*float64(acknowledged)/2), leastWindow), largestWindow)
	}
	limit := float64(w.limit(frame)) / max(slowness/2, 1)
	w.size = min(w.size, max(int(limit), leastWindow))
}

// limit is the largest window that is of use, given the airtime of a full frame. More would be
// lost when the neighbour leaves, and the radio tries each such frame again and again while all else waits.
func (w *window) limit(frame time.Duration) int {
	if frame < fastFrame {
		return largestWindow
	}
	waiting := max(w.latency-4*frame-radioTarget, 2*(w.trips.sorted()[0]-frame), 0)
	batch := min(max(int(radioTarget/frame), 2), batchFrames)
	return (batch + int(waiting/frame)) * fullFrame
}
