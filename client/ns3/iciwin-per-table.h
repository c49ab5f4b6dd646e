// Reads the per-table.csv of `iciwin tables`. Needs C++17 and nothing else, not even ns-3.
#pragma once

#include <algorithm>
#include <cctype>
#include <cmath>
#include <fstream>
#include <iterator>
#include <locale>
#include <map>
#include <sstream>
#include <stdexcept>
#include <string>
#include <tuple>
#include <vector>

namespace iciwin {

// Packet error rate against the mean SINR on the occupied carriers.
struct Curve {
  std::string standard, receiver;
  int mcs = 0, packet_bytes = 0;
  double speed_kmh = 0, bandwidth_mhz = 0;
  std::map<double, double> per;  // by SINR in dB
  std::string link = "";         // its other settings, as in "channel=tdl_a antennas=1"

  // 1 below the first point. Past the last its PER holds, so that an error floor stays.
  double At(double sinr_db) const {
    const auto above = per.upper_bound(sinr_db + 1e-6);
    if (above == per.begin()) return 1;
    const auto [x0, y0] = *std::prev(above);
    if (above == per.end()) return y0;
    const auto [x1, y1] = *above;
    const double t = std::max(0.0, (sinr_db - x0) / (x1 - x0));
    return y0 > 0 && y1 > 0 ? y0 * std::pow(y1 / y0, t) : y0 + t * (y1 - y0);
  }
};

// The curves of a file, which may have been through an editor or a spreadsheet.
// Every fault is a std::runtime_error that names the file, the line and the cause.
class PerTable {
 public:
  static constexpr int kVersion = 2;  // 2 has curves that differ only in their link

  explicit PerTable(const std::string& path) : path_(path) {
    std::istringstream text(Contents());
    for (std::string line; std::getline(text, line);) {
      ++line_;
      const auto start = line.find_first_not_of(" \t\",;");
      if (start == line.npos || line.rfind("sep=", 0) == 0) continue;
      if (line[start] == '#') {
        ReadComment(Lower(line));
      } else if (columns_.empty()) {
        ReadHeader(line);
      } else {
        ReadRow(Split(line));
      }
    }
    line_ = 0;
    if (curves_.empty()) Fail("holds no curve");
  }

  const std::vector<Curve>& Curves() const { return curves_; }

  static std::string Lower(std::string text) {
    for (char& letter : text) letter = std::tolower(static_cast<unsigned char>(letter));
    return text;
  }

 private:
  using Cells = std::vector<std::string>;

  [[noreturn]] void Fail(const std::string& problem) const {
    throw std::runtime_error(path_ + (line_ ? ", line " + std::to_string(line_) : "") + ": " +
                             problem);
  }

  std::string Contents() const {
    std::ifstream file(path_, std::ios::binary);
    std::ostringstream bytes;
    if (!file || !(bytes << file.rdbuf())) Fail("cannot be read, or is empty");
    const std::string raw = FromUtf16(bytes.str());
    if (raw.find('\0') != raw.npos) Fail("is not in UTF-8; save it as CSV in UTF-8");
    std::string text;
    for (size_t i = raw.rfind("\xEF\xBB\xBF", 0) == 0 ? 3 : 0; i < raw.size(); ++i) {
      if (raw[i] != '\r' || raw[i + 1] != '\n') text += raw[i] == '\r' ? '\n' : raw[i];
    }
    return text;
  }

  // All that matters in a table is ASCII.
  static std::string FromUtf16(const std::string& raw) {
    const bool big = raw.rfind("\xFE\xFF", 0) == 0;
    if (!big && raw.rfind("\xFF\xFE", 0) != 0) return raw;
    std::string text;
    for (size_t i = 2; i + 1 < raw.size(); i += 2) text += raw[i + !big] ? '?' : raw[i + big];
    return text;
  }

  void ReadComment(const std::string& line) {
    const std::string mark = "iciwin-per-table";
    const auto place = line.find(mark);
    if (place == line.npos || version_) return;
    std::istringstream(line.substr(place + mark.size())) >> version_;
    if (version_ < 1 || version_ > kVersion) {
      Fail("is not of version 1 to " + std::to_string(kVersion) + "; take this header from the "
           "iciwin that wrote it");
    }
  }

  void ReadHeader(const std::string& line) {
    if (!version_) Fail("expected the line '# iciwin-per-table 1' first");
    const auto first = line.find_first_of(",;\t");
    separator_ = first == line.npos ? ',' : line[first];
    columns_ = Split(line);
    for (const char* name : {"standard", "receiver", "mcs", "packet_bytes", "speed_kmh",
                             "bandwidth_mhz", "sinr_db", "per"}) {
      if (std::count(columns_.begin(), columns_.end(), name) != 1) {
        Fail(std::string("expected a header with one column named ") + name);
      }
    }
  }

