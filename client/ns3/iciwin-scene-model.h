// Evaluates a model of `iciwin fit`. Needs C++17 and nothing else, not even ns-3.
//
//   iciwin::SceneModel model("fleet.model");
//   std::vector<iciwin::SceneModel::Sender> scene = {{25, 0, 140}, {15, 1, 280}};
//   double chance = model.Probability(scene)[0].data;
//
// It computes what simulator/iciwin_sim/_fit/features.py does. Give each thread its own copy.
#pragma once

#include <algorithm>
#include <cmath>
#include <fstream>
#include <functional>
#include <iostream>
#include <locale>
#include <map>
#include <numeric>
#include <set>
#include <sstream>
#include <stdexcept>
#include <string>
#include <vector>

namespace iciwin {

// Every refusal is a std::runtime_error that names the file, or the sender and its field.
class SceneModel {
 public:
  static constexpr int kVersion = 1;

  // As in a scene. `kind` is an index into `kinds`, and `retransmits` one into the scene.
  struct Sender {
    double snr_db = NAN;
    int subchannel = 0;
    double speed_kmh = 0;
    int kind = 0;
    long long slot = 0;
    int retransmits = -1;
    double timing_offset_ns = 0;  // the time of flight
  };
  // A second transmission's `data` is the chance that it or the first arrives.
  struct Chance {
    double data, control;
  };
  struct SenderKind {
    int mcs, width;  // in sub-channels
    std::string channel;
    double slowest_kmh = 0, fastest_kmh = 0, earliest_ns = 0, latest_ns = 0;
  };

  std::vector<SenderKind> kinds;
  // Called once for each cause, where the nearest fitted value stands in for a sender's.
  std::function<void(const std::string&)> warn = [](const std::string& text) {
    std::cerr << "iciwin: " << text << '\n';
  };

  explicit SceneModel(const std::string& path) : path_(path) {
    Read();
    const auto widths = Numbers("widths");
    const size_t count = widths.size();
    const auto mcs = Numbers("mcs", count), slowest = Numbers("slowest_kmh", count),
               fastest = Numbers("fastest_kmh", count), snr_db = Numbers("snr_db", 2),
               earliest = Numbers("earliest_ns", count), latest = Numbers("latest_ns", count);
    std::istringstream channels(Text("channels"));
    for (size_t k = 0; k < count; ++k) {
      kinds.push_back(
          {int(mcs[k]), int(widths[k]), "", slowest[k], fastest[k], earliest[k], latest[k]});
      channels >> kinds.back().channel;
    }
    subchannels_ = int(Number("subchannels"));
    names_first_ = Text("standard") == "lte_v2x";
    faintest_db_ = snr_db[0], loudest_db_ = snr_db[1];
    most_overlapping_ = Number("most_overlapping"), longest_gap_ = Number("longest_gap");
    symbol_ns_ = Number("symbol_ns"), room_ns_ = Number("room_ns");
    words_ = Numbers("words", count);
    places_.resize(count * subchannels_);
    leak_ = Numbers("leak", places_.size() * places_.size());
    outputs_ = Numbers("outputs");
    if (outputs_.size() % 3) throw Damaged("the line outputs has the wrong numbers");
    units_ = outputs_.size() / 3 - 1, inputs_ = kCommon + 2 * count + 1;
    const auto hidden = Numbers("hidden", units_ * inputs_);
    hidden_.resize((units_ + kLanes - 1) / kLanes * kLanes * inputs_);
    for (size_t unit = 0; unit < units_; ++unit) {
      for (size_t input = 0; input < inputs_; ++input) {
        hidden_[(unit / kLanes * inputs_ + input) * kLanes + unit % kLanes] =
            hidden[unit * inputs_ + input];
      }
    }
  }

  // A line of the file: standard, receiver, control_words, radio, accuracy, or settings in JSON.
  const std::string& Text(const std::string& name) const {
    const auto found = lines_.find(name);
    if (found == lines_.end()) throw Damaged("it has no line " + name);
    return found->second;
  }

