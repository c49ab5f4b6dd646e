// NR sidelink's semi-persistent choice of resources: mode 2 of TS 38.214, section 8.1.4, for one
// period and one priority, without re-evaluation or pre-emption. It needs only C++17.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

namespace mode2 {

constexpr int kPeriodSlots = 200;  // 100 ms at 30 kHz
constexpr int kProcessingSlots = 2;
constexpr double kFirstThresholdDbm = -126, kThresholdStepDb = 3, kLeastShare = 0.2;

struct Resource {
  int64_t slot = 0;
  int subchannel = 0;  // the first one
};

// What one vehicle heard in the last period. A reservation holds for the next one.
class Sensing {
 public:
  // The pool has so many sub-channels, and a packet takes `width` of them.
  Sensing(int subchannels, int width)
      : starts_(subchannels - width + 1), width_(width), slots_(kPeriodSlots) {}

  void Reserved(const Resource& resource, double rsrp_dbm) {
    Renewed(resource.slot).reservations.push_back({resource.subchannel, rsrp_dbm});
  }

  // A vehicle that sends hears nothing, so it must take that slot for reserved.
  void Sent(int64_t slot) { Renewed(slot).deaf = true; }

  // The resources to draw from, for a packet that is made in slot `now`.
  std::vector<Resource> Candidates(int64_t now) const {
    const int all = (kPeriodSlots - kProcessingSlots) * starts_;
    for (double threshold_dbm = kFirstThresholdDbm;; threshold_dbm += kThresholdStepDb) {
      std::vector<Resource> free;
      for (int64_t slot = now + kProcessingSlots; slot < now + kPeriodSlots; ++slot) {
        for (int start = 0; start < starts_; ++start) {
          if (!Taken({slot, start}, threshold_dbm)) free.push_back({slot, start});
        }
      }
      if (free.size() >= kLeastShare * all) return free;
    }
  }

 private:
  struct Reservation {
    int subchannel;
    double rsrp_dbm;
  };
  struct Slot {
    int64_t number = -1;
    bool deaf = false;
    std::vector<Reservation> reservations;
  };

  Slot& Renewed(int64_t number) {
    Slot& slot = slots_[number % kPeriodSlots];
    if (slot.number != number) slot = {number, false, {}};
    return slot;
  }

  bool Taken(const Resource& resource, double threshold_dbm) const {
    const Slot& heard = slots_[resource.slot % kPeriodSlots];
    if (heard.number != resource.slot - kPeriodSlots) return false;
    const auto blocks = [&](const Reservation& other) {
      return std::abs(other.subchannel - resource.subchannel) < width_ &&
             other.rsrp_dbm > threshold_dbm;
    };
    return heard.deaf || std::any_of(heard.reservations.begin(), heard.reservations.end(), blocks);
  }

  int starts_, width_;
  std::vector<Slot> slots_;
};

}  // namespace mode2
