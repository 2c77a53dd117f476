#include "nas_switch/http/client.hpp"

#include <boost/beast/http/basic_parser.hpp>

#include "nas_switch/base/signal.hpp"
#include "nas_switch/http/client_socket.hpp"
#include "nas_switch/http/syntax.hpp"

namespace nas::http {
namespace {

namespace beast = boost::beast;

// Parses a response. It keeps the head, and copies the body into `room`, which the caller sets.
class ReplyParser final : public beast::http::basic_parser<false> {
 public:
  explicit ReplyParser(bool bodiless) {
    header_limit(limits::max_http_head.count());
    body_limit(Bytes::max().count());
    skip(bodiless);
  }

  Status status{};
  Headers headers;
  std::span<char> room;

 private:
  using Text = beast::string_view;
  using Failure = beast::error_code;

  void on_response_impl(int code, Text, int, Failure&) override { status = static_cast<Status>(code); }

  void on_field_impl(beast::http::field, Text name, Text value, Failure&) override {
    if (!is_header_done()) join_header(headers, name, value);
  }

  std::size_t on_body_impl(Text bytes, Failure&) override {
    const auto copied = bytes.copy(room.data(), room.size());
    room = room.subspan(copied);
    return copied;
  }

  std::size_t on_chunk_body_impl(std::uint64_t, Text bytes, Failure& failure) override {
    return on_body_impl(bytes, failure);
  }

  void on_finish_impl(Failure&) override {}
  void on_chunk_header_impl(std::uint64_t, Text, Failure&) override {}
  void on_request_impl(beast::http::verb, Text, Text, int, Failure&) override {}
  void on_body_init_impl(const boost::optional<std::uint64_t>&, Failure&) override {}
  void on_header_impl(Failure&) override {}
};

struct Connection {
  std::unique_ptr<ClientSocket> socket;
  std::vector<char> buffer = std::vector<char>(2 * limits::max_http_head.count());
  std::optional<Instant> idle_since;  // Unset until the connection has carried a call.
};

// The connections to one server. It limits how many are in use, and keeps idle ones for reuse.
class Pool {
 public:
  Pool(Clock& clock, ClientSocketMaker make_socket, std::size_t capacity)
      : clock(clock), make_socket_(std::move(make_socket)), capacity_(capacity) {}

  Clock& clock;

  // Returns an idle connection, or else a new one that is not yet connected. Waits if all are busy.
  Async<std::unique_ptr<Connection>> take(Instant deadline) {
    while (!stopped_ && busy_.size() >= capacity_) {
      if (!co_await freed_.wait_for(clock, deadline - clock.instant()))
        co_return fail(Errc::unavailable, "all connections to it are busy");
    }
    if (stopped_) co_return fail(Errc::cancelled);
    std::erase_if(idle_, [this](const auto& kept) {
      return clock.instant() - *kept->idle_since > limits::http_client_idle;
    });
    while (!idle_.empty() && !idle_.back()->socket->is_reusable()) idle_.pop_back();
    if (idle_.empty()) idle_.push_back(std::make_unique<Connection>(Connection{make_socket_()}));
    auto taken = std::move(idle_.back());
    idle_.pop_back();
    busy_.insert(taken.get());
    co_return taken;
  }

  void give_back(std::unique_ptr<Connection> connection, bool reusable) {
    busy_.erase(connection.get());
    freed_.notify_all();
    if (!reusable || stopped_) return;
    connection->idle_since = clock.instant();
    idle_.push_back(std::move(connection));
  }

  // Drops the idle connections, since whatever broke this one has probably broken them too, unnoticed.
  // Returns the error to report.
  Error handle_failure(Error error) {
    idle_.clear();
    return stopped_ ? Error{Errc::cancelled} : std::move(error);
  }

  void stop() {
    stopped_ = true;
    idle_.clear();
    for (auto* connection : busy_) connection->socket->close();
    freed_.notify_all();
  }

 private:
  ClientSocketMaker make_socket_;
  std::size_t capacity_;
  std::vector<std::unique_ptr<Connection>> idle_;
  std::unordered_set<Connection*> busy_;
  Signal freed_;
  bool stopped_ = false;
};

Instant step_deadline(const Call& call, const Clock& clock) {
  return std::min(clock.instant() + call.timeout, call.deadline.value_or(Instant::max()));
}

// One request and its response, on a connection that is borrowed from the pool.
class RoundTrip final : public Reply {
 public:
  RoundTrip(Pool& pool, std::unique_ptr<Connection> connection, Call call)
      : pool_(pool), connection_(std::move(connection)), call_(std::move(call)) {}
  ~RoundTrip() override { release(); }

