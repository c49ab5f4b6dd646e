// A receiver whose answers are drawn from a model of scenes, in this process. It needs only C++17.
#pragma once

#include <random>

#include "../../client/ns3/iciwin-scene-model.h"

class ModelledReceiver {
 public:
  using Scene = std::vector<iciwin::SceneModel::Sender>;

  // Every sender has this MCS, and is so many sub-channels wide.
  ModelledReceiver(const iciwin::SceneModel& model, int mcs, int width, uint64_t seed)
      : model_(model),
        in_sight_(model.Kind(mcs, width, "v2x_highway_los")),
        blocked_(model.Kind(mcs, width, "v2x_highway_nlosv")),
        generator_(seed) {}

  int Kind(bool in_sight) const { return in_sight ? in_sight_ : blocked_; }

  // Whose data and whose control one listener decodes. One draw decides both for a sender, since
  // data needs its control.
  void Receive(const Scene& scene, std::vector<bool>& decoded, std::vector<bool>& control) {
    decoded.clear();
    control.clear();
    for (const iciwin::SceneModel::Chance& chance : model_.Probability(scene)) {
      const double draw = (generator_() >> 11) * 0x1p-53;  // the same with every standard library
      decoded.push_back(draw < chance.data);
      control.push_back(draw < chance.control);
    }
  }

 private:
  iciwin::SceneModel model_;
  int in_sight_, blocked_;
  std::mt19937_64 generator_;
};
