#pragma once

#include "nas_switch/http/server.hpp"

namespace nas::http {

// A client's bytes, with or without TLS.
class Transport {
 public:
  virtual ~Transport() = default;

  // Zero once the connection has ended.
  virtual Task<std::size_t> receive(std::span<char> room) = 0;

  // Sends a leading part of the three, and says how much; zero once the connection has ended.
  virtual Task<std::size_t> send(std::array<std::string_view, 3> parts) = 0;
  virtual void stop_sending() = 0;

  // Whoever owns the transport ends it when the deadline passes.
  std::optional<Instant> deadline;
  bool awaits_request = true;

  std::string client;
  bool secure = false;
};

// Answers requests until the connection ends.
Task<> serve_connection(Transport& transport, Clock& clock, Handler& handler);

}  // namespace nas::http