  // Likewise: antennas, bandwidth_mhz, spacing_khz, subchannel_size or subchannels.
  double Number(const std::string& name) const { return Numbers(name, 1)[0]; }

  // The index of the one kind that has these.
  int Kind(int mcs, int width, const std::string& channel) const {
    const auto fits = [&](const SenderKind& kind) {
      return kind.mcs == mcs && kind.width == width && kind.channel == channel;
    };
    const auto count = std::count_if(kinds.begin(), kinds.end(), fits);
    if (count == 1) return int(std::find_if(kinds.begin(), kinds.end(), fits) - kinds.begin());
    std::string text = path_ + " has " + (count ? "several kinds" : "no kind") + " of sender with " +
                       Described({mcs, width, channel}) + ". It has";
    for (const SenderKind& kind : kinds) text += " (" + Described(kind) + ")";
    throw std::runtime_error(text);
  }

  // By sender, for one listener.
  std::vector<Chance> Probability(const std::vector<Sender>& scene) { return Evaluate(scene, 0); }

  // By listener and sender, for a whole slot.
  std::vector<std::vector<Chance>> Probability(const std::vector<std::vector<Sender>>& scenes) {
    std::vector<std::vector<Chance>> chances;
    chances.reserve(scenes.size());
    for (const auto& scene : scenes) chances.push_back(Evaluate(scene, chances.size()));
    return chances;
  }

 private:
  static constexpr size_t kCommon = 33, kLanes = 8;

  struct Overlap {
    size_t sender;
    double share, power;
  };
  struct Link {
    double power, speed_kmh, late_ns, spill, word;
    bool repeated;
    double sinr = 0, sinr_of_weaker = 0;
    Overlap near[2] = {};  // the strongest others
  };
  // What a slot holds for any sender of one kind on one sub-channel, that sender included.
  struct Place {
    unsigned long long visit = 0;
    double noise = 1, total = 0, covering = 0, aligned = 0, crowd = 0;
    Overlap strongest[3] = {};
  };

  void Read() {
    std::ifstream file(path_, std::ios::binary);
    if (!file) throw std::runtime_error(path_ + " cannot be opened");
    std::ostringstream whole;
    whole << file.rdbuf();
    std::string text = whole.str(), format, version, stated, more;
    if (text.rfind("\xFF\xFE", 0) == 0 || text.rfind("\xFE\xFF", 0) == 0) {
      throw std::runtime_error(path_ + " is in UTF-16; save it as UTF-8");
    }
    if (text.rfind("\xEF\xBB\xBF", 0) == 0) text.erase(0, 3);
    std::replace(text.begin(), text.end(), '\r', '\n');
    if (!(std::istringstream(text) >> format >> version) || format != "iciwin-scene-model") {
      throw std::runtime_error(path_ + " is not a model of scenes");
    }
    if (version != std::to_string(kVersion)) {
      throw std::runtime_error(path_ + " has another version than 1, and needs a later iciwin");
    }
    const size_t end = text.rfind("checksum");
    if (end == std::string::npos) throw Damaged("it ends before its checksum");
    std::istringstream(text.substr(end + 8)) >> stated >> more;
    text.resize(end);
    unsigned long long sum = 0, count = 0;
    for (const unsigned char code : text) sum += code > ' ' ? code * (count++ % 251 + 1) : 0;
    if (stated + more != std::to_string(sum)) throw Damaged("its checksum does not fit its text");
    std::istringstream body(text);
    for (std::string name, value; body >> name >> std::ws && std::getline(body, value);) {
      lines_[name] = value.substr(0, value.find_last_not_of(" \t") + 1);
    }
  }

