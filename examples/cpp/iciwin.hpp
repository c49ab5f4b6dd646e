// A session on an iciwin service, over libcurl and MessagePack. C++17; copy it into your project.
// Arrays travel as they lie in memory, so the machine must be little-endian.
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

// A configuration's fields: numbers, bools, strings and vectors of them.
class Config {
 public:
  template <typename T>
  Config& set(const std::string& name, const T& value) {
    fields_[name] = msgpack::object(value, zone_);
    return *this;
  }

 private:
  friend class Session;
  msgpack::zone zone_;
  Fields fields_;
};

// A frame whose channel is not known. Its carrier axes hold all N carriers, or the active ones.
struct PilotFrame {
  size_t symbols = 0;
  Samples pilot_grid;  // [symbol][carrier]; 0 where there is no pilot
  Samples received;    // [symbol][antenna][carrier], after the unitary FFT
  Samples waveform;    // or [sample][antenna], from the first prefix on
  // The rest may stay empty.
  std::vector<int8_t> bits_per_carrier;  // [symbol][carrier]
  std::vector<int32_t> cp_lengths;       // [symbol]
  Samples symbol_gains;                  // [symbol]
  std::vector<float> prior_llr;          // [symbol][carrier][bit]
};

struct Warning {
  std::string code, detail;
};

struct Result {
  Samples symbols;              // [block][carrier]
  std::vector<float> variance;  // [block][carrier]
  std::vector<float> sinr_db;   // [block]
  std::vector<Warning> warnings{};
  // The rest comes for a PilotFrame only.
  std::vector<float> llr{};                // [block][carrier][bit], log P(0)/P(1)
  std::vector<float> effective_sinr_db{};  // [block]
  double doppler = 0, noise_variance = 0;
};

// what() is the service's problem, in JSON, or libcurl's message if status is 0.
struct Error : std::runtime_error {
  Error(long status, const std::string& text) : std::runtime_error(text), status(status) {}
  long status;
};

// One receiver. Use it from one thread at a time.
class Session {
 public:
  Session(const std::string& url, const Config& config, const std::string& token = "")
      : url_(url.substr(0, url.find_last_not_of('/') + 1) + "/v1/sessions") {
    std::random_device random;
    add_header("Content-Type: application/msgpack");
    add_header("Expect:");
    // A creation that is tried again then yields the same session.
    add_header("Idempotency-Key: " + std::to_string(random()) + "-" + std::to_string(random()) +
               "-" + std::to_string(random()));
    if (!token.empty()) add_header("Authorization: Bearer " + token);

    msgpack::sbuffer body;
    msgpack::pack(body, config.fields_);
    const auto reply = post(url_, body);
    url_ += "/" + field(*reply, "id").as<std::string>();
    const auto resolved = field(*reply, "config").as<Fields>();
    fft_size_ = resolved.at("fft_size").as<size_t>();
    if (resolved.count("antennas")) antennas_ = resolved.at("antennas").as<size_t>();
  }

  ~Session() {
    std::string reply;
    exchange("DELETE", url_, msgpack::sbuffer(), 5, reply);
  }

  // taps is [block][antenna][sample][delay]; received is [block][antenna][carrier], after the
  // unitary FFT. If that holds the active carriers alone, give their number.
  Result process(const Samples& taps, const Samples& received, size_t carriers = 0) {
    if (carriers == 0) carriers = fft_size_;
    const size_t blocks = divide("received", received.size(), antennas_ * carriers);
    const size_t delays = divide("taps", taps.size(), blocks * antennas_ * fft_size_);
    Request request;
    request.add("taps", taps, "complex64", heard({blocks, fft_size_, delays}));
    request.add("received", received, "complex64", heard({blocks, carriers}));
    return send(request, {"symbols", "variance", "sinr_db"});
  }

  // Estimates the channel too.
  Result process(const PilotFrame& frame) {
    const size_t count = frame.symbols;
    const size_t carriers = divide("pilot_grid", frame.pilot_grid.size(), count);
    Request request;
    request.add("pilot_grid", frame.pilot_grid, "complex64", {count, carriers});
    request.add("received", frame.received, "complex64",
                heard({count, frame.received.size() / (count * antennas_)}));
    request.add("waveform", frame.waveform, "complex64",
                {frame.waveform.size() / antennas_, antennas_});
    request.add("bits_per_carrier", frame.bits_per_carrier, "int8", {count, carriers});
    request.add("cp_lengths", frame.cp_lengths, "int32", {count});
    request.add("symbol_gains", frame.symbol_gains, "complex64", {count});
    request.add("prior_llr", frame.prior_llr, "float32",
                {count, carriers, frame.prior_llr.size() / (count * carriers)});
    return send(request, {"symbols", "variance", "sinr_db", "llr", "effective_sinr_db", "doppler",
                          "noise_variance"});
  }

