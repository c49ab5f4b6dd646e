// Prints a model's chances for scenes on standard input: a count, and then that many senders.
#include <cstdio>

#include "iciwin-scene-model.h"

int main(int, char* argv[]) {
  try {
    iciwin::SceneModel model(argv[1]);
    std::vector<std::vector<iciwin::SceneModel::Sender>> scenes;
    for (size_t count; std::cin >> count;) {
      for (auto& s : scenes.emplace_back(count)) {
        std::cin >> s.snr_db >> s.subchannel >> s.speed_kmh >> s.kind >> s.slot >> s.retransmits >>
            s.timing_offset_ns;
      }
    }
    for (const auto& scene : model.Probability(scenes)) {
      for (const auto& chance : scene) std::printf("%.17g %.17g\n", chance.data, chance.control);
    }
  } catch (const std::runtime_error& error) {
    std::cerr << error.what();
    return 1;
  }
}
