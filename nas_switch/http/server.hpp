#pragma once

#include <filesystem>
#include <memory>

#include "nas_switch/base/clock.hpp"
#include "nas_switch/base/slice.hpp"
#include "nas_switch/http/message.hpp"

namespace nas::http {

// One request and its answer. When the client has gone or stalled, calls fail with Errc::cancelled.
class Exchange {
 public:
  virtual ~Exchange() = default;

  virtual const Request& request() const = 0;

  // The next `size` bytes of the body; fewer only at its end. The first call sends "100 Continue" if the
  // client waits for it.
  virtual Async<Slice> read(Bytes size) = 0;

  // Starts an answer, which is chunked if its length is not known. Its head leaves with the first write.
  // An answer that is begun and not finished breaks the connection, so that no client takes it for whole.
  virtual void begin(Status status, const Headers& headers, std::optional<Bytes> length) = 0;
  virtual bool begun() const = 0;

  // Nothing of a body is sent in answer to HEAD.
  virtual Async<> write(std::string_view bytes) = 0;
  virtual Async<> finish(std::string_view last_bytes) = 0;

  // Errc::file_too_big if the body is longer than `limit`.
  Async<Slice> read_all(Bytes limit);
  Async<> respond(Response response);
};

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
  std::uint16_t port = 0;  // Zero takes any that is free.
  std::optional<TlsFiles> tls;
};

// An HTTP/1.1 server. It must be stopped before it is destroyed.
class Server {
 public:
  virtual ~Server() = default;
  virtual std::uint16_t port() const = 0;

  // Breaks every connection, and waits for the handlers.
  virtual Task<> stop() = 0;
};

Result<std::unique_ptr<Server>> listen(const Executor& executor, Clock& clock, const ServerOptions& options,
                                       Handler& handler);

}  // namespace nas::http
