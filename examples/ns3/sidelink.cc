// Vehicles on a highway send ten beacons a second over NR sidelink. ns-3 moves them and gives the
// path loss, mode2.h chooses their resources, and a model of scenes or an iciwin service says which
// packets arrive. Prints CSV, which plot_sidelink.py draws. docs/study.md has the commands for a
// model, and docs/network-simulators.md those for a service.

#include <ns3/command-line.h>
#include <ns3/constant-velocity-mobility-model.h>
#include <ns3/double.h>
#include <ns3/node.h>
#include <ns3/random-variable-stream.h>
#include <ns3/rng-seed-manager.h>
#include <ns3/simulator.h>
#include <ns3/three-gpp-v2v-channel-condition-model.h>
#include <ns3/three-gpp-v2v-propagation-loss-model.h>

#include <cstdlib>
#include <optional>
#include <span>
#include <sstream>

#include "iciwin.hpp"
#include "mode2.h"
#include "modelled-receiver.h"

using namespace ns3;

namespace {

// The road, the antennas and the radios follow TR 37.885.
constexpr double kLaneM = 4, kHeightM = 1.6, kLaneKmh[] = {140, 120, 100};
constexpr double kCarrierHz = 5.9e9, kSpacingHz = 30e3, kSlotS = 0.5e-3, kLightMps = 299792458;
constexpr double kPowerDbm = 23, kNoiseFigureDb = 9, kOscillatorError = 0.1e-6;
constexpr int kSubchannelBlocks = 10, kFewestRepeats = 5, kMostRepeats = 15;
const std::map<int, int> kSubchannels = {{10, 2}, {20, 5}, {30, 7}, {40, 10}};  // by MHz

constexpr double kRoadM = 2000, kRangeM = 500, kBinM = 50;
constexpr double kFaintDb = -15;       // a sender below this adds under 0.14 dB to the noise
constexpr double kLoudestDb = 80;      // the cars are points, and come closer than real ones can
constexpr double kLatestNs = 7000;     // where a model usually ends; a later sender only interferes
constexpr double kControlSinrDb = -2;  // sensing reads a control word above this, in an open loop
constexpr double kJoiningS = 0.5;

struct Options {
  std::string url = "http://127.0.0.1:8000", receivers = "conventional,irc_sic,default";
  std::string control_words = "fleet", radio = "typical", models;
  int cars = 200, bandwidth = 10, width = 2, mcs = 13, bytes = 350, antennas = 2;
  int drops = 10, seed = 0;
  double warm_up = 1.5, seconds = 0.5, share = 0.002;
  bool sensing = true, closed_loop = false;
};

struct Count {
  int packets = 0, received = 0;
};

// One receiver, in a service or as a model, and its counts by the distance's bin.
struct Contender {
  std::string name;
  std::optional<iciwin::SceneClient> service{};
  std::optional<ModelledReceiver> model{};
  uint64_t scenes = 0;
  std::map<int, Count> counts{};
};

struct Car {
  Ptr<MobilityModel> motion;
  double offset_hz;
  mode2::Sensing sensing;
  int subchannel = 0, repeats = 0;  // of its resource
};

// A sender, as one listener hears it.
struct Link {
  const Car* sender;
  double snr_db, distance_m;
};

struct Listener {
  Car* car;
  std::vector<Link> links;
  bool counted;
};

// One drop: a placing of the cars, with draws of its own.
class Highway {
 public:
  Highway(const Options& options, std::span<Contender> contenders)
      : options_(options), contenders_(contenders) {
    loss_->SetAttribute("Frequency", DoubleValue(kCarrierHz));
    loss_->SetChannelConditionModel(sight_);
    traffic_->SetStream(0);
    access_->SetStream(1);
    sampling_->SetStream(2);
    loss_->AssignStreams(3 + sight_->AssignStreams(3));
    for (int index = 0; index < options.cars; ++index) cars_.push_back(NewCar(index));
    for (Car& car : cars_) {
      const int64_t first = traffic_->GetValue(0, kJoiningS) / kSlotS;
      Simulator::Schedule(Seconds(first * kSlotS), [this, &car, first] { NewPacket(car, first); });
    }
  }

