// The client of an iciwin service, over libcurl and MessagePack. It is C++17, and one file so that
// you can copy it into your project. Arrays travel as they lie in memory, so the machine must be
// little-endian.
#pragma once

#include <curl/curl.h>

#include <algorithm>
#include <chrono>
#include <complex>
#include <cstdint>
#include <cstdio>
#include <cstring>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <random>
#include <set>
#include <stdexcept>
#include <string>
#include <thread>
#include <vector>

#define MSGPACK_NO_BOOST
#include <msgpack.hpp>

namespace iciwin {

using Samples = std::vector<std::complex<float>>;
using Fields = std::map<std::string, msgpack::object>;

// Named values: numbers, bools, strings, other Configs, and vectors of any of these.
class Config {
 public:
  template <typename T>
  Config& set(const std::string& name, const T& value) {
    msgpack::sbuffer packed;
    msgpack::pack(packed, value);
    packed_[name].assign(packed.data(), packed.size());
    return *this;
  }

  bool has(const std::string& name) const { return packed_.count(name) != 0; }

  template <typename T>
  T get(const std::string& name) const {
    if (!has(name)) throw std::out_of_range("there is no field " + name);
    const std::string& packed = packed_.at(name);
    return msgpack::unpack(packed.data(), packed.size())->as<T>();
  }

  // These two are for msgpack. Despite its name, pack_bin_body only copies bytes.
  template <typename Packer>
  void msgpack_pack(Packer& out) const {
    out.pack_map(packed_.size());
    for (const auto& [name, value] : packed_) {
      out.pack(name).pack_bin_body(value.data(), value.size());
    }
  }
  void msgpack_unpack(const msgpack::object& map) {
    for (const auto& [name, value] : map.as<Fields>()) {
      if (!value.is_nil()) set(name, value);
    }
  }

 private:
  std::map<std::string, std::string> packed_;
};

// A frame whose channel is not known. Its carrier axes hold all N carriers, or the active ones.
// With `senders`, every vector marked * has the axis [sender] after [symbol] or [block].
struct PilotFrame {
  size_t symbols = 0;
  Samples pilot_grid;  // * [symbol][carrier]; 0 where there is no pilot
  Samples received;    // [symbol][antenna][carrier], after the unitary FFT
  Samples waveform;    // or [sample][antenna], from the first prefix on
  // The rest may stay empty.
  std::vector<int8_t> bits_per_carrier;  // * [symbol][carrier]
  std::vector<int32_t> cp_lengths;       // [symbol]
  Samples symbol_gains;                  // [symbol]
  std::vector<float> prior_llr;          // * [symbol][carrier][bit]
  size_t senders = 0;                    // up to 4 senders or layers; 0 for no such axis
};

// What a session with a `standard` finds packets in.
struct Signal {
  Samples received{};  // one whole slot, [14 symbols][antenna][carrier], with the carriers rising
  Samples waveform{};  // or any stretch of samples, [sample][antenna]
  std::vector<Config> transmissions{};  // optional; then control channels are not searched
};

struct Packet {
  bool ok = false;  // whether it passed its CRC
  std::vector<uint8_t> payload;
  Config transmission, control;  // as in transmission.get<int>("mcs")
  double snr_db = 0, frequency_offset_hz = 0, doppler_hz = 0;
  std::optional<int64_t> first_sample;  // from a waveform
  int combined = 1;                     // how many transmissions went into the payload
};

struct Warning {
  std::string code, detail;
};

struct Result {
  Samples symbols;              // * [block][carrier]
  std::vector<float> variance;  // * [block][carrier]
  std::vector<float> sinr_db;   // [block]
  std::vector<Warning> warnings{};
  // These come for a PilotFrame only.
  std::vector<float> llr{};                // * [block][carrier][bit], log P(0)/P(1)
  std::vector<float> effective_sinr_db{};  // * [block]
  double doppler = 0, noise_variance = 0;  // with `senders`, this is the first one's Doppler
  std::vector<double> dopplers{};          // [sender]
  // A Signal gets only these, and the warnings.
  std::vector<Packet> packets{};
};

// What one receiver hears: a Config for each sender, with snr_db, mcs and so on.
using Sender = Config;
using Scene = std::vector<Sender>;

struct SceneResult {
  std::vector<std::vector<bool>> decoded;  // [scene][sender]: whether its packet arrived
  std::vector<std::vector<bool>> control;  // [scene][sender]: whether its control was read
};

// what() is the service's problem, in JSON, or libcurl's message if status is 0.
struct Error : std::runtime_error {
  Error(long status, const std::string& text) : std::runtime_error(text), status(status) {}
  long status;
};

namespace detail {

// One kept connection to a service.
class Connection {
 public:
  Connection(const std::string& url, const std::string& token)
      : url_(url.substr(0, url.find_last_not_of('/') + 1)) {
    std::random_device random;
    add_header("Content-Type: application/msgpack");
    add_header("Expect:");
    // A creation that is tried again then yields the same session.
    add_header("Idempotency-Key: " + std::to_string(random()) + "-" + std::to_string(random()) +
               "-" + std::to_string(random()));
    if (!token.empty()) add_header("Authorization: Bearer " + token);
  }

