// Prints the NR sidelink packets in one slot. Usage: packets URL slot.cf32
#include <fstream>
#include <iostream>

#include "iciwin.hpp"

int main(int argc, char** argv) try {
  if (argc != 3) throw std::invalid_argument("usage: packets URL slot.cf32");
  iciwin::Signal signal;
  signal.received.resize(14 * 2 * 288);  // [symbol][antenna][carrier]
  std::ifstream file(argv[2], std::ios::binary);
  if (!file.read(reinterpret_cast<char*>(signal.received.data()), 8 * signal.received.size())) {
    throw std::runtime_error(std::string("cannot read a whole slot from ") + argv[2]);
  }

  iciwin::Config pool, config;
  pool.set("name", "nr_sidelink").set("bandwidth_mhz", 10).set("subchannel_size", 10);
  iciwin::Session session(argv[1], config.set("standard", pool).set("antennas", 2));

  for (const iciwin::Packet& packet : session.process(signal).packets) {
    const std::string text(packet.payload.begin(), packet.payload.end());
    std::cout << "MCS " << packet.transmission.get<int>("mcs") << ": "
              << (packet.ok ? text.c_str() : "(lost)") << '\n';
  }
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