  void Drive() {
    Simulator::Stop(Seconds(options_.warm_up + options_.seconds));
    Simulator::Run();
    Simulator::Destroy();
  }

 private:
  Car NewCar(int index) {
    const int way = index % 2 ? -1 : 1, lane = index / 2 % std::size(kLaneKmh);
    const auto motion = CreateObject<ConstantVelocityMobilityModel>();
    motion->SetPosition({traffic_->GetValue(0, kRoadM), way * (lane + 0.5) * kLaneM, kHeightM});
    motion->SetVelocity({way * kLaneKmh[lane] / 3.6, 0, 0});
    CreateObject<Node>()->AggregateObject(motion);
    return {motion, kCarrierHz * traffic_->GetValue(-kOscillatorError, kOscillatorError),
            mode2::Sensing(kSubchannels.at(options_.bandwidth), options_.width)};
  }

  // A car keeps its resource for 5 to 15 packets, and then chooses another.
  void NewPacket(Car& car, int64_t now) {
    if (!car.repeats) {
      const auto free = car.sensing.Candidates(now);
      const mode2::Resource chosen = free[access_->GetInteger(0, free.size() - 1)];
      car.subchannel = chosen.subchannel;
      car.repeats = access_->GetInteger(kFewestRepeats, kMostRepeats);
      for (int repeat = 0; repeat < car.repeats; ++repeat) {
        const int64_t slot = chosen.slot + repeat * mode2::kPeriodSlots;
        if (!senders_.count(slot)) {
          Simulator::Schedule(Seconds((slot - now) * kSlotS), [this, slot] { Slot(slot); });
        }
        senders_[slot].push_back(&car);
      }
    }
    Simulator::Schedule(Seconds(mode2::kPeriodSlots * kSlotS),
                        [this, &car, now] { NewPacket(car, now + mode2::kPeriodSlots); });
  }

  void Slot(int64_t slot) {
    const std::vector<Car*> senders = std::move(senders_.extract(slot).mapped());
    for (Car* sender : senders) --sender->repeats;
    std::vector<Listener> asking;
    for (Car& car : cars_) {
      const Listener listener{&car, LinksTo(car, senders), IsCounted(car)};
      if (std::count(senders.begin(), senders.end(), &car)) {
        if (options_.sensing) car.sensing.Sent(slot);
        for (Contender& each : contenders_) Tally(each, listener, {});  // half duplex
        continue;
      }
      if (!options_.closed_loop) Sense(listener, ControlByThreshold(listener.links), slot);
      const bool matters = listener.counted && std::any_of(listener.links.begin(),
                                                           listener.links.end(), IsInRange);
      if (options_.closed_loop ? !listener.links.empty() : matters) asking.push_back(listener);
    }
    for (Contender& contender : contenders_) {
      contender.scenes += asking.size();
      contender.model ? AskModel(contender, asking, slot) : AskService(contender, asking, slot);
    }
  }

  void AskModel(Contender& contender, const std::vector<Listener>& listeners, int64_t slot) {
    ModelledReceiver::Scene scene;
    std::vector<bool> decoded, control;
    for (const Listener& listener : listeners) {
      scene.clear();
      for (const Link& link : listener.links) {
        const Car &sender = *link.sender, &car = *listener.car;
        scene.push_back({.snr_db = std::min(link.snr_db, kLoudestDb),
                         .subchannel = sender.subchannel,
                         .speed_kmh = 3.6 * sender.motion->GetRelativeSpeed(car.motion),
                         .kind = contender.model->Kind(InSight(sender, car)),
                         .timing_offset_ns = std::min(FlightNs(link), kLatestNs)});
      }
      contender.model->Receive(scene, decoded, control);
      Tally(contender, listener, decoded);
      Sense(listener, control, slot);
    }
  }