  // Tries for a minute while the failure may pass, as it does when the service restarts.
  msgpack::object_handle post(const std::string& path, const Config& document) {
    using namespace std::chrono_literals;
    using Clock = std::chrono::steady_clock;
    msgpack::sbuffer body;
    msgpack::pack(body, document);
    auto deadline = Clock::time_point::max();
    for (auto pause = 50ms;; pause = std::min(2 * pause, 2000ms)) {
      std::string reply;
      const long status = exchange("POST", path, body, 120, reply);
      if (status / 100 == 2) return msgpack::unpack(reply.data(), reply.size());
      const bool lost = status == 0 && reached_;  // a wrong address fails at once
      const bool busy = status == 429 || (status >= 502 && status <= 504) ||
                        (status == 409 && reply.find("\"write_conflict\"") != std::string::npos);
      deadline = std::min(deadline, Clock::now() + 60s);
      if (!(lost || busy) || Clock::now() > deadline) throw Error(status, reply);
      std::this_thread::sleep_for(pause);
    }
  }

  // One try, whose failure is ignored.
  void remove(const std::string& path) {
    std::string reply;
    exchange("DELETE", path, msgpack::sbuffer(), 5, reply);
  }

 private:
  // The HTTP status, or 0 if none came.
  long exchange(const char* method, const std::string& path, const msgpack::sbuffer& body,
                long timeout_seconds, std::string& reply) {
    const curl_write_callback append = [](char* data, size_t, size_t size, void* text) {
      static_cast<std::string*>(text)->append(data, size);
      return size;
    };
    CURL* curl = curl_.get();
    curl_easy_setopt(curl, CURLOPT_URL, (url_ + path).c_str());
    curl_easy_setopt(curl, CURLOPT_CUSTOMREQUEST, method);
    curl_easy_setopt(curl, CURLOPT_HTTPHEADER, headers_.get());
    curl_easy_setopt(curl, CURLOPT_POSTFIELDS, body.data());
    curl_easy_setopt(curl, CURLOPT_POSTFIELDSIZE_LARGE, static_cast<curl_off_t>(body.size()));
    curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, append);
    curl_easy_setopt(curl, CURLOPT_WRITEDATA, &reply);
    curl_easy_setopt(curl, CURLOPT_TIMEOUT, timeout_seconds);
    curl_easy_setopt(curl, CURLOPT_NOSIGNAL, 1L);
    long status = 0;
    const CURLcode code = curl_easy_perform(curl);
    reached_ |= code == CURLE_OK || code == CURLE_GOT_NOTHING || code == CURLE_SEND_ERROR ||
                code == CURLE_RECV_ERROR || code == CURLE_PARTIAL_FILE;
    if (code != CURLE_OK) {
      reply = curl_easy_strerror(code);
    } else {
      curl_easy_getinfo(curl, CURLINFO_RESPONSE_CODE, &status);
    }
    return status;
  }

  void add_header(const std::string& line) {
    headers_.reset(curl_slist_append(headers_.release(), line.c_str()));
  }

