#pragma once

#include <span>

#include "nas_switch/http/client.hpp"

namespace nas::http {

// A connection to a server, with or without TLS. A step that is not done by its deadline closes it.
class ClientSocket {
 public:
  virtual ~ClientSocket() = default;

  virtual Async<> connect(Instant deadline) = 0;
  // Says how much was sent.
  virtual Async<std::size_t> send(std::string_view bytes, Instant deadline) = 0;
  // Zero if the server has ended the connection in good order.
  virtual Async<std::size_t> receive(std::span<char> room, Instant deadline) = 0;

  // Whether it is open, and the server has neither said anything nor hung up.
  virtual bool is_quiet() = 0;
  virtual bool has_timed_out() const = 0;
  virtual void close() = 0;
};

using ClientSocketMaker = std::function<std::unique_ptr<ClientSocket>()>;
Result<ClientSocketMaker> client_socket_maker(const Executor& executor, Clock& clock,
                                              const ClientOptions& options);

}  // namespace nas::http