  // A scene for each listener, and one call for each slot.
  void AskService(Contender& contender, const std::vector<Listener>& listeners, int64_t slot) {
    std::vector<iciwin::Scene> scenes;
    for (const Listener& listener : listeners) {
      iciwin::Scene& scene = scenes.emplace_back();
      for (const Link& link : listener.links) scene.push_back(Described(link, *listener.car));
    }
    const iciwin::SceneResult answer = contender.service->scenes(scenes);
    for (size_t index = 0; index < listeners.size(); ++index) {
      Tally(contender, listeners[index], answer.decoded[index]);
      if (options_.closed_loop) Sense(listeners[index], answer.control[index], slot);
    }
  }

  bool InSight(const Car& sender, const Car& listener) const {
    return sight_->GetChannelCondition(sender.motion, listener.motion)->IsLos();
  }

  // The service draws the fast fading, so `snr_db` holds only path loss and shadowing.
  iciwin::Sender Described(const Link& link, const Car& listener) const {
    const Car& sender = *link.sender;
    return iciwin::Sender()
        .set("snr_db", link.snr_db)
        .set("channel", InSight(sender, listener) ? "v2x_highway_los" : "v2x_highway_nlosv")
        .set("speed_kmh", 3.6 * sender.motion->GetRelativeSpeed(listener.motion))
        .set("frequency_offset_hz", sender.offset_hz - listener.offset_hz)
        .set("timing_offset_ns", FlightNs(link))
        .set("mcs", options_.mcs)
        .set("packet_bytes", options_.bytes)
        .set("resource_blocks", Blocks())
        .set("subchannel", sender.subchannel);
  }

  std::vector<Link> LinksTo(const Car& listener, const std::vector<Car*>& senders) const {
    std::vector<Link> links;
    for (const Car* sender : senders) {
      if (sender == &listener) continue;
      const double power_dbm = loss_->CalcRxPower(kPowerDbm, sender->motion, listener.motion);
      const Link link{sender, power_dbm - NoiseDbm(),
                      sender->motion->GetDistanceFrom(listener.motion)};
      if (link.snr_db > kFaintDb || IsInRange(link)) links.push_back(link);
    }
    return links;
  }

  // A control word lies in its packet's first sub-channel.
  std::vector<bool> ControlByThreshold(const std::vector<Link>& links) const {
    std::vector<bool> read;
    for (const Link& link : links) {
      double disturbance = 1;
      for (const Link& other : links) {
        const int into = link.sender->subchannel - other.sender->subchannel;
        if (&other == &link || into < 0 || into >= options_.width) continue;
        disturbance += std::pow(10, other.snr_db / 10);
      }
      read.push_back(link.snr_db - 10 * std::log10(disturbance) > kControlSinrDb);
    }
    return read;
  }

  // The last packet on a resource reserves nothing.
  void Sense(const Listener& listener, const std::vector<bool>& read, int64_t slot) const {
    for (size_t index = 0; options_.sensing && index < read.size(); ++index) {
      const Link& link = listener.links[index];
      if (!read[index] || !link.sender->repeats) continue;
      const double rsrp_dbm = link.snr_db + NoiseDbm() - 10 * std::log10(12 * Blocks());
      listener.car->sensing.Reserved({slot, link.sender->subchannel}, rsrp_dbm);
    }
  }

  // Only the middle of the road counts, where traffic reaches the whole range on both sides.
  bool IsCounted(const Car& car) {
    const double x = car.motion->GetPosition().x;
    return Simulator::Now() >= Seconds(options_.warm_up) && x > kRangeM && x < kRoadM - kRangeM &&
           sampling_->GetValue() < options_.share;
  }

  static double FlightNs(const Link& link) { return 1e9 * link.distance_m / kLightMps; }

  static bool IsInRange(const Link& link) { return link.distance_m < kRangeM; }

  static void Tally(Contender& contender, const Listener& listener,
                    const std::vector<bool>& decoded) {
    for (size_t index = 0; listener.counted && index < listener.links.size(); ++index) {
      if (!IsInRange(listener.links[index])) continue;
      Count& count = contender.counts[listener.links[index].distance_m / kBinM];
      ++count.packets;
      count.received += index < decoded.size() && decoded[index];
    }
  }

  int Blocks() const { return options_.width * kSubchannelBlocks; }

  // On a packet's own carriers.
  double NoiseDbm() const {
    return -174 + kNoiseFigureDb + 10 * std::log10(12 * Blocks() * kSpacingHz);
  }