  std::unique_ptr<curl_slist, void (*)(curl_slist*)> headers_{nullptr, curl_slist_free_all};
  std::unique_ptr<CURL, void (*)(CURL*)> curl_{curl_easy_init(), curl_easy_cleanup};
  std::string url_;
  bool reached_ = false;
};

using Shape = std::vector<size_t>;

// Adds an array to a request, unless it is empty.
template <typename T>
void add_array(Config& request, const std::string& name, const std::vector<T>& values,
               const std::string& dtype, const Shape& shape) {
  if (values.empty()) return;
  const size_t size = values.size() * sizeof(T);
  if (size > UINT32_MAX - 1024) throw std::length_error("an array must be under 4 GiB");
  const msgpack::type::raw_ref data(reinterpret_cast<const char*>(values.data()), size);
  request.set(name, Config().set("dtype", dtype).set("shape", shape).set("data", data));
}

// An array of a reply, or nothing if it did not come. T must be the array's own type.
template <typename T>
std::vector<T> read_array(const Fields& reply, const std::string& name) {
  if (!reply.count(name)) return {};
  const auto data = reply.at(name).as<Fields>().at("data").as<msgpack::type::raw_ref>();
  std::vector<T> values(data.size / sizeof(T));
  std::memcpy(static_cast<void*>(values.data()), data.ptr, values.size() * sizeof(T));
  return values;
}

inline Packet read_packet(const Config& fields) {
  Packet packet;
  packet.ok = fields.get<bool>("ok");
  packet.payload = fields.get<std::vector<uint8_t>>("payload");
  packet.transmission = fields.get<Config>("transmission");
  if (fields.has("control")) packet.control = fields.get<Config>("control");
  packet.snr_db = fields.get<double>("snr_db");
  packet.frequency_offset_hz = fields.get<double>("frequency_offset_hz");
  packet.doppler_hz = fields.get<double>("doppler_hz");
  packet.combined = fields.get<int>("combined");
  if (fields.has("first_sample")) packet.first_sample = fields.get<int64_t>("first_sample");
  return packet;
}

// A request in single precision gets its reply in single precision.
inline Result read_result(const Fields& reply) {
  Result result{read_array<std::complex<float>>(reply, "symbols"),
                read_array<float>(reply, "variance"), read_array<float>(reply, "sinr_db")};
  result.llr = read_array<float>(reply, "llr");
  result.effective_sinr_db = read_array<float>(reply, "effective_sinr_db");
  if (reply.count("doppler")) {
    if (reply.at("doppler").type == msgpack::type::MAP) {
      const auto each = read_array<float>(reply, "doppler");
      result.dopplers.assign(each.begin(), each.end());
    } else {
      result.dopplers = {reply.at("doppler").as<double>()};
    }
    result.doppler = result.dopplers.at(0);
    result.noise_variance = reply.at("noise_variance").as<double>();
  }
  if (reply.count("packets")) {
    for (const auto& each : reply.at("packets").as<std::vector<Config>>()) {
      result.packets.push_back(read_packet(each));
    }
  }
  if (reply.count("warnings")) {
    for (const auto& each : reply.at("warnings").as<std::vector<Config>>()) {
      result.warnings.push_back({each.get<std::string>("code"), each.get<std::string>("detail")});
    }
  }
  return result;
}

inline size_t divide(const std::string& name, size_t length, size_t part) {
  if (length && part && length % part == 0) return length / part;
  throw std::invalid_argument(name + ": got " + std::to_string(length) +
                              " values, expected a multiple of " + std::to_string(part));
}

}  // namespace detail

// One receiver. Use it from one thread at a time.
class Session {
 public:
  Session(const std::string& url, const Config& config, const std::string& token = "")
      : connection_(url, token) {
    const auto reply = connection_.post(path_, config)->as<Config>();
    path_ += "/" + reply.get<std::string>("id");
    const auto resolved = reply.get<Config>("config");
    fft_size_ = resolved.get<size_t>("fft_size");
    if (resolved.has("antennas")) antennas_ = resolved.get<size_t>("antennas");
  }

  ~Session() { connection_.remove(path_); }

  // taps is [block][antenna][sample][delay]; received is [block][antenna][carrier], after the
  // unitary FFT. If that holds the active carriers alone, give their number.
  Result process(const Samples& taps, const Samples& received, size_t carriers = 0) {
    using namespace detail;
    if (carriers == 0) carriers = fft_size_;
    const size_t blocks = divide("received", received.size(), antennas_ * carriers);
    const size_t delays = divide("taps", taps.size(), blocks * antennas_ * fft_size_);
    Config request;
    add_array(request, "taps", taps, "complex64", heard({blocks, fft_size_, delays}));
    add_array(request, "received", received, "complex64", heard({blocks, carriers}));
    return send(request.set("outputs", Names{"symbols", "variance", "sinr_db"}));
  }

  // Estimates the channel too.
  Result process(const PilotFrame& frame) {
    using namespace detail;
    const size_t count = frame.symbols, rows = count * std::max<size_t>(frame.senders, 1);
    Shape grid{count, divide("pilot_grid", frame.pilot_grid.size(), rows)};
    if (frame.senders) grid.insert(grid.begin() + 1, frame.senders);
    Config request;
    add_signal(request, frame.received, count, frame.waveform);
    add_array(request, "pilot_grid", frame.pilot_grid, "complex64", grid);
    add_array(request, "bits_per_carrier", frame.bits_per_carrier, "int8", grid);
    add_array(request, "cp_lengths", frame.cp_lengths, "int32", {count});
    add_array(request, "symbol_gains", frame.symbol_gains, "complex64", {count});
    grid.push_back(frame.prior_llr.size() / frame.pilot_grid.size());
    add_array(request, "prior_llr", frame.prior_llr, "float32", grid);
    return send(request.set("outputs", Names{"symbols", "variance", "sinr_db", "llr",
                                             "effective_sinr_db", "doppler", "noise_variance"}));
  }