  Async<> begin(std::string head) {
    if (!connection_->idle_since) CO_ENSURE(checked(co_await socket().connect(deadline())));
    if (call_.may_have_arrived != nullptr) *call_.may_have_arrived = true;
    const auto sent = co_await (call_.stream ? send_stream(std::move(head)) : send_whole(std::move(head)));
    if (!sent && !broken_) co_return sent;
    // A server may refuse a request, and hang up, before it has all of the body.
    const auto answered = co_await read_head();
    if (!sent && (!answered || raw(status()) < 300)) co_return sent;
    CO_ENSURE(answered);
    if (parser_->is_done()) release();
    co_return Result<>();
  }

  // Whether the failure came from reusing a connection that the server had just closed.
  bool met_closed_connection() {
    return connection_->idle_since && !socket().has_timed_out() && !received_anything_;
  }

  Status status() const override { return parser_->status; }
  const Headers& headers() const override { return parser_->headers; }

  std::optional<Bytes> length() const override {
    const auto count = parser_->content_length();
    return count ? std::optional(Bytes(*count)) : std::nullopt;
  }

  Async<Slice> read(Bytes size) override { return read_body(size, size); }
  Async<Slice> read_some() override { return read_body(1_B, limits::max_http_head); }

  void abandon() override {
    abandoned_ = true;
    if (connection_) socket().close();
  }

 private:
  ClientSocket& socket() { return *connection_->socket; }
  Instant deadline() const { return step_deadline(call_, pool_.clock); }

  template <class T>
  Result<T> checked(Result<T> outcome) {
    if (outcome) return outcome;
    broken_ = true;
    return fail(abandoned_ ? Error{Errc::cancelled} : pool_.handle_failure(outcome.error()));
  }

  Result<> protocol_error(std::string why) { return checked<void>(fail(Errc::unavailable, std::move(why))); }

  void release() {
    if (!connection_) return;
    const bool reusable =
        !broken_ && parser_ && parser_->is_done() && parser_->keep_alive() && input_.empty();
    input_ = {};
    pool_.give_back(std::move(connection_), reusable);
  }

  Async<> send(std::string_view bytes) {
    while (!bytes.empty()) {
      CO_TRY(const auto count, checked(co_await socket().send(bytes, deadline())));
      bytes.remove_prefix(count);
    }
    co_return Result<>();
  }

  Async<> send_whole(std::string head) {
    auto body = call_.body.view();
    // A small body shares the head's packet.
    if (call_.body.size() <= limits::max_http_head) head += std::exchange(body, {});
    CO_ENSURE(co_await send(head));
    co_return co_await send(body);
  }

  Async<> send_stream(std::string head) {
    CO_ENSURE(co_await send(head));
    const auto length = call_.stream_length;
    // The last piece completes the body for the server, so it is held back until the stream is known to end
    // there.
    Slice last;
    for (Bytes given;;) {
      CO_TRY(const auto piece, co_await call_.stream());
      given += piece.size();
      if (length && (piece.empty() ? given < *length : given > *length))
        co_return fail(Errc::invalid, "a request's body does not have the length that was announced");
      if (piece.empty()) break;
      if (length == given) {
        last = piece;
        continue;
      }
      if (!length) CO_ENSURE(co_await send(fmt::format("{:x}\r\n", piece.size().count())));
      CO_ENSURE(co_await send(piece.view()));
      if (!length) CO_ENSURE(co_await send("\r\n"));
    }
    co_return co_await send(length ? last.view() : "0\r\n\r\n");
  }

  Async<> read_head() {
    do {
      parser_.emplace(call_.method == "HEAD");
      while (!parser_->is_header_done()) CO_ENSURE(co_await advance());
    } while (raw(status()) < 200);
    co_return Result<>();
  }

  Async<Slice> read_body(Bytes least, Bytes most) {
    if (abandoned_) co_return fail(Errc::cancelled);
    if (parser_->is_done()) co_return Slice();
    const auto size = std::min(most, length().value_or(most)).count();
    const std::shared_ptr<char[]> buffer(new char[size]);
    auto& room = parser_->room;
    room = {buffer.get(), size};
    while (!parser_->is_done() && !room.empty() && size - room.size() < least.count())
      CO_ENSURE(co_await advance());
    if (parser_->is_done()) release();
    co_return Slice(buffer, {buffer.get(), size - room.size()});
  }

