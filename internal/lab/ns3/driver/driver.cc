// Runs ns-3's 802.11 for antlab, in lockstep over standard input and output.
// record.go describes the records; the two files change together.
//
// usage: driver NODES SEED RANGE LOSS WIFI_MODE PROTOCOL OVERHEAR TX_STATUS PATH_LOSS FADING RATE_CONTROL QUEUE
// PATH_LOSS, FADING and QUEUE are those of a scenario's [radio], where 0 means none or the default.
// With the PROTOCOL "none" the nodes are bare radios. Otherwise they have ns-3's IP stack and that routing.

#include <ns3/aodv-module.h>
#include <ns3/core-module.h>
#include <ns3/dsdv-module.h>
#include <ns3/dsr-module.h>
#include <ns3/internet-module.h>
#include <ns3/mobility-module.h>
#include <ns3/network-module.h>
#include <ns3/olsr-module.h>
#include <ns3/propagation-module.h>
#include <ns3/traffic-control-module.h>
#include <ns3/wifi-module.h>

#include <cstdio>
#include <cstring>
#include <map>
#include <optional>
#include <set>
#include <vector>

using namespace ns3;

namespace {

using Bytes = std::vector<uint8_t>;
using Pair = std::pair<int, int>;

enum Kind : int32_t {
  kWaypoint, kLink, kCut, kPower, kSend, kDatagram, kStep, kRun, kDrops, kMeter,  // commands
  kReceived, kAcked, kUnacked, kOverflow, kTransmitted, kDelivered, kActivity, kDone  // reports
};

struct Record {
  int64_t at;
  int32_t kind, node, other, length;
};

constexpr size_t kEthernetLen = 14;
constexpr uint16_t kPort = 9000;
constexpr uint32_t kFirstAddress = 0x0a000001;
constexpr double kLightSpeed = 299792458;  // m/s
constexpr double kFaintestDbm = -101;     // what a receiver can sense at all
// A step goes on for this long after its first report, so that all receivers of a frame share one step.
constexpr int64_t kGatherNs = 2000;

// Agenda is ns-3's event queue, with a way to see the next event.
class Agenda : public MapScheduler {
 public:
  static inline Agenda* current = nullptr;
  Agenda() { current = this; }
  static TypeId GetTypeId() {
    static TypeId id = TypeId("antlab::Agenda").SetParent<MapScheduler>().AddConstructor<Agenda>();
    return id;
  }
};

// Meter adds up the nanoseconds for which a radio sends and receives, as the built-in radio's does.
struct Meter {
  int64_t sending = 0, receiving = 0, busy_until = 0;

  void Send(int64_t start, int64_t end) {
    receiving -= std::max<int64_t>(0, std::min(end, busy_until) - start);
    sending += end - start;
    busy_until = std::max(busy_until, end);
  }

  void Receive(int64_t start, int64_t end) {
    receiving += std::max<int64_t>(0, end - std::max(start, busy_until));
    busy_until = std::max(busy_until, end);
  }
};

struct Station {
  bool located = false, on = true;
  Meter meter;
  Ptr<WifiPhy> phy;
  Ptr<WaypointMobilityModel> mobility;
};

// Reach says how strongly a frame arrives, by the scenario's radio, links and events.
struct Reach {
  double range = 0, loss = 0;
  std::vector<Station> stations;
  std::map<Pair, double> links;  // their loss
  std::set<Pair> cut;
  Ptr<UniformRandomVariable> chance;
  Ptr<PropagationLossModel> path_loss;  // without one, the range is a sharp disc

  // Arrival returns the power in dBm, or nothing for a frame that the receiver cannot sense.
  std::optional<double> Arrival(int from, int to, double distance, double dbm) const {
    const Station &sender = stations[from], &receiver = stations[to];
    if (!sender.on || !receiver.on || cut.count(std::minmax(from, to))) return {};
    double lost = loss;
    if (auto link = links.find({from, to}); link != links.end()) {
      lost = link->second;
    } else if (range == 0 || !sender.located || !receiver.located) {
      return {};
    } else if (path_loss) {
      dbm = path_loss->CalcRxPower(dbm, sender.mobility, receiver.mobility);
    } else if (distance > range) {
      return {};
    }
    if (dbm < kFaintestDbm || (lost > 0 && chance->GetValue() < lost)) return {};
    return dbm;
  }
} reach;

Time airtime;  // of all transmissions so far

// Phy hands a frame to the stations that hear it. ns-3's own channel would make an event for every station.
class Phy : public YansWifiPhy {
 public:
  static TypeId GetTypeId() {
    static TypeId id = TypeId("antlab::Phy").SetParent<YansWifiPhy>().AddConstructor<Phy>();
    return id;
  }