  // Finds and decodes the packets. The session needs a `standard`.
  Result process(const Signal& signal) {
    Config request;
    add_signal(request, signal.received, kSlotSymbols, signal.waveform);
    if (!signal.transmissions.empty()) request.set("transmissions", signal.transmissions);
    return send(request);
  }

  // Called for each of a result's warnings. This one prints the first of each kind.
  std::function<void(const Warning&)> on_warning =
      [seen = std::set<std::string>()](const Warning& warning) mutable {
        if (!seen.insert(warning.code).second) return;
        std::fprintf(stderr, "iciwin: %s: %s\n", warning.code.c_str(), warning.detail.c_str());
      };

 private:
  using Names = std::vector<std::string>;
  static constexpr size_t kSlotSymbols = 14;

  // A shape with the antenna axis, which one antenna does not have.
  detail::Shape heard(detail::Shape shape) const {
    if (antennas_ > 1) shape.insert(shape.begin() + 1, antennas_);
    return shape;
  }

  void add_signal(Config& request, const Samples& received, size_t symbols,
                  const Samples& waveform) const {
    detail::add_array(request, "received", received, "complex64",
                      heard({symbols, received.size() / (symbols * antennas_)}));
    detail::add_array(request, "waveform", waveform, "complex64",
                      {waveform.size() / antennas_, antennas_});
  }

  Result send(Config& request) {
    request.set("seq", next_seq_);  // makes a request count once, however often it is sent
    const auto handle = connection_.post(path_ + "/blocks", request);
    const auto reply = handle->as<Fields>();
    next_seq_ = reply.at("next_seq").as<uint64_t>();
    Result result = detail::read_result(reply);
    for (const Warning& warning : result.warnings) {
      if (on_warning) on_warning(warning);
    }
    return result;
  }

  detail::Connection connection_;
  std::string path_ = "/v1/sessions";
  size_t fft_size_ = 0, antennas_ = 1;
  uint64_t next_seq_ = 0;
};

// Has the service simulate scenes, and say which packets arrive. Use it from one thread at a time.
class SceneClient {
 public:
  // `settings` holds `standard`, and may hold `antennas`, `control_words`, `radio` and the like.
  SceneClient(const std::string& url, const Config& settings, const std::string& token = "")
      : connection_(url, token), settings_(settings) {
    if (settings.has("first_scene")) first_scene = settings.get<uint64_t>("first_scene");
  }

  // A batch that is over the service's limits is sent in parts, with the same answers.
  SceneResult scenes(const std::vector<Scene>& scenes) {
    SceneResult result;
    for (size_t start = 0; start < scenes.size();) {
      const size_t count = std::min(scenes.size() - start, most_scenes_);
      try {
        ask({scenes.begin() + start, scenes.begin() + start + count}, first_scene + start, result);
        start += count;
      } catch (const Error& error) {
        const std::string text = error.what();
        const bool too_large = error.status == 413 ||
                               (error.status == 422 && text.find("\"limit_exceeded\"") != text.npos);
        if (too_large && count > 1) {
          most_scenes_ = (count + 1) / 2;
        } else if (start) {
          throw Error(error.status, text + " (counting from scene " + std::to_string(start) + ")");
        } else {
          throw;
        }
      }
    }
    first_scene += scenes.size();
    return result;
  }

  // A scene's fading and noise follow from the seed and its number. The numbers run on from call to
  // call, so that no two scenes share their draws.
  uint64_t first_scene = 0;

 private:
  void ask(const std::vector<Scene>& scenes, uint64_t first, SceneResult& result) {
    Config request = settings_;
    request.set("scenes", scenes).set("first_scene", first);
    const auto reply = connection_.post("/v1/scenes", request)->as<Config>();
    using Table = std::vector<std::vector<bool>>;
    for (const auto& row : reply.get<Table>("decoded")) result.decoded.push_back(row);
    for (const auto& row : reply.get<Table>("control")) result.control.push_back(row);
  }

  detail::Connection connection_;
  Config settings_;
  size_t most_scenes_ = SIZE_MAX;
};

}  // namespace iciwin
