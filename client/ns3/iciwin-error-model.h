// An ns-3 Wi-Fi error model that loses packets as a table of `iciwin tables` says.
//
//   iciwin::PerTable table("iciwin-tables/per-table.csv");
//   iciwin::ErrorModel::Install(devices, iciwin::Curves(table, "default"));
#pragma once

#include <ns3/error-rate-model.h>
#include <ns3/mobility-model.h>
#include <ns3/net-device-container.h>
#include <ns3/node-list.h>
#include <ns3/node.h>
#include <ns3/preamble-detection-model.h>
#include <ns3/wifi-mac-header.h>
#include <ns3/wifi-net-device.h>
#include <ns3/wifi-phy.h>

#include <iostream>
#include <memory>
#include <set>

#include "iciwin-curves.h"

namespace iciwin {

// ns-3 tells an error model neither the sender nor the packet's size. So each PHY gets its own
// model, which learns both from the PHY's traces as it locks on to a frame.
class ErrorModel : public ns3::ErrorRateModel {
 public:
  static ns3::TypeId GetTypeId() {
    static ns3::TypeId id = ns3::TypeId("iciwin::ErrorModel").SetParent<ns3::ErrorRateModel>();
    return id;
  }

  // Replaces the error model of each Wi-Fi device. With 802.11p's curves, a frame's own rate gives
  // its MCS. With another standard's, `mcs` does; it may be left out if they have only one.
  static void Install(const ns3::NetDeviceContainer& devices, const Curves& curves, int mcs = -1) {
    const auto shared = std::make_shared<Shared>(Shared{curves, CheckedMcs(curves, mcs), {}, {}});
    for (auto each = devices.Begin(); each != devices.End(); ++each) {
      const auto device = ns3::DynamicCast<ns3::WifiNetDevice>(*each);
      if (!device) throw std::runtime_error("iciwin::ErrorModel is for Wi-Fi devices");
      const auto phy = device->GetPhy();
      const auto model = ns3::CreateObject<ErrorModel>();
      model->shared_ = shared;
      model->node_ = device->GetNode()->GetId();
      phy->SetErrorRateModel(model);
      // The stock detector drops all below 4 dB or -82 dBm, before any error model is asked.
      phy->SetPreambleDetectionModel(nullptr);
      phy->TraceConnectWithoutContext("PhyTxBegin", MakeCallback(&ErrorModel::OnSend, model));
      phy->TraceConnectWithoutContext("PhyRxBegin", MakeCallback(&ErrorModel::OnFrame, model));
      phy->TraceConnectWithoutContext("PhyRxPayloadBegin",
                                      MakeCallback(&ErrorModel::OnPayload, model));
    }
  }

  // The curves hold the fading and the antennas' gain, so ns-3 must add none.
  bool IsAwgn() const override { return false; }

 private:
  struct Shared {
    Curves curves;
    int mcs;  // or -1 for each frame's own
    std::map<ns3::Mac48Address, uint32_t> nodes;
    std::set<std::string> warned;
  };

  static int CheckedMcs(const Curves& curves, int mcs) {
    std::set<int> held;
    for (const Curve& curve : curves.All()) held.insert(curve.mcs);
    if (held.count(mcs) || (mcs < 0 && curves.Standard() == "802.11p")) return mcs;
    if (mcs < 0 && held.size() == 1) return *held.begin();
    std::string message = "expected an MCS that the table has:";
    for (const int each : held) message += " " + std::to_string(each);
    throw std::runtime_error(message);
  }

  static int McsOf(const ns3::WifiMode& mode) {
    const int points = mode.GetConstellationSize();
    const int first = points == 2 ? 0 : points == 4 ? 2 : points == 16 ? 4 : 6;
    return first + (mode.GetCodeRate() == ns3::WIFI_CODE_RATE_3_4);
  }

  void OnSend(ns3::Ptr<const ns3::Packet> frame, double) {
    ns3::WifiMacHeader header;
    frame->PeekHeader(header);
    addressee_ = header.GetAddr1();
  }