  std::vector<double> Numbers(const std::string& name, size_t count = 0) const {
    std::istringstream words(Text(name));
    words.imbue(std::locale::classic());
    std::vector<double> values;
    for (double value; words >> value;) values.push_back(value);
    if (!words.eof() || values.empty() || (count && values.size() != count)) {
      throw Damaged("the line " + name + " has the wrong numbers");
    }
    return values;
  }

  std::runtime_error Damaged(const std::string& cause) const {
    return std::runtime_error(path_ + " is damaged: " + cause + "; copy it or fit it again");
  }

  static std::string Described(const SenderKind& kind) {
    return "mcs " + std::to_string(kind.mcs) + ", " + std::to_string(kind.width) +
           " sub-channels, " + kind.channel;
  }

  std::string Got(size_t index, const char* field, double value) const {
    std::ostringstream text;
    text << "scenes." << number_ << '.' << index << '.' << field << ": got " << value;
    return text.str();
  }

  void Require(size_t index, const char* field, double value, double least, double most) const {
    if (value >= least && value <= most) return;
    std::ostringstream text;
    text << Got(index, field, value) << ", expected " << least << " to " << most;
    throw std::runtime_error(text.str());
  }

  void Outside(size_t index, const char* field, double value, double limit) {
    if (!warned_.insert(field).second || !warn) return;
    std::ostringstream text;
    text << "outside_fit: " << Got(index, field, value) << ", but the fit ends at " << limit;
    warn(text.str());
  }

  void Check(const std::vector<Sender>& scene) {
    links_.clear();
    for (size_t i = 0; i < scene.size(); ++i) {
      const Sender& own = scene[i];
      Require(i, "kind", own.kind, 0, kinds.size() - 1.0);
      const SenderKind& kind = kinds[own.kind];
      Require(i, "subchannel", own.subchannel, 0, subchannels_ - kind.width);
      Require(i, "snr_db", own.snr_db, -300, 120);
      Require(i, "speed_kmh", own.speed_kmh, 0, 1e5);
      Require(i, "timing_offset_ns", own.timing_offset_ns, -1e6, 1e6);
      Require(i, "retransmits", own.retransmits, -1, i - 1.0);
      const double speed = std::clamp(own.speed_kmh, kind.slowest_kmh, kind.fastest_kmh);
      if (std::abs(speed - own.speed_kmh) > 1) Outside(i, "speed_kmh", own.speed_kmh, speed);
      const double late = std::clamp(own.timing_offset_ns, kind.earliest_ns, kind.latest_ns);
      if (std::abs(late - own.timing_offset_ns) > 1) {
        Outside(i, "timing_offset_ns", own.timing_offset_ns, late);
      }
      const double spill = 2 * std::max({late - room_ns_, -late, 0.0}) / symbol_ns_;
      if (own.snr_db > loudest_db_) Outside(i, "snr_db", own.snr_db, loudest_db_);
      const double power = std::exp(own.snr_db * (std::log(10.0) / 10));
      links_.push_back({power, speed, late, spill, words_[own.kind], own.retransmits >= 0});
      if (own.retransmits < 0) continue;
      const Sender& first = scene[own.retransmits];
      Link& earlier = links_[own.retransmits];
      if (earlier.repeated) {
        throw std::runtime_error(Got(i, "retransmits", own.retransmits) +
                                 ", but a model covers two transmissions of a packet");
      }
      Require(i, "slot", double(own.slot), first.slot + 1.0, INFINITY);
      const double gap = double(own.slot - first.slot);
      if (gap > longest_gap_) Outside(i, "slots since the first transmission", gap, longest_gap_);
      earlier.repeated = true;
      earlier.word += kinds.size() * (32 * gap + own.subchannel);
      if (names_first_) links_[i].word -= kinds.size() * (32 * gap + first.subchannel);
    }
  }

