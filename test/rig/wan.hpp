#pragma once

#include <memory>
#include <optional>
#include <string>

#include "nas_switch/base/units.hpp"

namespace nas::test {

struct WanOptions {
  Duration round_trip{};
  std::optional<Bytes> bytes_per_second;  // Each way, for all connections together.
};

// A long-distance link, as a TCP relay on loopback. It models delay and rate, but neither loss, nor TCP's
// window, nor the round trip that opens a connection.
class Wan {
 public:
  explicit Wan(WanOptions options = {});
  ~Wan();

  // route_to returns a port whose connections lead over the link to `port`. `from` says at which end they
  // start, and so which direction's bandwidth each half of them uses.
  enum class From : std::uint8_t { near_end, far_end };
  std::uint16_t route_to(std::uint16_t port, From from = From::near_end);

  // Stops all traffic, without telling either end. With `marker`, it stops only the connections whose first
  // bytes contain that text.
  void cut(std::string marker = {});
  // Lets traffic pass again. Data that was under way arrives now, however late.
  void heal();

  // The bytes carried so far, in both directions together.
  Bytes carried() const;

 private:
  class Relay;
  std::unique_ptr<Relay> relay_;
};

}  // namespace nas::test
