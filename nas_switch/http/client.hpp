#pragma once

#include "nas_switch/http/server.hpp"
#include "nas_switch/limits/http.hpp"

// An HTTP/1.1 client. A server that cannot be reached or trusted, stalls, or breaks the protocol gives
// Errc::unavailable with the cause. Any status is an answer, not an error. Loop thread only.

namespace nas::http {

struct ClientTls {
  std::optional<std::filesystem::path> ca;  // PEM. Trusted instead of the system's authorities.
  std::optional<TlsFiles> identity;         // For a server that asks for a certificate.
};

struct ClientOptions {
  std::string host;  // A name or an address; IPv6 without brackets. The certificate must be for it.
  std::uint16_t port = 0;
  std::optional<ClientTls> tls;
  std::size_t max_connections = limits::max_http_client_connections;  // More calls wait their turn.
};

struct Call {
  std::string method = "GET";
  std::string target = "/";  // Encoded already.
  Headers headers;           // Host, Content-Length and Transfer-Encoding are added.
  Slice body;

  // Instead of `body`: gives one piece after another, and an empty one at the end. Its error breaks the
  // request off, and is the call's. Without `stream_length` the body is chunked.
  std::function<Async<Slice>()> stream;
  std::optional<Bytes> stream_length;

  Duration timeout = limits::http_body_timeout;  // For each step, from connecting to the reply's last byte.
  std::optional<Instant> deadline;               // For all steps together.

  // It may be sent a second time if a kept connection turns out to be closed. A stream never is.
  bool repeatable = false;
  bool* may_have_arrived = nullptr;  // Set before the first byte leaves.
};

// An answer whose head has arrived. Its connection is kept if the body is read to its end.
class Reply {
 public:
  virtual ~Reply() = default;

  virtual Status status() const = 0;
  virtual const Headers& headers() const = 0;  // Those of one name are joined with commas.
  virtual std::optional<Bytes> length() const = 0;

  // The next `size` bytes of the body; fewer only at its end. A body that is cut short is an error.
  virtual Async<Slice> read(Bytes size) = 0;
  // Whatever comes next, as soon as it has come; empty at the end.
  virtual Async<Slice> read_some() = 0;
  // Makes a read that waits fail, and all later ones.
  virtual void abandon() = 0;

  // In any letter case.
  std::optional<std::string_view> header(std::string_view name) const;
  // Errc::file_too_big if the body is longer than `limit`.
  Async<std::string> read_all(Bytes limit);
};

// The connections to one server. It must outlive its calls and replies.
class Client {
 public:
  virtual ~Client() = default;

  virtual Async<std::unique_ptr<Reply>> send(Call call) = 0;
  // The same, with a body of at most `limit` read.
  Async<Response> fetch(Call call, Bytes limit);

  // Fails the calls and reads that wait, and all later ones, with Errc::cancelled.
  virtual void stop() = 0;
};

// Connects only when it is first used. Fails if the TLS files cannot be used.
Result<std::unique_ptr<Client>> make_client(const Executor& executor, Clock& clock, ClientOptions options);

// Whether make_client could use these files.
Result<> check_files(const ClientTls& tls);

}  // namespace nas::http