  const Options& options_;
  std::span<Contender> contenders_;
  std::vector<Car> cars_;
  std::map<int64_t, std::vector<Car*>> senders_;  // by slot
  Ptr<ChannelConditionModel> sight_ = CreateObject<ThreeGppV2vHighwayChannelConditionModel>();
  Ptr<ThreeGppPropagationLossModel> loss_ = CreateObject<ThreeGppV2vHighwayPropagationLossModel>();
  Ptr<UniformRandomVariable> traffic_ = CreateObject<UniformRandomVariable>(),
                             access_ = CreateObject<UniformRandomVariable>(),
                             sampling_ = CreateObject<UniformRandomVariable>();
};

void Expect(bool holds, const std::string& what) {
  if (!holds) throw std::runtime_error("expected " + what);
}

// With one seed, every receiver meets the same fading and noise.
std::vector<Contender> Served(const Options& options) {
  const auto pool = iciwin::Config()
                        .set("name", "nr_sidelink")
                        .set("bandwidth_mhz", options.bandwidth)
                        .set("subcarrier_spacing_khz", static_cast<int>(kSpacingHz / 1e3))
                        .set("subchannel_size", kSubchannelBlocks);
  auto settings = iciwin::Config().set("standard", pool).set("antennas", options.antennas);
  // The cars' oscillators are drawn here, since a car keeps its own from packet to packet.
  const auto radio = iciwin::Config().set("base", options.radio).set("frequency_error_hz", 0);
  settings.set("control_words", options.control_words).set("radio", radio);
  const char* token = std::getenv("ICIWIN_TOKEN");
  std::vector<Contender> contenders;
  std::istringstream names(options.receivers);
  for (std::string name; std::getline(names, name, ',');) {
    settings.set("seed", options.seed).set("receiver", name);
    contenders.emplace_back(Contender{name})
        .service.emplace(options.url, settings, token ? token : "");
  }
  return contenders;
}

// The first model sets the pool and the packets. `given` are the command's words.
std::vector<Contender> Modelled(Options& options, const std::vector<std::string>& given) {
  const auto is_given = [&](const std::string& flag) {
    return std::any_of(given.begin(), given.end(), [&](const std::string& word) {
      return word.substr(0, word.find('=')) == flag;
    });
  };
  for (const std::string flag : {"--url", "--receivers", "--bandwidth", "--bytes", "--antennas",
                                 "--controlWords", "--radio"}) {
    Expect(!is_given(flag), "no " + flag + " beside --models, whose files hold their settings");
  }
  Expect(options.closed_loop || !is_given("--closedLoop"), "a closed loop with --models");
  options.closed_loop = true;
  if (!is_given("--share")) options.share = 1;

  std::vector<Contender> contenders;
  std::istringstream paths(options.models);
  for (std::string path; std::getline(paths, path, ',');) {
    const iciwin::SceneModel model(path);
    if (contenders.empty()) {
      options.bandwidth = model.Number("bandwidth_mhz");
      if (!is_given("--mcs")) options.mcs = model.kinds.front().mcs;
      if (!is_given("--width")) options.width = model.kinds.front().width;
    }
    const auto pool = kSubchannels.find(options.bandwidth);
    Expect(model.Text("standard") == "nr_sidelink" &&
               model.Number("spacing_khz") * 1e3 == kSpacingHz &&
               model.Number("subchannel_size") == kSubchannelBlocks && pool != kSubchannels.end() &&
               model.Number("bandwidth_mhz") == pool->first &&
               model.Number("subchannels") == pool->second,
           path + " to be of NR at 30 kHz, with sub-channels of 10 resource blocks that fill " +
               std::to_string(options.bandwidth) + " MHz");
    const std::string name = model.Text("receiver");
    for (const Contender& other : contenders) {
      Expect(other.name != name, "one model of " + name + ", but " + path + " is another");
    }
    contenders.emplace_back(Contender{name})
        .model.emplace(model, options.mcs, options.width, options.seed);
  }
  return contenders;
}

void Run(Options& options, const std::vector<std::string>& given) {
  const bool modelled = !options.models.empty();
  auto contenders = modelled ? Modelled(options, given) : Served(options);
  Expect(kSubchannels.count(options.bandwidth), "a --bandwidth of 10, 20, 30 or 40");
  Expect(options.width >= 1 && options.width <= kSubchannels.at(options.bandwidth),
         "a --width from 1 to the pool's " + std::to_string(kSubchannels.at(options.bandwidth)));
  Expect(options.cars >= 2 && options.drops >= 1, "at least 2 --cars and 1 of --drops");
  Expect(options.share > 0 && options.share <= 1, "a --share above 0, and at most 1");
  Expect(options.warm_up >= 0 && options.seconds > 0 && options.warm_up + options.seconds <= 5,
         "--warmUp and --seconds to add up to at most 5, since the cars leave the road");
  Expect(options.seed >= 0, "a --seed from 0");
  Expect(!contenders.empty(), "a name in --receivers");
  Expect(modelled || !options.closed_loop || contenders.size() == 1,
         "one name in --receivers, since with --closedLoop it decides what is sent");

  RngSeedManager::SetSeed(options.seed + 1);
  std::printf("drop,receiver,distance_m,packets,received\n");
  for (int drop = 0; drop < options.drops; ++drop) {
    RngSeedManager::SetRun(drop);
    // In a closed loop each receiver decides what is sent, so each has the same cars to itself.
    const size_t together = options.closed_loop ? 1 : contenders.size();
    for (size_t first = 0; first < contenders.size(); first += together) {
      Highway(options, std::span(contenders).subspan(first, together)).Drive();
    }
    for (Contender& each : contenders) {
      for (const auto& [bin, count] : each.counts) {
        std::printf("%d,%s,%g,%d,%d\n", drop, each.name.c_str(), (bin + 0.5) * kBinM, count.packets,
                    count.received);
      }
      each.counts.clear();
    }
    std::fflush(stdout);
    std::fprintf(stderr, "%d of %d drops, %llu scenes for each receiver\n", drop + 1, options.drops,
                 static_cast<unsigned long long>(contenders[0].scenes));
  }
}

}  // namespace

