// Chooses among a table's curves. Needs C++17 and nothing else, not even ns-3.
#pragma once

#include <iostream>
#include <memory>
#include <mutex>
#include <set>

#include "iciwin-per-table.h"

namespace iciwin {

// One receiver's curves for one standard.
class Curves {
 public:
  // `standard` may be left empty if the table has only one. "iciwin" stands for "default".
  // `link` is some words of a curve's link, such as "antennas=2". Of the links that have them, the
  // one with the fewest other words is taken. Of several such it is the last, with a warning.
  Curves(const PerTable& table, const std::string& receiver, const std::string& standard = "",
         const std::string& link = "") {
    const std::string wanted = PerTable::Lower(receiver);
    std::map<std::string, bool> held;
    for (const Curve& curve : table.Curves()) {
      held[curve.receiver + " with " + curve.standard] = true;
      if (curve.receiver == (wanted == "iciwin" ? "default" : wanted) &&
          (standard.empty() || curve.standard == PerTable::Lower(standard))) {
        curves_.push_back(curve);
      }
    }
    const auto other = [this](const Curve& curve) { return curve.standard != Standard(); };
    if (curves_.empty() || std::any_of(curves_.begin(), curves_.end(), other)) {
      std::string message = "expected a receiver and a standard that the table has:";
      for (const auto& [name, _] : held) message += " " + name + ";";
      throw std::runtime_error(message + " got '" + receiver + "' with '" + standard + "'");
    }
    ChooseLink(link);
  }

  const std::string& Standard() const { return curves_.front().standard; }
  const std::vector<Curve>& All() const { return curves_; }

  // The curve of the nearest MCS, then the nearest size, then the nearest speed. It warns once for
  // each MCS that the table lacks, since another one's curve can be many dB off.
  const Curve& Nearest(int mcs, int packet_bytes, double speed_kmh) const {
    const Curve& curve = Closest(mcs, packet_bytes, speed_kmh);
    if (curve.mcs != mcs) WarnOfMcs(mcs, curve.mcs);
    return curve;
  }

 private:
  friend class ErrorModel;  // it refuses data at another MCS, and lets an ACK have the closest

  const Curve& Closest(int mcs, int packet_bytes, double speed_kmh) const {
    const auto distance = [&](const Curve& curve) {
      return std::tuple(std::abs(curve.mcs - mcs), std::abs(curve.packet_bytes - packet_bytes),
                        std::abs(curve.speed_kmh - speed_kmh), -curve.speed_kmh);
    };
    const auto nearer = [&](const Curve& a, const Curve& b) { return distance(a) < distance(b); };
    return *std::min_element(curves_.begin(), curves_.end(), nearer);
  }

  void WarnOfMcs(int wanted, int used) const {
    const std::lock_guard<std::mutex> lock(warned_->mutex);
    if (!warned_->mcs.insert(wanted).second) return;
    std::cerr << "iciwin: warning: the table has no curve for MCS " << wanted << " of "
              << Standard() << ", so that of MCS " << used << " is used; add this MCS to the "
              << "table, and do not use a packet's curve for a control channel\n";
  }

  static std::set<std::string> Words(const std::string& link) {
    std::istringstream text(PerTable::Lower(link));
    return {std::istream_iterator<std::string>(text), std::istream_iterator<std::string>()};
  }

  // Leaves one curve for each MCS, size and speed.
  void ChooseLink(const std::string& link) {
    const auto wanted = Words(link);
    const auto others = [&](const Curve& curve) {
      return wanted.empty() ? 0 : Words(curve.link).size();
    };
    std::set<std::string> held;
    std::vector<Curve> chosen;
    std::map<std::tuple<int, int, double>, size_t> places;
    std::map<size_t, std::string> passed_over;
    for (const Curve& curve : curves_) {
      held.insert(curve.link);
      const auto words = Words(curve.link);
      if (!std::includes(words.begin(), words.end(), wanted.begin(), wanted.end())) continue;
      const auto [place, is_new] =
          places.emplace(std::tuple(curve.mcs, curve.packet_bytes, curve.speed_kmh), chosen.size());
      if (is_new) {
        chosen.push_back(curve);
      } else if (Curve& rival = chosen[place->second]; others(curve) <= others(rival)) {
        passed_over.erase(place->second);
        if (others(curve) == others(rival)) passed_over[place->second] = rival.link;
        rival = curve;
      }
    }
    if (chosen.empty()) {
      std::string message = "expected words of a link that the table has:";
      for (const std::string& name : held) message += " '" + name + "';";
      throw std::runtime_error(message + " got '" + link + "'");
    }
    if (const auto first = passed_over.begin(); first != passed_over.end()) {
      std::cerr << "iciwin: warning: the table has the links '" << first->second << "' and '"
                << chosen[first->first].link << "'; the last is used, unless you name one\n";
    }
    curves_ = chosen;
  }

  struct Warned {
    std::mutex mutex;
    std::set<int> mcs;
  };

  std::vector<Curve> curves_;
  std::shared_ptr<Warned> warned_ = std::make_shared<Warned>();
};

}  // namespace iciwin
