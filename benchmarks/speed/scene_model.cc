// Prints the CPU seconds that a model takes for a scene of so many senders. See scene_model.py.
#include <ctime>

#include "iciwin-scene-model.h"

int main(int, char* argv[]) {
  iciwin::SceneModel model(argv[1]);
  model.warn = nullptr;
  const int senders = std::stoi(argv[2]), repeats = 100000 / senders;
  std::vector<iciwin::SceneModel::Sender> scene;
  for (int k = 0; k < senders; ++k) scene.push_back({20.0 - 3 * (k % 9), k % 4, 280});
  double sum = 0;
  const std::clock_t start = std::clock();
  for (int k = 0; k < repeats; ++k) sum += model.Probability(scene)[0].data;
  std::cout << double(std::clock() - start) / CLOCKS_PER_SEC / repeats << ' ' << sum << '\n';
}