int main(int argc, char* argv[]) {
  Options options;
  CommandLine line;
  line.AddValue("models", "files, with commas, to ask in place of a service", options.models);
  line.AddValue("url", "of the service; a token is taken from ICIWIN_TOKEN", options.url);
  line.AddValue("receivers", "to compare, with commas; iciwin's is default", options.receivers);
  line.AddValue("cars", "on 2 km of road, with three lanes each way", options.cars);
  line.AddValue("bandwidth", "of the carrier, in MHz", options.bandwidth);
  line.AddValue("width", "of a packet, in sub-channels of 10 resource blocks", options.width);
  line.AddValue("mcs", "of every packet", options.mcs);
  line.AddValue("bytes", "in a packet", options.bytes);
  line.AddValue("antennas", "of a receiver", options.antennas);
  line.AddValue("controlWords", "fleet gives all cars one word; or drawn", options.control_words);
  line.AddValue("radio", "of every car: ideal, typical or limit", options.radio);
  line.AddValue("sensing", "false chooses resources at random", options.sensing);
  line.AddValue("closedLoop", "sense what the service decodes, at every car", options.closed_loop);
  line.AddValue("drops", "independent placings of the cars", options.drops);
  line.AddValue("warmUp", "seconds of a drop that do not count", options.warm_up);
  line.AddValue("seconds", "of a drop that count", options.seconds);
  line.AddValue("share", "of a slot's listeners that is counted, and asked about", options.share);
  line.AddValue("seed", "of ns-3's draws and the service's", options.seed);
  line.Parse(argc, argv);
  try {
    Run(options, {argv + 1, argv + argc});
  } catch (const std::runtime_error& error) {
    const auto* fault = dynamic_cast<const iciwin::Error*>(&error);
    const std::string where = fault ? "the service at " + options.url + ": " : "";
    std::fprintf(stderr, "sidelink: %s%s\n", where.c_str(), error.what());
    Simulator::Destroy();
    return 2;
  }
}
