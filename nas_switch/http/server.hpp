#pragma once

#include <filesystem>
#include <memory>

#include "nas_switch/base/clock.hpp"
#include "nas_switch/base/slice.hpp"
#include "nas_switch/http/message.hpp"

namespace nas::http {

// One request and its response, as a Handler sees them. When the client has gone or stalled, calls fail with
// Errc::cancelled.
class Exchange {
 public:
  virtual ~Exchange() = default;

  virtual const Request& request() const = 0;

  // The next `size` bytes of the body; fewer only at its end. The first call sends "100 Continue" if the
  // client waits for it.
  virtual Async<Slice> read(Bytes size) = 0;

  // Starts the response, which is chunked if its length is not known. Its head is sent with the first write.
  // If a response is begun and not finished, the connection is closed, so that the client cannot take it for
  // complete.
  virtual void begin(Status status, const Headers& headers, std::optional<Bytes> length) = 0;
  virtual bool begun() const = 0;

  // Sends part of the body. In a response to HEAD, the bytes are dropped.
  virtual Async<> write(std::string_view bytes) = 0;
  virtual Async<> finish(std::string_view last_bytes) = 0;

  // Reads the whole body. Fails with Errc::file_too_big if it is longer than `limit`.
  Async<Slice> read_all(Bytes limit);
  Async<> respond(Response response);
};

// What a server calls for each request, on the loop thread.
class Handler {
 public:
  virtual ~Handler() = default;
  virtual Task<> serve(Exchange& exchange) = 0;
};

struct TlsFiles {
  std::filesystem::path certificate;  // PEM, followed by its chain.
  std::filesystem::path key;
};

struct ServerOptions {
  std::string address;
  std::uint16_t port = 0;  // Zero picks any free port.
  std::optional<TlsFiles> tls;
};

// An HTTP/1.1 server. It must be stopped before it is destroyed. Loop thread only.
class Server {
 public:
  virtual ~Server() = default;
  virtual std::uint16_t port() const = 0;

  // Stops accepting, gives running transfers a short time to finish, closes every connection, and waits for
  // the handlers.
  virtual Task<> stop() = 0;
};

Result<std::unique_ptr<Server>> listen(const Executor& executor, Clock& clock, const ServerOptions& options,
                                       Handler& handler);

}  // namespace nas::http