  // Called for each of a result's warnings. This one prints the first of each kind.
  std::function<void(const Warning&)> on_warning =
      [seen = std::set<std::string>()](const Warning& warning) mutable {
        if (!seen.insert(warning.code).second) return;
        std::fprintf(stderr, "iciwin: %s: %s\n", warning.code.c_str(), warning.detail.c_str());
      };

 private:
  using Packer = msgpack::packer<msgpack::sbuffer>;
  using Shape = std::vector<size_t>;

  // The arrays of a request, packed.
  struct Request {
    template <typename T>
    void add(const std::string& name, const std::vector<T>& values, const std::string& dtype,
             const Shape& shape) {
      if (values.empty()) return;
      const size_t size = values.size() * sizeof(T);
      if (size > UINT32_MAX) throw std::length_error("an array must be under 4 GiB");
      Packer out(arrays);
      out.pack(name).pack_map(3).pack("dtype").pack(dtype).pack("shape").pack(shape).pack("data");
      out.pack_bin(size).pack_bin_body(reinterpret_cast<const char*>(values.data()), size);
      ++count;
    }
    msgpack::sbuffer arrays;
    uint32_t count = 0;
  };

  static size_t divide(const std::string& name, size_t length, size_t part) {
    if (length && part && length % part == 0) return length / part;
    throw std::invalid_argument(name + ": got " + std::to_string(length) +
                                " values, expected a multiple of " + std::to_string(part));
  }

  // A shape with the antenna axis, which one antenna does not have.
  Shape heard(Shape shape) const {
    if (antennas_ > 1) shape.insert(shape.begin() + 1, antennas_);
    return shape;
  }

  Result send(const Request& request, const std::vector<std::string>& outputs) {
    msgpack::sbuffer body;
    Packer out(body);
    out.pack_map(2 + request.count);
    out.pack("seq").pack(next_seq_);  // makes a request count once, however often it is sent
    out.pack("outputs").pack(outputs);
    body.write(request.arrays.data(), request.arrays.size());

    const auto handle = post(url_ + "/blocks", body);
    const auto reply = handle->as<Fields>();
    next_seq_ = reply.at("next_seq").as<uint64_t>();
    Result result{unpack_array<std::complex<float>>(reply.at("symbols")),
                  unpack_array<float>(reply.at("variance")),
                  unpack_array<float>(reply.at("sinr_db"))};
    if (reply.count("llr")) {
      result.llr = unpack_array<float>(reply.at("llr"));
      result.effective_sinr_db = unpack_array<float>(reply.at("effective_sinr_db"));
      result.doppler = reply.at("doppler").as<double>();
      result.noise_variance = reply.at("noise_variance").as<double>();
    }
    if (reply.count("warnings")) {
      for (const auto& each : reply.at("warnings").as<std::vector<Fields>>()) {
        result.warnings.push_back(
            {each.at("code").as<std::string>(), each.at("detail").as<std::string>()});
        if (on_warning) on_warning(result.warnings.back());
      }
    }
    return result;
  }

  // A request in single precision gets its reply in single precision.
  template <typename T>
  static std::vector<T> unpack_array(const msgpack::object& array) {
    const auto data = field(array, "data").as<msgpack::type::raw_ref>();
    std::vector<T> values(data.size / sizeof(T));
    std::memcpy(static_cast<void*>(values.data()), data.ptr, values.size() * sizeof(T));
    return values;
  }

  static msgpack::object field(const msgpack::object& map, const std::string& name) {
    return map.as<Fields>().at(name);
  }

  // Tries for a minute while the failure may pass, as it does when the service restarts.
  msgpack::object_handle post(const std::string& url, const msgpack::sbuffer& body) {
    using namespace std::chrono_literals;
    using Clock = std::chrono::steady_clock;
    auto deadline = Clock::time_point::max();
    for (auto pause = 50ms;; pause = std::min(2 * pause, 2000ms)) {
      std::string reply;
      const long status = exchange("POST", url, body, 120, reply);
      if (status / 100 == 2) return msgpack::unpack(reply.data(), reply.size());
      const bool lost = status == 0 && reached_;  // a wrong address fails at once
      const bool busy = status == 429 || (status >= 502 && status <= 504) ||
                        (status == 409 && reply.find("\"write_conflict\"") != std::string::npos);
      deadline = std::min(deadline, Clock::now() + 60s);
      if (!(lost || busy) || Clock::now() > deadline) throw Error(status, reply);
      std::this_thread::sleep_for(pause);
    }
  }

  // The HTTP status, or 0 if none came. The connection is kept for the next call.
  long exchange(const char* method, const std::string& url, const msgpack::sbuffer& body,
                long timeout_seconds, std::string& reply) {
    const curl_write_callback append = [](char* data, size_t, size_t size, void* text) {
      static_cast<std::string*>(text)->append(data, size);
      return size;
    };
    CURL* curl = curl_.get();
    curl_easy_setopt(curl, CURLOPT_URL, url.c_str());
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
  size_t fft_size_ = 0, antennas_ = 1;
  uint64_t next_seq_ = 0;
  bool reached_ = false;
};

}  // namespace iciwin