  void OnFrame(ns3::Ptr<const ns3::Packet> frame, ns3::RxPowerWattPerChannelBand) {
    ns3::WifiMacHeader header;
    frame->PeekHeader(header);
    bytes_ = frame->GetSize();
    is_data_ = header.IsData();
    // An ACK or CTS names no sender. If it is meant for this node, it answers its latest frame.
    const auto sender = header.IsAck() || header.IsCts() ? addressee_ : header.GetAddr2();
    const auto other = NodeOf(sender);
    speed_kmh_ = other ? 3.6 * Mobility(*other)->GetRelativeSpeed(Mobility(node_)) : 0;
  }

  void OnPayload(ns3::WifiTxVector vector, ns3::Time duration) {
    payload_bits_ = vector.GetMode().GetDataRate(vector) * duration.GetSeconds();
  }

  const uint32_t* NodeOf(const ns3::Mac48Address& address) {
    auto& nodes = shared_->nodes;
    if (!nodes.count(address) && !address.IsGroup() && address != ns3::Mac48Address()) {
      for (auto node = ns3::NodeList::Begin(); node != ns3::NodeList::End(); ++node) {
        for (uint32_t index = 0; index < (*node)->GetNDevices(); ++index) {
          const auto own = (*node)->GetDevice(index)->GetAddress();
          if (!ns3::Mac48Address::IsMatchingType(own)) continue;
          nodes[ns3::Mac48Address::ConvertFrom(own)] = (*node)->GetId();
        }
      }
    }
    const auto found = nodes.find(address);
    return found == nodes.end() ? nullptr : &found->second;
  }

  static ns3::Ptr<ns3::MobilityModel> Mobility(uint32_t node) {
    const auto mobility = ns3::NodeList::GetNode(node)->GetObject<ns3::MobilityModel>();
    if (!mobility) throw std::runtime_error("node " + std::to_string(node) + " has no mobility");
    return mobility;
  }

  const Curve& CurveOf(const ns3::WifiTxVector& vector) const {
    const int mcs = shared_->mcs < 0 ? McsOf(vector.GetMode()) : shared_->mcs;
    const Curve& curve = shared_->curves.Closest(mcs, bytes_, speed_kmh_);
    if (!is_data_) return curve;
    if (curve.mcs != mcs) {
      throw std::runtime_error("the table has no curve for MCS " + std::to_string(mcs) + ", " +
                               vector.GetMode().GetUniqueName());
    }
    if (std::abs(curve.packet_bytes - bytes_) > 0.25 * bytes_) {
      Warn("size", bytes_, curve.packet_bytes, "bytes");
    }
    if (std::abs(curve.speed_kmh - speed_kmh_) > 125) {
      Warn("speed", speed_kmh_, curve.speed_kmh, "km/h");
    }
    return curve;
  }

  void Warn(const std::string& kind, double wanted, double used, const char* unit) const {
    if (!shared_->warned.insert(kind).second) return;
    std::cerr << "iciwin: warning: the curve nearest to " << wanted << " " << unit << " is that of "
              << used << "; add this " << kind << " to the table\n";
  }

  double DoGetChunkSuccessRate(ns3::WifiMode, const ns3::WifiTxVector& vector, double snr,
                               uint64_t bits, uint8_t, ns3::WifiPpduField field,
                               uint16_t) const override {
    const double per = CurveOf(vector).At(10 * std::log10(snr));
    // A curve counts whole packets, so the header adds no losses. It fails only where all is lost
    // anyway, which frees the PHY for a stronger frame.
    if (field != ns3::WIFI_PPDU_FIELD_DATA) return per < 1;
    // Interference cuts the payload into chunks, each of which bears its share of the risk.
    return std::pow(1 - per, std::min(1.0, bits / payload_bits_));
  }

  std::shared_ptr<Shared> shared_;
  uint32_t node_ = 0;
  ns3::Mac48Address addressee_;
  // Of the frame that is being received.
  int bytes_ = 0;
  bool is_data_ = false;
  double speed_kmh_ = 0, payload_bits_ = 1;
};

}  // namespace iciwin
