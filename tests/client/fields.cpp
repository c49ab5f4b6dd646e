// Sends each field that iciwin.hpp knows, and prints the results. Usage: fields URL < numbers
// The input is a list of vectors, each as its length and then its values.
#include <iostream>

#include "iciwin.hpp"

template <typename T, typename Written = T>
std::vector<T> next() {
  size_t length;
  std::cin >> length;
  std::vector<Written> values(length);
  for (auto& value : values) std::cin >> value;
  return {values.begin(), values.end()};
}

void print(const iciwin::Result& result) {
  for (const auto symbol : result.symbols) std::cout << symbol.real() << ' ';
  for (const float bit : result.llr) std::cout << bit << ' ';
  std::cout << result.doppler << ' ' << result.noise_variance << ' ' << result.warnings.size();
  std::cout << '\n';
}

int main(int, char** argv) {
  const auto samples = next<std::complex<float>>;
  std::cout.precision(9);
  iciwin::Config config;
  config.set("fft_size", 32).set("cp_length", 6).set("active_carriers", next<int>());
  config.set("carrier_order", "centered").set("modulation", "qpsk").set("antennas", 2);
  iciwin::Session session(argv[1], config.set("noise_variance", 1e-3).set("leakage", true));

  iciwin::PilotFrame frame;
  frame.symbols = 14;
  frame.pilot_grid = samples();
  frame.waveform = samples();
  frame.cp_lengths = next<int32_t>();
  print(session.process(frame));

  frame.waveform.clear();
  frame.received = samples();
  frame.symbol_gains = samples();
  frame.bits_per_carrier = next<int8_t, int>();
  frame.prior_llr = next<float>();
  print(session.process(frame));

  const auto taps = samples(), received = samples(), without_leakage = samples();
  print(session.process(taps, received, 24));
  print(session.process(taps, without_leakage, 24));
  print(session.process(taps, without_leakage, 24));
}
