// A session on an iciwin service, over libcurl and MessagePack. C++17; copy it into your project.
// Arrays travel as they lie in memory, so the machine must be little-endian.
#pragma once

#include <curl/curl.h>

#include <algorithm>
#include <chrono>
#include <complex>
#include <cstdint>
#include <cstring>
#include <map>
#include <memory>
#include <random>
#include <stdexcept>
#include <string>
#include <thread>
#include <vector>

#define MSGPACK_NO_BOOST
#include <msgpack.hpp>

namespace iciwin {

using Samples = std::vector<std::complex<float>>;

// A configuration's fields: numbers, strings and vectors of them.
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
  std::map<std::string, msgpack::object> fields_;
};

struct Result {
  Samples symbols;              // [block][carrier]
  std::vector<float> variance;  // [block][carrier]
  std::vector<float> sinr_db;   // [block]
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
    fft_size_ = field(field(*reply, "config"), "fft_size").as<size_t>();
  }

  ~Session() {
    std::string reply;
    exchange("DELETE", url_, msgpack::sbuffer(), 5, reply);
  }

  // taps is [block][sample][delay]; received is [block][carrier], after the unitary FFT.
  Result process(const Samples& taps, const Samples& received) {
    if (received.empty() || received.size() % fft_size_ || taps.size() % received.size()) {
      throw std::invalid_argument("expected taps [blocks][N][delays] and received [blocks][N]");
    }
    const size_t blocks = received.size() / fft_size_;
    msgpack::sbuffer body;
    Packer out(body);
    out.pack_map(4);
    out.pack("seq").pack(next_seq_);  // makes a request count once, however often it is sent
    out.pack("outputs").pack(std::vector<std::string>{"symbols", "variance", "sinr_db"});
    pack_array(out.pack("taps"), taps, {blocks, fft_size_, taps.size() / received.size()});
    pack_array(out.pack("received"), received, {blocks, fft_size_});

    const auto reply = post(url_ + "/blocks", body);
    next_seq_ = field(*reply, "next_seq").as<uint64_t>();
    return {unpack_array<std::complex<float>>(field(*reply, "symbols")),
            unpack_array<float>(field(*reply, "variance")),
            unpack_array<float>(field(*reply, "sinr_db"))};
  }

 private:
  using Packer = msgpack::packer<msgpack::sbuffer>;

  static void pack_array(Packer& out, const Samples& values, const std::vector<size_t>& shape) {
    const size_t size = values.size() * sizeof values[0];
    if (size > UINT32_MAX) throw std::length_error("an array must be under 4 GiB");
    out.pack_map(3).pack("dtype").pack("complex64").pack("shape").pack(shape).pack("data");
    out.pack_bin(size).pack_bin_body(reinterpret_cast<const char*>(values.data()), size);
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
    return map.as<std::map<std::string, msgpack::object>>().at(name);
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
      const bool lost = status == 0 && fft_size_ != 0;  // a wrong address fails at once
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
    if (const CURLcode code = curl_easy_perform(curl); code != CURLE_OK) {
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
  size_t fft_size_ = 0;
  uint64_t next_seq_ = 0;
};

}  // namespace iciwin
