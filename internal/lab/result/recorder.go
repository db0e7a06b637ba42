package result

import (
	"fmt"
	"sync"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"antrouted/internal/core/node"
	"antrouted/internal/lab/energy"
	"antrouted/internal/lab/scenario"
	"antrouted/internal/proto"
)

// progressStep is the least time of a run between two reports of progress.
const progressStep = 250 * time.Millisecond

// Recorder collects one run. Every `at` counts from the world's time 0, and nodes and flows are
// indexes into the world. It is safe for concurrent use, and keeps no slice that it is given.
type Recorder struct {
	world   *scenario.World
	options Options

	mu      sync.Mutex
	packets [][]packet // by flow and number
	frames  [Data + 1]traffic
	// received counts the bytes that each transfer has brought to its application.
	received []uint64
	groups   groupRecord
	roles    roleCount
	airtime  time.Duration
	accounts []energy.Account
	// drops and events stay nil for a protocol that reports no counters.
	drops, events map[string]uint64
	duplicates    int
	replay        *Replay
	capture       *pcapgo.NgWriter
	err           error // the first from the capture
	reported      time.Duration
}

type packet struct {
	sentAt, arrivedAt time.Duration
	hops              int32
	sent, arrived     bool
}

type traffic struct{ frames, bytes uint64 }

// NewRecorder starts the record of a run.
func NewRecorder(w *scenario.World, o Options) *Recorder {
	r := &Recorder{world: w, options: o, packets: make([][]packet, len(w.Flows)), received: make([]uint64, len(w.Transfers))}
	for i, f := range w.Flows {
		r.packets[i] = make([]packet, f.Count)
	}
	r.groups = newGroupRecord(w)
	if o.Replay {
		r.replay = newReplay(w)
	}
	if o.Capture != nil {
		r.capture, r.err = pcapgo.NewNgWriter(o.Capture, layers.LinkTypeEthernet)
	}
	return r
}

// Sent records that a packet was due at its source. Call it also when the source is stopped or refuses it.
func (r *Recorder) Sent(at time.Duration, flow, seq int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if p := r.packet(flow, seq); p != nil {
		p.sent = true
		p.sentAt = at
	}
	r.advance(at)
}

// Delivered records that a packet, or a copy of it, reached its destination over so many links (0 if unknown).
// After the first copy of a request, the caller is to send the packet of the same number in the flow reply.
func (r *Recorder) Delivered(at time.Duration, flow, seq, hops int) (reply int, due bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch p := r.packet(flow, seq); {
	case p == nil:
	case p.arrived:
		r.duplicates++
	default:
		p.arrived = true
		p.arrivedAt = at
		p.hops = int32(hops)
		return r.world.ReplyTo(flow)
	}
	return 0, false
}

// Received records that the receiver of a transfer has read so many more bytes. After the transfer's Stop they do not count.
func (r *Recorder) Received(at time.Duration, transfer, bytes int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if at <= r.world.Transfers[transfer].Stop {
		r.received[transfer] += uint64(bytes)
	}
}

// Airtime records how long the radios transmitted in the whole run.
func (r *Recorder) Airtime(total time.Duration) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.airtime = total
}

func (r *Recorder) packet(flow, seq int) *packet {
	if flow < 0 || flow >= len(r.packets) || seq < 0 || seq >= len(r.packets[flow]) {
		return nil
	}
	return &r.packets[flow][seq]
}

// Frame records a whole Ethernet frame, ours or not, that a node handed to its radio:
// once, however often the radio tries to send it.
func (r *Recorder) Frame(at time.Duration, sender int, frame []byte) {
	r.mu.Lock()
	defer r.mu.Unlock()
	content := classify(frame, func(flow, seq int) { r.replay.visit(flow, seq, sender) })
	if len(r.world.Groups) > 0 {
		content = max(content, r.groups.frame(frame))
	}
	r.count(at, content, len(frame))
	if r.capture != nil && r.err == nil {
		r.err = r.capture.WritePacket(gopacket.CaptureInfo{Timestamp: time.Unix(0, int64(at)), CaptureLength: len(frame), Length: len(frame)}, frame)
	}
}

func (r *Recorder) count(at time.Duration, c Content, length int) {
	r.frames[c].frames++
	r.frames[c].bytes += uint64(length)
	r.advance(at)
}

func (r *Recorder) advance(at time.Duration) {
	if r.options.Progress != nil && at >= r.reported+progressStep {
		r.reported = at
		r.options.Progress(at)
	}
}

// Counters adds a node's drops and events. Call it once for each life of a node: when
// it is stopped, and at the end. A nil map means that the protocol does not tell.
func (r *Recorder) Counters(c node.Counters) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.drops = addCounts(r.drops, c.Drops)
	r.events = addCounts(r.events, c.Events)
}

func addCounts[K ~string](sums map[string]uint64, counts map[K]uint64) map[string]uint64 {
	if sums == nil && counts != nil {
		sums = map[string]uint64{}
	}
	for name, n := range counts {
		if n > 0 {
			sums[string(name)] += n
		}
	}
	return sums
}

// SnapshotInterval says how often to call Snapshot for each running node. Zero means never.
func (r *Recorder) SnapshotInterval() time.Duration {
	if r.replay == nil {
		return 0
	}
	return r.replay.Interval
}

// Snapshot records a node's tables for the replay.
func (r *Recorder) Snapshot(at time.Duration, index int, routes []node.RouteInfo, cluster *proto.ClusterInfo) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.replay != nil {
		r.replay.snapshot(at, index, routes, cluster)
	}
}

// Finish computes the figures. It fails only if the capture could not be written.
func (r *Recorder) Finish() (*Run, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.capture != nil && r.err == nil {
		r.err = r.capture.Flush()
	}
	if r.err != nil {
		return nil, fmt.Errorf("writing the capture: %w", r.err)
	}
	run := r.figures()
	// What a runner still feeds in must not touch the run that is handed out.
	r.replay = nil
	r.capture = nil
	return run, nil
}
