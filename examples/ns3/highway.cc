// Cars on a highway send ten beacons a second. Prints the share that arrives, against distance,
// for two of a table's receivers. docs/network-simulators.md has the commands.
//
// Access to the channel is always 802.11p's. The table decides only which packets are decoded.
// sidelink.cc has NR's own access.

#include <ns3/command-line.h>
#include <ns3/constant-velocity-mobility-model.h>
#include <ns3/double.h>
#include <ns3/propagation-delay-model.h>
#include <ns3/propagation-loss-model.h>
#include <ns3/random-variable-stream.h>
#include <ns3/simulator.h>
#include <ns3/string.h>
#include <ns3/wifi-mac-helper.h>
#include <ns3/yans-wifi-channel.h>
#include <ns3/yans-wifi-helper.h>

#include <cstdio>

#include "iciwin-error-model.h"

using namespace ns3;

namespace {

constexpr double kRoadM = 2000, kBinM = 100, kRangeM = 800, kBeaconS = 0.1, kChannelMhz = 10;
constexpr double kPowerDbm = 23, kNoiseFigureDb = 9, kLossAt1mDb = 47.86, kLossExponent = 2.4;
constexpr int kFramingBytes = 36;  // MAC header, LLC and checksum
constexpr uint16_t kProtocol = 0x88DC;
const char* const kRates[] = {"3", "4_5", "6", "9", "12", "18", "24", "27"};

struct Options {
  std::string table = "iciwin-tables/per-table.csv", standard;
  std::string first = "conventional", second = "iciwin";
  int mcs = -1, bytes = 0, cars = 30, packets = 40;
  double speed = 250, sinr = NAN;
};

struct Count {
  int sent = 0, heard = 0;
};
// By the distance's bin, and by whether the two cars drive towards each other.
using Counts = std::map<std::pair<int, bool>, Count>;

NodeContainer PlaceCars(int cars, double speed_kmh) {
  NodeContainer nodes(cars);
  const auto place = CreateObject<UniformRandomVariable>();
  place->SetStream(0);
  for (int car = 0; car < cars; ++car) {
    const double way = car % 2 ? -1 : 1;
    const auto motion = CreateObject<ConstantVelocityMobilityModel>();
    motion->SetPosition({place->GetValue(0, kRoadM), 4 * way, 1.5});
    motion->SetVelocity({way * speed_kmh / 3.6, 0, 0});
    nodes.Get(car)->AggregateObject(motion);
  }
  return nodes;
}

// The curves hold the fast fading, so the channel has only path loss.
NetDeviceContainer AddRadios(const NodeContainer& nodes, const iciwin::Curve& curve, double sinr) {
  // ns-3 counts the noise of the whole channel, and a curve that of the occupied carriers.
  const double figure_db = kNoiseFigureDb + 10 * std::log10(curve.bandwidth_mhz / kChannelMhz);
  const auto channel = CreateObject<YansWifiChannel>();
  if (std::isnan(sinr)) {
    const auto loss = CreateObject<LogDistancePropagationLossModel>();
    loss->SetReference(1, kLossAt1mDb);
    loss->SetPathLossExponent(kLossExponent);
    channel->SetPropagationLossModel(loss);
  } else {
    const auto loss = CreateObject<FixedRssLossModel>();
    loss->SetRss(10 * std::log10(1.3803e-20 * 290 * kChannelMhz * 1e6) + figure_db + sinr);
    channel->SetPropagationLossModel(loss);
  }
  channel->SetPropagationDelayModel(CreateObject<ConstantSpeedPropagationDelayModel>());

  YansWifiPhyHelper phy;
  phy.SetChannel(channel);
  phy.Set("TxPowerStart", DoubleValue(kPowerDbm));
  phy.Set("TxPowerEnd", DoubleValue(kPowerDbm));
  phy.Set("RxNoiseFigure", DoubleValue(figure_db));
  phy.Set("RxSensitivity", DoubleValue(-120));  // so that the table decides, not this threshold
  WifiMacHelper mac;
  mac.SetType("ns3::AdhocWifiMac");
  const std::string rate = kRates[curve.standard == "802.11p" ? curve.mcs % 8 : 2];
  const StringValue mode("OfdmRate" + rate + "MbpsBW10MHz");
  WifiHelper wifi;
  wifi.SetStandard(WIFI_STANDARD_80211p);
  wifi.SetRemoteStationManager("ns3::ConstantRateWifiManager", "DataMode", mode, "NonUnicastMode",
                               mode);
  const NetDeviceContainer devices = wifi.Install(phy, mac, nodes);
  wifi.AssignStreams(devices, 2);
  return devices;
}

Counts Drive(const Options& options, const iciwin::Curves& curves) {
  const iciwin::Curve& any = curves.All().front();
  const int bytes = options.bytes ? options.bytes : any.packet_bytes;
  const iciwin::Curve& curve = curves.Nearest(options.mcs < 0 ? any.mcs : options.mcs, bytes, 0);
  const int cars = std::isnan(options.sinr) ? options.cars : 2;
  const NetDeviceContainer devices = AddRadios(PlaceCars(cars, options.speed), curve, options.sinr);
  const bool first_mcs = options.mcs < 0 && curve.standard != "802.11p";
  iciwin::ErrorModel::Install(devices, curves, first_mcs ? curve.mcs : options.mcs);

  Counts counts;
  std::map<uint64_t, std::vector<Count*>> awaited;  // by packet, then by the receiving car
  const auto send = [&](int from) {
    const auto packet = Create<Packet>(std::max(0, bytes - kFramingBytes));
    const auto sender = devices.Get(from)->GetNode()->GetObject<MobilityModel>();
    for (int to = 0; to < cars; ++to) {
      const auto receiver = devices.Get(to)->GetNode()->GetObject<MobilityModel>();
      const int bin = std::isnan(options.sinr) ? sender->GetDistanceFrom(receiver) / kBinM : 0;
      Count* count = &counts[{bin, (from + to) % 2}];
      count->sent += to != from;
      awaited[packet->GetUid()].push_back(count);
    }
    devices.Get(from)->Send(packet, Mac48Address::GetBroadcast(), kProtocol);
  };
  const auto hear = [&](Ptr<NetDevice> device, Ptr<const Packet> packet, uint16_t, const Address&) {
    ++awaited[packet->GetUid()][device->GetNode()->GetId()]->heard;
    return true;
  };

  const auto start = CreateObject<UniformRandomVariable>();
  start->SetStream(1);
  for (int car = 0; car < cars; ++car) {
    devices.Get(car)->SetReceiveCallback(NetDevice::ReceiveCallback(hear));
    if (car && !std::isnan(options.sinr)) continue;
    const double first = start->GetValue(0, kBeaconS);
    for (int beacon = 0; beacon < options.packets; ++beacon) {
      Simulator::Schedule(Seconds(first + beacon * kBeaconS), [&send, car] { send(car); });
    }
  }
  Simulator::Run();
  Simulator::Destroy();
  return counts;
}

void PrintRatio(const Count& count) {
  count.sent ? std::printf("%14.4f", 1.0 * count.heard / count.sent) : std::printf("%14s", "-");
}

void Compare(const Options& options) {
  if (options.cars < 2 || options.packets < 1 || options.bytes < 0 || options.bytes > 2300) {
    throw std::runtime_error("expected at least 2 cars and 1 packet, and at most 2300 bytes");
  }
  const iciwin::PerTable table(options.table);
  const iciwin::Curves curves[] = {{table, options.first, options.standard},
                                   {table, options.second, options.standard}};
  Counts counts[] = {Drive(options, curves[0]), Drive(options, curves[1])};
  const char *first = options.first.c_str(), *second = options.second.c_str();
  if (!std::isnan(options.sinr)) {
    std::printf("%10s%14s%14s\n%10g", "sinr_db", first, second, options.sinr);
    for (Counts& each : counts) PrintRatio(each[{0, true}]);
    std::printf("\n");
    return;
  }
  std::printf("%10s%28s%28s\n", "", "same way", "oncoming");
  std::printf("%10s%14s%14s%14s%14s\n", "up to m", first, second, first, second);
  for (int bin = 0; bin * kBinM < kRangeM; ++bin) {
    std::printf("%10g", (bin + 1) * kBinM);
    for (const bool oncoming : {false, true}) {
      for (Counts& each : counts) PrintRatio(each[{bin, oncoming}]);
    }
    std::printf("\n");
  }
}

}  // namespace

int main(int argc, char* argv[]) {
  Options options;
  CommandLine line;
  line.AddValue("table", "the file that `iciwin tables` wrote", options.table);
  line.AddValue("standard", "needed if the table has several", options.standard);
  line.AddValue("first", "a receiver in the table", options.first);
  line.AddValue("second", "another", options.second);
  line.AddValue("mcs", "-1 for the table's first", options.mcs);
  line.AddValue("bytes", "of a whole frame; 0 for the table's first size", options.bytes);
  line.AddValue("cars", "on 2 km of road, half of them each way", options.cars);
  line.AddValue("speed", "of each car, in km/h", options.speed);
  line.AddValue("packets", "that each car sends", options.packets);
  line.AddValue("sinr", "in dB: instead, one car sends to an oncoming one at this", options.sinr);
  line.Parse(argc, argv);
  try {
    Compare(options);
  } catch (const std::runtime_error& error) {
    std::fprintf(stderr, "highway: %s\n", error.what());
    return 2;
  }
}
