#pragma once

#include <span>

#include "nas_switch/http/client.hpp"

namespace nas::http {

// A connection to a server, with or without TLS. A step that is not done by its deadline closes it.
class ClientSocket {
 public:
  virtual ~ClientSocket() = default;

  virtual Async<> connect(Instant deadline) = 0;
  // Sends some of the bytes, and returns how many.
  virtual Async<std::size_t> send(std::string_view bytes, Instant deadline) = 0;
  // Returns the number of bytes received, or zero if the server has closed the connection in good order.
  virtual Async<std::size_t> receive(std::span<char> room, Instant deadline) = 0;

  // Whether it can be reused: it is open, and the server has neither sent anything nor closed it.
  virtual bool is_reusable() = 0;
  virtual bool has_timed_out() const = 0;
  virtual void close() = 0;
};

using ClientSocketMaker = std::function<std::unique_ptr<ClientSocket>()>;
Result<ClientSocketMaker> client_socket_maker(const Executor& executor, Clock& clock,
                                              const ClientOptions& options);

}  // namespace nas::http
