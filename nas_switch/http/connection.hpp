#pragma once

#include "nas_switch/http/server.hpp"

namespace nas::http {

// The server's end of a client's connection, with or without TLS.
class Transport {
 public:
  virtual ~Transport() = default;

  // Returns the number of bytes received, or zero once the connection has ended.
  virtual Task<std::size_t> receive(std::span<char> room) = 0;

  // Sends some bytes from the start of the three parts, taken in order. Returns how many, or zero once the
  // connection has ended.
  virtual Task<std::size_t> send(std::array<std::string_view, 3> parts) = 0;
  virtual void stop_sending() = 0;

  // The transport's owner closes it when this passes.
  std::optional<Instant> deadline;
  bool awaits_request = true;

  std::string client;
  bool secure = false;
};

// Answers requests until the connection ends.
Task<> serve_connection(Transport& transport, Clock& clock, Handler& handler);

}  // namespace nas::http