  Cells Split(const std::string& line) const {
    Cells cells(1);
    bool quoted = false;
    for (const char letter : Lower(line)) {
      if (letter == '"') {
        quoted = !quoted;
      } else if (letter == separator_ && !quoted) {
        cells.emplace_back();
      } else {
        cells.back() += letter;
      }
    }
    for (std::string& cell : cells) {
      cell.erase(cell.find_last_not_of(" \t") + 1).erase(0, cell.find_first_not_of(" \t"));
    }
    while (cells.size() > std::max<size_t>(1, columns_.size()) && cells.back().empty()) {
      cells.pop_back();
    }
    return cells;
  }

  const std::string& Text(const Cells& row, const std::string& column) const {
    const auto& cell = row[std::find(columns_.begin(), columns_.end(), column) - columns_.begin()];
    if (cell.empty()) Fail(column + " is empty");
    return cell;
  }

  double Number(const Cells& row, const std::string& column, int low, int high,
                bool whole = false) const {
    std::string cell = Text(row, column);
    // Where semicolons part the cells, a comma is the decimal sign.
    if (separator_ == ';' && !whole) std::replace(cell.begin(), cell.end(), ',', '.');
    if (whole && cell.size() > 2 && cell.substr(cell.size() - 2) == ".0") {
      cell.resize(cell.size() - 2);
    }
    std::istringstream digits(cell);
    digits.imbue(std::locale::classic());
    double value = 0;
    if (!(digits >> value) || !digits.eof() || value < low || value > high ||
        (whole && cell.find_first_not_of("0123456789") != cell.npos)) {
      Fail(column + " is '" + Text(row, column) + "', expected a " + (whole ? "whole " : "") +
           "number from " + std::to_string(low) + " to " + std::to_string(high));
    }
    return value;
  }

  // Empty in a table from before links had names.
  std::string Link(const Cells& row) const {
    const auto column = std::find(columns_.begin(), columns_.end(), "link");
    std::istringstream words(column == columns_.end() ? "" : row[column - columns_.begin()]);
    std::string link;
    const std::string letters = "abcdefghijklmnopqrstuvwxyz0123456789_";
    for (std::string word; words >> word;) {
      const auto sign = word.find_first_not_of(letters);
      if (sign == 0 || sign >= word.size() - 1 || word[sign] != '=' ||
          word.find_first_not_of(letters + ".+-", sign + 1) != word.npos) {
        Fail("link has '" + word + "', expected words such as antennas=1");
      }
      link += (link.empty() ? "" : " ") + word;
    }
    return link;
  }

  void ReadRow(const Cells& row) {
    if (row == columns_) return;  // of a second table, appended to the first
    if (row.size() != columns_.size()) {
      Fail("has " + std::to_string(row.size()) + " cells, and the header " +
           std::to_string(columns_.size()));
    }
    // A name with a slip in it would start a curve of its own, and take a point from the true one.
    const std::string &standard = Text(row, "standard"), &receiver = Text(row, "receiver");
    if (standard != "nr_sidelink" && standard != "lte_v2x" && standard != "802.11p") {
      Fail("standard is '" + standard + "', expected nr_sidelink, lte_v2x or 802.11p");
    }
    if (receiver.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789_") != receiver.npos) {
      Fail("receiver is '" + receiver + "', expected a name of ASCII letters, digits and _");
    }
    const Curve fresh{standard,
                      receiver,
                      static_cast<int>(Number(row, "mcs", 0, 255, true)),
                      static_cast<int>(Number(row, "packet_bytes", 1, 1000000, true)),
                      Number(row, "speed_kmh", 0, 100000),
                      Number(row, "bandwidth_mhz", 0, 10000),
                      {},
                      Link(row)};
    const std::string link = version_ > 1 ? fresh.link : "";
    const Key key{standard, receiver, fresh.mcs, fresh.packet_bytes, fresh.speed_kmh, link};
    const auto [place, is_new] = places_.emplace(key, curves_.size());
    if (is_new) curves_.push_back(fresh);
    if (curves_[place->second].link != fresh.link) {
      Fail("link differs from that of its curve's earlier rows, in version 1");
    }
    const double sinr_db = Number(row, "sinr_db", -300, 300);
    if (!curves_[place->second].per.emplace(sinr_db, Number(row, "per", 0, 1)).second) {
      Fail("repeats an earlier point of its curve, at " + Text(row, "sinr_db") + " dB");
    }
  }

  using Key = std::tuple<std::string, std::string, int, int, double, std::string>;

  std::string path_;
  int line_ = 0, version_ = 0;
  char separator_ = ',';
  Cells columns_;
  std::map<Key, size_t> places_;
  std::vector<Curve> curves_;
};

}  // namespace iciwin
