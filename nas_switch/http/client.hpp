#pragma once

#include "nas_switch/http/server.hpp"
#include "nas_switch/limits/http.hpp"

// An HTTP/1.1 client. A server that cannot be reached or trusted, stalls, or breaks the protocol gives
// Errc::unavailable with the cause. A reply with any HTTP status counts as success. Loop thread only.

namespace nas::http {

struct ClientTls {
  std::optional<std::filesystem::path> ca;  // PEM. Trusted instead of the system's authorities.
  std::optional<TlsFiles> identity;         // For a server that asks for a certificate.
};

struct ClientOptions {
  std::string host;  // A name or an address; IPv6 without brackets. The certificate must be for it.
  std::uint16_t port = 0;
  std::optional<ClientTls> tls;
  // Further calls wait for a free connection.
  std::size_t max_connections = limits::max_http_client_connections;
};

// A request to send, with its timeouts.
struct Call {
  std::string method = "GET";
  std::string target = "/";  // Must be percent-encoded already.
  Headers headers;           // Host, Content-Length and Transfer-Encoding are added.
  Slice body;

  // An alternative to `body`: returns one piece after another, and an empty one at the end. If it fails, the
  // request is aborted and the call fails with that error. Without `stream_length` the body is chunked.
  std::function<Async<Slice>()> stream;
  std::optional<Bytes> stream_length;

  Duration timeout = limits::http_body_timeout;  // For each step, from connecting to the reply's last byte.
  std::optional<Instant> deadline;               // For all steps together.

  // Whether the call may be sent a second time if a reused connection turns out to be closed. A call with a
  // `stream` never is.
  bool repeatable = false;
  bool* may_have_arrived = nullptr;  // If not null, it is set to true just before the first byte is sent.
};

// A response whose head has arrived. Its connection is reused only if the body is read to its end.
class Reply {
 public:
  virtual ~Reply() = default;

  virtual Status status() const = 0;
  virtual const Headers& headers() const = 0;  // Headers with the same name are joined with commas.
  virtual std::optional<Bytes> length() const = 0;

  // The next `size` bytes of the body; fewer only at its end. A body that is cut short is an error.
  virtual Async<Slice> read(Bytes size) = 0;
  // Returns the next bytes of the body as soon as any have arrived, and an empty slice at its end.
  virtual Async<Slice> read_some() = 0;
  // Makes any pending read fail, and all later ones.
  virtual void abandon() = 0;

  // Finds a header by its name, ignoring letter case.
  std::optional<std::string_view> header(std::string_view name) const;
  // Reads the rest of the body. Fails with Errc::file_too_big if it is longer than `limit`.
  Async<std::string> read_all(Bytes limit);
};

// A pool of connections to one server. It must outlive its calls and replies.
class Client {
 public:
  virtual ~Client() = default;

  virtual Async<std::unique_ptr<Reply>> send(Call call) = 0;
  // Like send, but also reads the body, which may be at most `limit` long.
  Async<Response> fetch(Call call, Bytes limit);

  // Fails all pending calls and reads, and all later ones, with Errc::cancelled.
  virtual void stop() = 0;
};

// The client connects only when it is first used. This fails if the TLS files cannot be used.
Result<std::unique_ptr<Client>> make_client(const Executor& executor, Clock& clock, ClientOptions options);

// Whether make_client could use these files.
Result<> check_files(const ClientTls& tls);

}  // namespace nas::http