  std::vector<Chance> Evaluate(const std::vector<Sender>& scene, size_t number) {
    number_ = number;
    Check(scene);
    order_.resize(scene.size());
    std::iota(order_.begin(), order_.end(), 0);
    std::sort(order_.begin(), order_.end(), [&](size_t a, size_t b) {
      return std::make_pair(scene[a].slot, a) < std::make_pair(scene[b].slot, b);
    });
    std::vector<Chance> chances(scene.size());
    for (size_t begin = 0, end = 0; begin < scene.size(); begin = end) {
      while (end < scene.size() && scene[order_[end]].slot == scene[order_[begin]].slot) ++end;
      ++visit_;
      for (size_t at = begin; at < end; ++at) {
        const size_t i = order_[at];
        Place& place = places_[PlaceOf(scene[i])];
        if (place.visit != visit_) place = Summed(scene, i, begin, end);
        Rate(i, place);
      }
      for (size_t at = begin; at < end; ++at) {
        const size_t i = order_[at];
        See(scene, i, places_[PlaceOf(scene[i])]);
        const int first = scene[i].retransmits;
        const double before = first < 0 ? 0 : chances[first].data;
        chances[i] = scene[i].snr_db < faintest_db_ ? Chance{before, 0} : Decide(first >= 0, before);
      }
    }
    return chances;
  }

  size_t PlaceOf(const Sender& sender) const {
    return size_t(sender.kind * subchannels_ + sender.subchannel);
  }

  Place Summed(const std::vector<Sender>& scene, size_t own, size_t begin, size_t end) {
    Place place;
    place.visit = visit_;
    for (Overlap& each : place.strongest) each.sender = own;
    const int low = scene[own].subchannel, wide = kinds[scene[own].kind].width;
    const double* leak = &leak_[PlaceOf(scene[own]) * places_.size()];
    for (size_t at = begin; at < end; ++at) {
      const size_t j = order_[at];
      const int start = scene[j].subchannel, stop = start + kinds[scene[j].kind].width;
      const double power = links_[j].power;
      place.noise += leak[PlaceOf(scene[j])] * power;
      const double share = double(std::min(stop, low + wide) - std::max(start, low)) / wide;
      if (share <= 0) continue;
      place.noise += share * links_[j].spill * power;
      place.total += share * power;
      place.covering += start <= low ? power : 0;
      place.aligned += start == low ? power : 0;
      place.crowd += scene[j].snr_db > 0;
      Overlap next{j, share, share * power};
      bool moving = false;
      for (Overlap& each : place.strongest) {
        moving = moving || next.power > each.power;
        if (moving) std::swap(next, each);
      }
    }
    if (place.crowd > most_overlapping_) {
      Outside(own, "overlapping senders", place.crowd, most_overlapping_);
    }
    return place;
  }

  static double Level(double ratio, double least = -3, double most = 3) {
    return std::clamp(std::log(ratio) * (1 / std::log(10.0)), least, most);
  }

  // Completes a sender's link, of which the others' features need the SINRs too.
  void Rate(size_t i, const Place& place) {
    Link& link = links_[i];
    const Overlap* top = place.strongest;
    const bool leads = top[0].sender == i;
    link.near[0] = top[leads], link.near[1] = top[1 + (leads || top[1].sender == i)];
    const double power = link.power, all = place.noise + place.total - power;
    double stronger = 0;
    for (const Overlap& each : link.near) {
      const double ratio = power / links_[each.sender].power;
      stronger += each.power / (1 + ratio * ratio);
    }
    link.sinr = Level(power / all), link.sinr_of_weaker = Level(power / (all - stronger));
  }

