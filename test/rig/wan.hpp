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

  // Gives a port that leads over the link to `port`. Connections that start at the far end share the rate
  // the other way round.
  enum class From : std::uint8_t { near_end, far_end };
  std::uint16_t route_to(std::uint16_t port, From from = From::near_end);

  // Nothing passes, and neither end is told. With `greeting`, only on connections whose first bytes hold it.
  void cut(std::string greeting = {});
  // What was under way arrives now, however late.
  void heal();

  // So far, both ways together.
  Bytes carried() const;

 private:
  class Relay;
  std::unique_ptr<Relay> relay_;
};

}  // namespace nas::test
