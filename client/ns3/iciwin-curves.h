// Chooses among a table's curves. Needs C++17 and nothing else, not even ns-3.
#pragma once

#include "iciwin-per-table.h"

namespace iciwin {

// One receiver's curves for one standard.
class Curves {
 public:
  // `standard` may be left empty if the table has only one. "iciwin" stands for "default".
  Curves(const PerTable& table, const std::string& receiver, const std::string& standard = "") {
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
  }

  const std::string& Standard() const { return curves_.front().standard; }
  const std::vector<Curve>& All() const { return curves_; }

  // The curve of the nearest MCS, then the nearest size, then the nearest speed.
  const Curve& Nearest(int mcs, int packet_bytes, double speed_kmh) const {
    const auto distance = [&](const Curve& curve) {
      return std::tuple(std::abs(curve.mcs - mcs), std::abs(curve.packet_bytes - packet_bytes),
                        std::abs(curve.speed_kmh - speed_kmh), -curve.speed_kmh);
    };
    return *std::min_element(curves_.begin(), curves_.end(), [&](const Curve& a, const Curve& b) {
      return distance(a) < distance(b);
    });
  }

 private:
  std::vector<Curve> curves_;
};

}  // namespace iciwin