  // Fills `seen_` with a sender's features.
  void See(const std::vector<Sender>& scene, size_t i, const Place& place) {
    const Link& link = links_[i];
    const Overlap* near = link.near;
    const double power = link.power, noise = place.noise, all = noise + place.total - power;
    seen_.assign(inputs_, 0);
    double* x = seen_.data();
    for (int k = 0; k < 2; ++k) {
      const Link& other = links_[near[k].sender];
      const double presence = near[k].power / (near[k].power + noise + 0.1 * power);
      x[9 + k] = presence;
      x[11 + k] = presence * near[k].share;
      x[13 + k] = presence * (other.word == link.word);
      x[15 + k] = presence * (scene[near[k].sender].subchannel == scene[i].subchannel);
      x[24 + k] = presence * other.sinr;
      x[26 + k] = presence * other.sinr_of_weaker;
      const double apart = other.late_ns - link.late_ns;
      x[29 + k] = presence * apart / (std::abs(apart) + 700);
      x[31 + k] = 2 * std::abs(x[29 + k]);
    }
    const double rival = near[0].power;
    const Link& other = links_[near[0].sender];
    x[0] = Level(power / noise, -2);
    x[1] = link.sinr;
    x[2] = Level(power / (all - rival));
    x[3] = Level(power / (all - rival - near[1].power));
    x[4] = link.sinr_of_weaker;
    x[5] = Level(power / (noise + place.covering - power));
    x[6] = Level(power / (noise + place.aligned - power));
    x[7] = Level((noise + rival) / (all - rival + power), -2, 2);
    x[8] = std::clamp(scene[i].snr_db / 10, -2.0, 4.0);
    x[17] = (other.word == link.word) * 2 * power * rival / (power * power + rival * rival);
    x[18] = link.speed_kmh / 300;
    x[19] = x[9] * other.speed_kmh / 300;
    if (const int first = scene[i].retransmits; first >= 0) {
      const double moved = double(scene[i].slot - scene[first].slot) * link.speed_kmh / 100;
      x[20] = 1;
      x[21] = links_[first].sinr;
      x[22] = links_[first].sinr_of_weaker;
      x[23] = 1 / (1 + moved * moved);
    }
    x[28] = 10 * link.spill;
    x[kCommon + scene[i].kind] = 1;
    x[kCommon + kinds.size() + scene[near[0].sender].kind] = x[9];
    x[inputs_ - 1] = 1;
  }

  // The network. `before` is the chance of the first transmission, if this is the second.
  Chance Decide(bool is_second, double before) const {
    const double *of_control = outputs_.data(), *of_data = of_control + (1 + is_second) * (units_ + 1);
    double control = of_control[units_], data = of_data[units_];
    const double* w = hidden_.data();
    for (size_t unit = 0; unit < units_; unit += kLanes) {
      double s[kLanes] = {};
      for (const double x : seen_) {  // written out, so that the sums stay in registers
        s[0] += w[0] * x, s[1] += w[1] * x, s[2] += w[2] * x, s[3] += w[3] * x;
        s[4] += w[4] * x, s[5] += w[5] * x, s[6] += w[6] * x, s[7] += w[7] * x;
        w += kLanes;
      }
      for (size_t lane = 0; lane < kLanes && unit + lane < units_; ++lane) {
        const double value = s[lane] / std::sqrt(1 + s[lane] * s[lane]);
        control += of_control[unit + lane] * value;
        data += of_data[unit + lane] * value;
      }
    }
    control = 1 / (1 + std::exp(-control)), data = 1 / (1 + std::exp(-data));
    return {is_second ? before + (1 - before) * data : control * data, control};
  }

  std::string path_;
  std::map<std::string, std::string> lines_;
  std::set<std::string> warned_;
  int subchannels_ = 0;
  bool names_first_ = false;
  double faintest_db_ = 0, loudest_db_ = 0, most_overlapping_ = 0, longest_gap_ = 0;
  double symbol_ns_ = 0, room_ns_ = 0;
  size_t units_ = 0, inputs_ = 0;
  std::vector<double> words_, leak_, hidden_, outputs_;
  // Scratch for one scene.
  size_t number_ = 0;
  unsigned long long visit_ = 0;
  std::vector<Link> links_;
  std::vector<Place> places_;
  std::vector<size_t> order_;
  std::vector<double> seen_;
};

}  // namespace iciwin