  void StartTx(Ptr<const WifiPpdu> ppdu, const WifiTxVector&) override {
    const int from = GetDevice()->GetNode()->GetId();
    const Vector here = reach.stations[from].mobility->GetPosition();
    const double sent_dbm = GetTxPowerForTransmission(ppdu);
    const Time duration = ppdu->GetTxDuration();
    const int64_t start = Simulator::Now().GetNanoSeconds(), end = start + duration.GetNanoSeconds();
    airtime += duration;
    if (reach.stations[from].on) reach.stations[from].meter.Send(start, end);
    for (int to = 0; to < int(reach.stations.size()); to++) {
      if (to == from) continue;
      const double distance = CalculateDistance(here, reach.stations[to].mobility->GetPosition());
      const std::optional<double> dbm = reach.Arrival(from, to, distance, sent_dbm);
      if (!dbm) continue;
      reach.stations[to].meter.Receive(start, end);
      const double watts = DbmToW(*dbm);
      Simulator::ScheduleWithContext(to, Seconds(distance / kLightSpeed), MakeEvent([=] {
        RxPowerWattPerChannelBand power{{{0, 0}, watts}};  // this PHY knows one band
        reach.stations[to].phy->StartReceivePreamble(ppdu, power, duration);
      }));
    }
  }
};

struct PhyHelper : YansWifiPhyHelper {
  PhyHelper() {
    m_phy.at(0).SetTypeId(Phy::GetTypeId());
    SetChannel(CreateObject<YansWifiChannel>());
  }
};

NodeContainer nodes;
NetDeviceContainer radios;
std::vector<Ptr<Socket>> sockets;
bool overhear = false;
bool stepping = false;  // the next report ends the run
EventId stop;

int64_t NowNs() { return Simulator::Now().GetNanoSeconds(); }

void StopAt(int64_t at) {
  Simulator::Remove(stop);
  stop = Simulator::Schedule(NanoSeconds(at - NowNs()), [] { Simulator::Stop(); });
}

void Write(const Record& record, const Bytes& body) {
  fwrite(&record, sizeof record, 1, stdout);
  fwrite(body.data(), 1, body.size(), stdout);
}

void Report(Kind kind, int node, int other, const Bytes& body) {
  Write({NowNs(), kind, node, other, int32_t(body.size())}, body);
  if (stepping) {
    stepping = false;
    StopAt(std::min(NowNs() + kGatherNs, int64_t(stop.GetTs())));
  }
}

// A radio's address is 02:00 and then the node's IPv4 address.
Mac48Address MacOf(int node) {
  uint8_t bytes[6] = {2, 0};
  Ipv4Address(kFirstAddress + node).Serialize(bytes + 2);
  Mac48Address mac;
  mac.CopyFrom(bytes);
  return mac;
}

Bytes Ethernet(Mac48Address to, Mac48Address from, uint16_t type, Ptr<const Packet> payload) {
  Bytes frame(kEthernetLen + payload->GetSize());
  to.CopyTo(&frame[0]);
  from.CopyTo(&frame[6]);
  frame[12] = type >> 8;
  frame[13] = type & 0xff;
  payload->CopyData(frame.data() + kEthernetLen, payload->GetSize());
  return frame;
}

Bytes Ethernet(Ptr<const WifiMpdu> mpdu) {
  Ptr<Packet> payload = mpdu->GetPacket()->Copy();
  LlcSnapHeader llc;
  payload->RemoveHeader(llc);
  return Ethernet(mpdu->GetHeader().GetAddr1(), mpdu->GetHeader().GetAddr2(), llc.GetType(), payload);
}

bool Received(Ptr<NetDevice> radio, Ptr<const Packet> payload, uint16_t type, const Address& from, const Address& to,
              NetDevice::PacketType whose) {
  if (overhear || whose != NetDevice::PACKET_OTHERHOST) {
    const Bytes frame = Ethernet(Mac48Address::ConvertFrom(to), Mac48Address::ConvertFrom(from), type, payload);
    Report(kReceived, radio->GetNode()->GetId(), Ipv4Address::Deserialize(&frame[8]).Get() - kFirstAddress, frame);
  }
  return true;
}

void ReportMpdu(Kind kind, int node, Ptr<const WifiMpdu> mpdu) { Report(kind, node, 0, Ethernet(mpdu)); }

void Dropped(int node, WifiMacDropReason why, Ptr<const WifiMpdu> mpdu) {
  ReportMpdu(why == WIFI_MAC_DROP_REACHED_RETRY_LIMIT ? kUnacked : kOverflow, node, mpdu);
}

void Delivered(Ptr<Socket> socket) {
  while (Ptr<Packet> packet = socket->Recv()) {
    SocketIpTtlTag ttl;
    packet->PeekPacketTag(ttl);
    Bytes payload(packet->GetSize());
    packet->CopyData(payload.data(), payload.size());
    Report(kDelivered, socket->GetNode()->GetId(), ttl.GetTtl(), payload);
  }
}

Ptr<WifiMac> MacLayer(int node) { return DynamicCast<WifiNetDevice>(radios.Get(node))->GetMac(); }

Ptr<PropagationLossModel> PathLoss(double exponent, double fading) {
  Ptr<PropagationLossModel> model = CreateObjectWithAttributes<LogDistancePropagationLossModel>("Exponent", DoubleValue(exponent));
  if (fading > 0) {
    const DoubleValue m(fading);  // the same at every distance
    model->SetNext(CreateObjectWithAttributes<NakagamiPropagationLossModel>("m0", m, "m1", m, "m2", m));
  }
  return model;
}

void InstallRadios(const std::string& mode, bool minstrel) {
  PhyHelper phy;
  if (reach.path_loss) {
    // By default ns-3 ignores every frame below -82 dBm, which would hide the links that are slow but usable.
    phy.SetPreambleDetectionModel("ns3::ThresholdPreambleDetectionModel", "MinimumRssi", DoubleValue(kFaintestDbm));
  }
  WifiMacHelper mac;
  mac.SetType("ns3::AdhocWifiMac");
  WifiHelper wifi;
  const bool dsss = mode.rfind("Dsss", 0) == 0;
  wifi.SetStandard(dsss ? WIFI_STANDARD_80211b : WIFI_STANDARD_80211a);
  if (minstrel) {
    wifi.SetRemoteStationManager("ns3::MinstrelWifiManager");
  } else {
    wifi.SetRemoteStationManager("ns3::ConstantRateWifiManager", "DataMode", StringValue(mode), "ControlMode",
                                 StringValue(dsss ? "DsssRate1Mbps" : "OfdmRate6Mbps"));
  }
  radios = wifi.Install(phy, mac, nodes);
  for (uint32_t i = 0; i < nodes.GetN(); i++) {
    radios.Get(i)->SetAddress(MacOf(i));
    // The frame exchange keeps a copy of the address, by which it knows its own frames.
    MacLayer(i)->GetFrameExchangeManager()->SetAddress(MacOf(i));
    Station& station = reach.stations[i];
    station.phy = DynamicCast<WifiNetDevice>(radios.Get(i))->GetPhy();
    station.mobility = CreateObjectWithAttributes<WaypointMobilityModel>("LazyNotify", BooleanValue(true));
    nodes.Get(i)->AggregateObject(station.mobility);
  }
}

void ListenToRadios(bool tx_status) {
  for (int i = 0; i < int(nodes.GetN()); i++) {
    radios.Get(i)->SetPromiscReceiveCallback(MakeCallback(&Received));
    if (tx_status) MacLayer(i)->TraceConnectWithoutContext("AckedMpdu", MakeBoundCallback(&ReportMpdu, kAcked, i));
    MacLayer(i)->TraceConnectWithoutContext("DroppedMpdu", MakeBoundCallback(&Dropped, i));
  }
}

// FillArpCache makes the entries permanent: AODV finds a failed neighbour only by those and by live ones.
void FillArpCache(uint32_t node) {
  Ptr<ArpCache> cache = nodes.Get(node)->GetObject<Ipv4L3Protocol>()->GetInterface(1)->GetArpCache();
  for (uint32_t other = 0; other < nodes.GetN(); other++) {
    ArpCache::Entry* entry = cache->Add(Ipv4Address(kFirstAddress + other));
    entry->SetMacAddress(MacOf(other));
    entry->MarkPermanent();
  }
}

void InstallRouting(const std::string& protocol) {
  InternetStackHelper stack;
  stack.SetIpv6StackInstall(false);
  if (protocol == "aodv") stack.SetRoutingHelper(AodvHelper());
  if (protocol == "olsr") stack.SetRoutingHelper(OlsrHelper());
  if (protocol == "dsdv") stack.SetRoutingHelper(DsdvHelper());
  stack.Install(nodes);
  if (DsrHelper dsr; protocol == "dsr") DsrMainHelper().Install(dsr, nodes);
  Ipv4AddressHelper("10.0.0.0", "255.255.0.0").Assign(radios);
  for (int i = 0; i < int(nodes.GetN()); i++) {
    FillArpCache(i);
    MacLayer(i)->GetTxop()->GetWifiMacQueue()->TraceConnectWithoutContext("Enqueue", MakeBoundCallback(&ReportMpdu, kTransmitted, i));
    Ptr<Socket> socket = Socket::CreateSocket(nodes.Get(i), UdpSocketFactory::GetTypeId());
    socket->Bind(InetSocketAddress(Ipv4Address::GetAny(), kPort));
    socket->SetIpRecvTtl(true);
    socket->SetRecvCallback(MakeCallback(&Delivered));
    sockets.push_back(socket);
  }
}

// IsInTransit reports whether an IP packet is of a flow that neither starts nor ends at a node.
bool IsInTransit(Ptr<Packet> packet, uint32_t node) {
  Ipv4Header ip;
  packet->RemoveHeader(ip);
  if (ip.GetProtocol() == dsr::DsrRouting::PROT_NUMBER) {
    constexpr uint8_t kData = 2;
    dsr::DsrRoutingHeader header;  // it names the ends, and the IP header only the next hop
    packet->PeekHeader(header);
    return header.GetMessageType() == kData && header.GetSourceId() != node && header.GetDestId() != node;
  }
  UdpHeader udp;
  const bool of_flow = ip.GetProtocol() == UdpL4Protocol::PROT_NUMBER && packet->PeekHeader(udp) && udp.GetDestinationPort() == kPort;
  const Ipv4Address own(kFirstAddress + node);
  return of_flow && ip.GetDestination() != own && ip.GetSource() != own;
}

// PassUp stands between a dropper's radio and its IP stack, and takes out the flows' packets that are not its own.
bool PassUp(double share, Ptr<NetDevice> radio, Ptr<const Packet> packet, uint16_t type, const Address& from) {
  if (type == Ipv4L3Protocol::PROT_NUMBER && IsInTransit(packet->Copy(), radio->GetNode()->GetId()) && reach.chance->GetValue() < share) return true;
  radio->GetNode()->GetObject<TrafficControlLayer>()->Receive(radio, packet, type, from, radio->GetAddress(), NetDevice::PACKET_HOST);
  return true;
}

// Wire is one direction of a link that does not share the air.
struct Wire {
  double loss = 0, rate = 0, delay = 0;  // a share, bits a second, and seconds
  Time free;                             // when it will have sent all that waits
  int waiting = 0;
};

constexpr int kWireQueue = 128, kWireAttempts = 7;  // as on the built-in radio
std::map<int, std::map<int, Wire>> wires;           // by sender and receiver

void SendOnWire(int from, int to, Wire& wire, const Bytes& frame, bool unicast) {
  if (wire.waiting == kWireQueue) return Write({NowNs(), kOverflow, from, 0, int32_t(frame.size())}, frame);
  wire.waiting++;
  wire.free = std::max(wire.free, Simulator::Now());
  bool passed = false;
  for (int attempt = 0; !passed && attempt < (unicast ? kWireAttempts : 1); attempt++) {
    wire.free += Seconds(8 * frame.size() / wire.rate);
    passed = wire.loss == 0 || reach.chance->GetValue() >= wire.loss;
  }
  const Time sent = wire.free - Simulator::Now();
  Simulator::Schedule(sent, [&wire] { wire.waiting--; });
  Simulator::Schedule(sent + Seconds(wire.delay), [=] {
    const bool arrived = passed && reach.stations[from].on && reach.stations[to].on && !reach.cut.count(std::minmax(from, to));
    if (arrived) Report(kReceived, to, from, frame);
    if (unicast) Report(arrived ? kAcked : kUnacked, from, 0, frame);
  });
}

// SendOnWires reports whether the frame has no need of the air.
bool SendOnWires(int from, Mac48Address to, const Bytes& frame) {
  std::map<int, Wire>& own = wires[from];
  if (to.IsGroup()) {
    for (auto& [receiver, wire] : own) SendOnWire(from, receiver, wire, frame, false);
    return false;
  }
  const auto found = own.find(Ipv4Address::Deserialize(&frame[2]).Get() - kFirstAddress);
  if (found == own.end()) return false;
  SendOnWire(from, found->first, found->second, frame, true);
  return true;
}

// Act carries out a command whose instant has come.
void Act(Record r, Bytes body) {
  switch (r.kind) {
    case kCut:
      if (body[0]) reach.cut.insert(std::minmax(r.node, r.other));
      else reach.cut.erase(std::minmax(r.node, r.other));
      break;
    case kPower:
      reach.stations[r.node].on = r.other;
      break;
    case kSend: {
      Mac48Address to;
      to.CopyFrom(body.data());
      if (SendOnWires(r.node, to, body)) break;
      Ptr<WifiMacQueue> queue = MacLayer(r.node)->GetTxop()->GetWifiMacQueue();
      const uint32_t taken = queue->GetTotalReceivedPackets();
      radios.Get(r.node)->Send(Create<Packet>(body.data() + kEthernetLen, body.size() - kEthernetLen), to, body[12] << 8 | body[13]);
      // A full queue refuses a frame without a trace. No node reacts to that, so the step goes on.
      if (queue->GetTotalReceivedPackets() == taken) Write({NowNs(), kOverflow, r.node, 0, r.length}, body);
      break;
    }
    case kDatagram:
      sockets[r.node]->SendTo(Create<Packet>(body.data(), body.size()), 0, InetSocketAddress(Ipv4Address(kFirstAddress + r.other), kPort));
      break;
  }
}

double Number(const Bytes& body, size_t i) {
  double number;
  memcpy(&number, &body[i * sizeof number], sizeof number);
  return number;
}

void WritePair(Kind kind, int node, int64_t first, int64_t second) {
  const int64_t pair[] = {first, second};
  Bytes body(sizeof pair);
  memcpy(body.data(), pair, sizeof pair);
  Write({NowNs(), kind, node, 0, sizeof pair}, body);
}

void Done() {
  WritePair(kDone, 0, Agenda::current->IsEmpty() ? INT64_MAX : Agenda::current->PeekNext().key.m_ts, airtime.GetNanoSeconds());
  fflush(stdout);
}

void Run(int64_t limit, bool step) {
  stepping = step;
  StopAt(limit);
  Simulator::Run();
  Done();
}

void Obey(const Record& r, const Bytes& body) {
  switch (r.kind) {
    case kWaypoint:
      reach.stations[r.node].located = true;
      reach.stations[r.node].mobility->AddWaypoint({NanoSeconds(r.at), {Number(body, 0), Number(body, 1), Number(body, 2)}});
      break;
    case kLink:
      reach.links[{r.node, r.other}] = Number(body, 0);
      if (body.size() > sizeof(double)) {
        wires[r.node][r.other] = {Number(body, 0), Number(body, 1), Number(body, 2)};
        reach.links[{r.node, r.other}] = 1;  // nothing of it is on the air
      }
      break;
    case kDrops:
      radios.Get(r.node)->SetReceiveCallback(MakeBoundCallback(&PassUp, Number(body, 0)));
      break;
    case kMeter:
      for (int i = 0; i < int(reach.stations.size()); i++) WritePair(kActivity, i, reach.stations[i].meter.sending, reach.stations[i].meter.receiving);
      Done();
      break;
    case kStep:
    case kRun:
      Run(r.at, r.kind == kStep);
      break;
    default:
      Simulator::ScheduleWithContext(r.node, NanoSeconds(r.at - NowNs()), &Act, r, body);
  }
}

}  // namespace

