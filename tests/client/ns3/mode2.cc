// Prints the candidates for a packet of slot 1000, in a pool of five sub-channels, after reading
// lines of "slot subchannel rsrp_dbm". A sub-channel of -1 is the vehicle's own transmission.

#include "mode2.h"

#include <iostream>

int main() {
  mode2::Sensing sensing(5, 2);
  mode2::Resource heard;
  for (double rsrp_dbm; std::cin >> heard.slot >> heard.subchannel >> rsrp_dbm;) {
    heard.subchannel < 0 ? sensing.Sent(heard.slot) : sensing.Reserved(heard, rsrp_dbm);
  }
  for (const auto& free : sensing.Candidates(1000)) {
    std::cout << free.slot << " " << free.subchannel << "\n";
  }
}