  // Parses some of the buffered input, or receives more if the parser needs it.
  Async<> advance() {
    beast::error_code failure = beast::http::error::need_more;
    if (!input_.empty()) {
      failure = {};
      input_.remove_prefix(parser_->put(boost::asio::buffer(input_), failure));
    }
    if (!failure) co_return Result<>();
    auto& buffer = connection_->buffer;
    if (failure != beast::http::error::need_more || input_.size() == buffer.size())
      co_return protocol_error("its answer is not valid HTTP: " + failure.message());

    if (!input_.empty()) std::memmove(buffer.data(), input_.data(), input_.size());
    input_ = {buffer.data(), input_.size()};
    CO_TRY(const auto count,
           checked(co_await socket().receive(std::span(buffer).subspan(input_.size()), deadline())));
    input_ = {buffer.data(), input_.size() + count};
    if (count > 0) {
      received_anything_ = true;
    } else if (parser_->is_header_done() && parser_->need_eof()) {
      parser_->put_eof(failure);
    } else {
      co_return protocol_error("it closed the connection before its answer was whole");
    }
    co_return Result<>();
  }

  Pool& pool_;
  std::unique_ptr<Connection> connection_;  // Null once the reply has been read to its end.
  Call call_;
  std::optional<ReplyParser> parser_;
  std::string_view input_;  // Received, and not yet parsed.
  bool received_anything_ = false;
  bool broken_ = false;
  bool abandoned_ = false;
};

// The implementation of Client. It formats each request's head, and repeats a call once where that is
// allowed.
class PooledClient final : public Client {
 public:
  PooledClient(Clock& clock, ClientSocketMaker make_socket, const ClientOptions& options)
      : pool_(clock, std::move(make_socket), options.max_connections),
        authority_(options.host.find(':') == std::string::npos ? options.host : "[" + options.host + "]") {
    if (options.port != (options.tls ? 443 : 80)) authority_ += fmt::format(":{}", options.port);
  }

  Async<std::unique_ptr<Reply>> send(Call call) override {
    CO_TRY(const auto head, head_of(call));
    for (bool may_repeat = call.repeatable && !call.stream;; may_repeat = false) {
      CO_TRY(auto connection, co_await pool_.take(step_deadline(call, pool_.clock)));
      auto trip = std::make_unique<RoundTrip>(pool_, std::move(connection), call);
      const auto begun = co_await trip->begin(head);
      if (begun) co_return trip;
      if (!may_repeat || !trip->met_closed_connection()) co_return fail(begun.error());
    }
  }

  void stop() override { pool_.stop(); }

 private:
  Result<std::string> head_of(const Call& call) const {
    const auto is_word = [](std::string_view text) {
      return std::ranges::all_of(text, [](unsigned char letter) { return letter > ' '; });
    };
    bool sound = is_word(call.method) && is_word(call.target) && is_word(authority_);
    auto head = fmt::format("{} {} HTTP/1.1\r\nHost: {}\r\n", call.method, call.target, authority_);
    for (const auto& [name, value] : call.headers) {
      sound = sound && is_word(name) && value.find_first_of("\r\n\0", 0, 3) == std::string::npos;
      head += fmt::format("{}: {}\r\n", name, value);
    }
    if (!sound) return fail(Errc::invalid, "a request's head holds a character that would end its line");
    const auto length = call.stream ? call.stream_length : call.body.size();
    if (!length) {
      head += "Transfer-Encoding: chunked\r\n";
    } else if (*length > 0_B || (call.method != "GET" && call.method != "HEAD")) {
      head += fmt::format("Content-Length: {}\r\n", length->count());
    }
    return head + "\r\n";
  }

  Pool pool_;
  std::string authority_;
};

}  // namespace

std::optional<std::string_view> Reply::header(std::string_view name) const {
  return find_header(headers(), name);
}

Async<std::string> Reply::read_all(Bytes limit) {
  std::string body;
  while (Bytes(body.size()) <= limit) {
    CO_TRY(const auto piece, co_await read_some());
    if (piece.empty()) co_return body;
    body += piece.view();
  }
  co_return fail(Errc::file_too_big, fmt::format("its answer is over {} bytes long", limit.count()));
}

Async<Response> Client::fetch(Call call, Bytes limit) {
  CO_TRY(const auto reply, co_await send(std::move(call)));
  CO_TRY(auto body, co_await reply->read_all(limit));
  co_return Response{reply->status(), reply->headers(), std::move(body)};
}

Result<std::unique_ptr<Client>> make_client(const Executor& executor, Clock& clock, ClientOptions options) {
  TRY(auto make_socket, client_socket_maker(executor, clock, options));
  return std::make_unique<PooledClient>(clock, std::move(make_socket), options);
}

}  // namespace nas::http
