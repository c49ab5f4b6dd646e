// Sends QPSK over two paths with opposite Doppler shifts, and has the service equalize it:
// with the true channel, and then from the pilots alone.
// Usage: example [URL], with a token, if one is needed, in ICIWIN_TOKEN.
#include <cmath>
#include <cstdio>
#include <cstdlib>

#include "iciwin.hpp"

namespace {

constexpr int kFftSize = 64, kPrefix = 8, kDelays = 3, kBlocksPerFrame = 14, kFrames = 20;
constexpr int kPilotSpacing = 4;  // carriers
constexpr float kNoiseVariance = 1e-3f;
constexpr double kTwoPi = 6.283185307179586;

struct Path {
  double gain;
  int delay;       // samples
  double doppler;  // carrier spacings
};
constexpr Path kPaths[] = {{0.9, 0, 0.3}, {0.4, 2, -0.3}};

struct Frame {
  iciwin::Samples sent, taps, received;
};

std::complex<float> turn(double cycles) {
  return std::complex<float>(std::polar(1.0, kTwoPi * cycles));
}

// The unitary DFT (sign -1) or its inverse (sign +1), written for brevity.
iciwin::Samples dft(const iciwin::Samples& in, int sign) {
  iciwin::Samples out(kFftSize);
  for (int k = 0; k < kFftSize; ++k) {
    for (int t = 0; t < kFftSize; ++t) out[k] += in[t] * turn(sign * k * t / double{kFftSize});
    out[k] /= std::sqrt(float{kFftSize});
  }
  return out;
}

// Stands in for your simulator's transmitter and channel.
void add_block(Frame& frame, int index, std::mt19937& random) {
  std::normal_distribution<float> noise(0, std::sqrt(kNoiseVariance / 2));
  const auto level = [&] { return (random() & 1 ? 1 : -1) * std::sqrt(0.5f); };
  iciwin::Samples symbols(kFftSize), samples(kFftSize), taps(kFftSize * kDelays);
  for (auto& symbol : symbols) symbol = {level(), level()};
  const auto signal = dft(symbols, +1);
  for (int t = 0; t < kFftSize; ++t) {
    samples[t] = {noise(random), noise(random)};
    const double time = (index * (kPrefix + kFftSize) + t) / double{kFftSize};
    for (const Path& path : kPaths) {
      const auto gain = float(path.gain) * turn(path.doppler * time);
      taps[t * kDelays + path.delay] += gain;
      samples[t] += gain * signal[(t - path.delay + kFftSize) % kFftSize];
    }
  }
  const auto received = dft(samples, -1);
  frame.sent.insert(frame.sent.end(), symbols.begin(), symbols.end());
  frame.taps.insert(frame.taps.end(), taps.begin(), taps.end());
  frame.received.insert(frame.received.end(), received.begin(), received.end());
}

// What a receiver has that does not know the channel.
iciwin::PilotFrame from_pilots(const Frame& frame) {
  iciwin::PilotFrame known;
  known.symbols = kBlocksPerFrame;
  known.received = frame.received;
  known.pilot_grid.resize(frame.sent.size());
  for (size_t i = 0; i < frame.sent.size(); i += kPilotSpacing) known.pilot_grid[i] = frame.sent[i];
  return known;
}

double symbol_error_rate(const std::string& url, const std::string& receiver) {
  const char* token = std::getenv("ICIWIN_TOKEN");
  const bool estimates = receiver == "pilots";
  iciwin::Config config;
  config.set("fft_size", kFftSize).set("cp_length", kPrefix).set("modulation", "qpsk");
  if (estimates) {
    config.set("max_doppler", 0.4);  // above the paths' shifts
  } else {
    config.set("noise_variance", kNoiseVariance).set("equalizer", receiver);
  }
  iciwin::Session session(url, config, token ? token : "");

  std::mt19937 random(1);
  int errors = 0, symbols = 0;
  for (int f = 0; f < kFrames; ++f) {
    Frame frame;
    for (int b = 0; b < kBlocksPerFrame; ++b) add_block(frame, f * kBlocksPerFrame + b, random);
    const iciwin::Result result = estimates ? session.process(from_pilots(frame))
                                            : session.process(frame.taps, frame.received);
    for (size_t i = 0; i < frame.sent.size(); ++i) {
      if (i % kPilotSpacing == 0) continue;
      const auto got = result.symbols.at(i), sent = frame.sent[i];
      errors += !(got.real() * sent.real() > 0 && got.imag() * sent.imag() > 0);
      ++symbols;
    }
  }
  return double(errors) / symbols;
}

}  // namespace

int main(int argc, char** argv) {
  const std::string url = argc > 1 ? argv[1] : "http://127.0.0.1:8000";
  try {
    for (const char* receiver : {"one_tap", "iterative", "pilots"}) {
      std::printf("%-9s SER %.4f\n", receiver, symbol_error_rate(url, receiver));
    }
  } catch (const std::exception& error) {
    std::fprintf(stderr, "iciwin: %s\n", error.what());
    return 1;
  }
}