int main(int argc, char** argv) {
  if (argc != 13) {
    fputs("this program is run by antlab, for -radio ns3\n", stderr);
    return 2;
  }
  RngSeedManager::SetRun(std::stoull(argv[2]));
  Simulator::SetScheduler(ObjectFactory(Agenda::GetTypeId().GetName()));
  nodes.Create(std::stoi(argv[1]));
  reach.chance = CreateObject<UniformRandomVariable>();
  reach.stations.resize(nodes.GetN());
  reach.range = std::stod(argv[3]);
  reach.loss = std::stod(argv[4]);
  overhear = std::string(argv[7]) == "true";
  if (const double exponent = std::stod(argv[9]); exponent > 0) reach.path_loss = PathLoss(exponent, std::stod(argv[10]));
  if (const int frames = std::stoi(argv[12]); frames > 0) {
    Config::SetDefault("ns3::WifiMacQueue::MaxSize", QueueSizeValue(QueueSize(PACKETS, frames)));
  }
  InstallRadios(argv[5], std::string(argv[11]) == "minstrel");
  if (const std::string protocol = argv[6]; protocol == "none") ListenToRadios(std::string(argv[8]) == "true");
  else InstallRouting(protocol);

  for (Record r; fread(&r, sizeof r, 1, stdin) == 1;) {
    Bytes body(r.length);
    if (fread(body.data(), 1, body.size(), stdin) != body.size()) break;
    Obey(r, body);
  }
  _Exit(0);  // taking the simulation apart would only cost time
}
