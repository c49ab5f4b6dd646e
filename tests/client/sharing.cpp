// Sends two senders, a waveform, a stated transmission and scenes, and prints a line for each.
// Usage: sharing URL < numbers, which are vectors, each as its length and then its values.
#include <iostream>

#include "iciwin.hpp"

using iciwin::Config;

template <typename T = std::complex<float>>
std::vector<T> next() {
  size_t length;
  std::cin >> length;
  std::vector<T> values(length);
  for (auto& value : values) std::cin >> value;
  return values;
}

template <typename Values>
void print(const Values& values, const char* end) {
  for (const double value : values) std::cout << value << ' ';
  std::cout << end;
}

int main(int, char** argv) {
  std::cout.precision(9);
  Config config;
  config.set("fft_size", 32).set("cp_length", 4).set("active_carriers", next<int>());
  config.set("carrier_order", "centered").set("modulation", "qpsk").set("antennas", 2);
  iciwin::PilotFrame frame;
  frame.symbols = 8;
  frame.senders = 2;
  frame.received = next();
  frame.pilot_grid = next();
  const auto together = iciwin::Session(argv[1], config).process(frame);
  print(together.llr, "");
  print(together.dopplers, "\n");

  iciwin::Signal stretch, slot;
  stretch.waveform = next();
  iciwin::Session wifi(argv[1], Config().set("standard", "802.11p"));
  const auto found = wifi.process(stretch).packets.at(0);
  std::cout << found.first_sample.value() << ' ';
  print(found.payload, "\n");

  Config settings;
  settings.set("standard", Config().set("name", "nr_sidelink").set("bandwidth_mhz", 10));
  iciwin::Session sidelink(argv[1], settings.set("antennas", 2));
  Config sender = Config().set("mcs", 7).set("resource_blocks", 10);
  slot.received = next();
  slot.transmissions = {sender.set("subchannel", 1)};
  print(sidelink.process(slot).packets.at(0).payload, "\n");

  sender.set("snr_db", 3).set("speed_kmh", 140);
  Config radio = Config().set("base", "limit").set("evm_db", -6);
  settings.set("radio", radio.set("emission_margins_db", std::vector{3, 6, 3, 3}));
  settings.set("control_words", "fleet").set("antenna_correlation", 0.5);
  iciwin::SceneClient client(argv[1], settings.set("seed", 7));
  for (const int count : {3, 15}) {  // the second call's numbers follow the first's
    std::vector<iciwin::Scene> scenes(count);
    for (int n = 0; n < count; ++n) {
      for (int i = 0; i < (n + 1) % 3; ++i) scenes[n].push_back(sender.set("subchannel", i));
    }
    for (const auto& scene : client.scenes(scenes).decoded) print(scene, "");
  }
  std::cout << '\n';
}
