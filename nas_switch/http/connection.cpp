#include "nas_switch/http/connection.hpp"

#include <boost/beast/http/basic_parser.hpp>

#include "nas_switch/http/syntax.hpp"
#include "nas_switch/limits/http.hpp"

namespace nas::http {
namespace {

namespace beast = boost::beast;

// Fills in a Request, and copies the chunks of its body into `room`.
class Parser final : public beast::http::basic_parser<true> {
 public:
  explicit Parser(Request& request) : request_(request) {
    header_limit(limits::max_http_head.count());
    body_limit(Bytes::max().count());
  }

  bool is_http_1_1 = false;
  std::span<char> room;

 private:
  using Text = beast::string_view;
  using Failure = beast::error_code;

  void on_request_impl(beast::http::verb, Text method, Text target, int version, Failure&) override {
    request_.method = method;
    request_.target = target;
    is_http_1_1 = version == 11;
  }

  void on_field_impl(beast::http::field, Text name, Text value, Failure&) override {
    if (is_header_done()) return;  // Trailers come too late to be checked.
    join_header(request_.headers, name, value);
  }

  std::size_t on_chunk_body_impl(std::uint64_t, Text bytes, Failure&) override {
    const auto taken = bytes.copy(room.data(), room.size());
    room = room.subspan(taken);
    return taken;
  }

  // A body of known length bypasses the parser, and is read straight into its buffer.
  std::size_t on_body_impl(Text, Failure&) override { return 0; }
  void on_response_impl(int, Text, int, Failure&) override {}
  void on_header_impl(Failure&) override {}
  void on_body_init_impl(const boost::optional<std::uint64_t>&, Failure&) override {}
  void on_chunk_header_impl(std::uint64_t, Text, Failure&) override {}
  void on_finish_impl(Failure&) override {}

  Request& request_;
};

// Wraps a transport with deadlines, and buffers the input that has arrived but is not yet used.
class BufferedTransport {
 public:
  BufferedTransport(Transport& transport, Clock& clock) : transport(transport), clock(clock) {}

  Transport& transport;
  Clock& clock;
  std::string_view input;

  bool is_full() const { return input.size() == buffer_.size(); }

  Task<std::size_t> receive(std::span<char> room, Instant deadline) {
    transport.deadline = deadline;
    const auto count = co_await transport.receive(room);
    transport.deadline.reset();
    co_return count;
  }

  Task<bool> receive_more(Instant deadline) {
    if (is_full()) co_return false;
    if (!input.empty()) std::memmove(buffer_.data(), input.data(), input.size());
    const auto count = co_await receive(std::span(buffer_).subspan(input.size()), deadline);
    input = {buffer_.data(), input.size() + count};
    co_return count > 0;
  }

  Async<> send(std::array<std::string_view, 3> parts) {
    while (!std::ranges::all_of(parts, &std::string_view::empty)) {
      transport.deadline = body_deadline();
      auto sent = co_await transport.send(parts);
      transport.deadline.reset();
      if (sent == 0) co_return fail(Errc::cancelled);
      for (auto& part : parts) {
        const auto used = std::min(sent, part.size());
        part.remove_prefix(used);
        sent -= used;
      }
    }
    co_return Result<>();
  }

  Task<> linger() {
    transport.stop_sending();
    const auto deadline = clock.instant() + limits::http_linger;
    while (clock.instant() < deadline && co_await receive(buffer_, deadline) > 0) {
    }
  }

  Instant body_deadline() const { return clock.instant() + limits::http_body_timeout; }

 private:
  std::vector<char> buffer_ = std::vector<char>(2 * limits::max_http_head.count());
};

// The implementation of Exchange. It parses one request from the connection, and frames its response.
class ConnectionExchange final : public Exchange {
 public:
  explicit ConnectionExchange(BufferedTransport& stream)
      : stream_(stream), request_{.client = stream.transport.client, .secure = stream.transport.secure} {}

  // Reads and answers one request. Returns false if the connection cannot carry another.
  Task<bool> run(Handler& handler) {
    stream_.transport.awaits_request = true;
    const auto failure = co_await read_head();
    stream_.transport.awaits_request = false;
    if (failure == beast::http::error::end_of_stream) co_return false;
    if (auto refusal = check_head(failure)) {
      broken_ = true;
      co_await respond(std::move(*refusal));
    } else {
      co_await handler.serve(*this);
    }
    if (!finished_) co_return false;
    if (!keep_alive_) co_await stream_.linger();
    if (keep_alive_ && !body_done()) co_return (co_await read(unread_)).has_value();
    co_return keep_alive_;
  }

  const Request& request() const override { return request_; }

  Async<Slice> read(Bytes size) override {
    if (body_done()) co_return Slice();
    if (std::exchange(awaits_continue_, false)) {
      CO_ENSURE(co_await stream_.send({"HTTP/1.1 100 Continue\r\n\r\n"}));
    }
    if (!parser_.chunked()) size = std::min(size, unread_);
    const std::shared_ptr<char[]> buffer(new char[size.count()]);
    parser_.room = {buffer.get(), size.count()};
    const auto filled = co_await (parser_.chunked() ? fill_from_chunks() : fill_directly());
    broken_ = !filled;
    CO_ENSURE(filled);
    co_return Slice(buffer, {buffer.get(), size.count() - parser_.room.size()});
  }

  void begin(Status status, const Headers& headers, std::optional<Bytes> length) override {
    begun_ = true;
    const bool bodiless = status == Status::no_content || status == Status::not_modified;
    const bool body_skippable =
        !awaits_continue_ && !parser_.chunked() && unread_ <= limits::max_skipped_body;
    keep_alive_ = !broken_ && parser_.keep_alive() && (body_done() || body_skippable) &&
                  (length || parser_.is_http_1_1);
    sends_body_ = !bodiless && request_.method != "HEAD";
    sends_chunks_ = !length && parser_.is_http_1_1;

    head_ = status_line(status) + "\r\n";
    add_header("Date", format_date(stream_.clock.now()));
    add_header("X-Content-Type-Options", "nosniff");
    for (const auto& header : headers) add_header(header.name, header.value);
    if (length && !bodiless) add_header("Content-Length", std::to_string(length->count()));
    if (sends_chunks_) add_header("Transfer-Encoding", "chunked");
    if (!keep_alive_ || !parser_.is_http_1_1) add_header("Connection", keep_alive_ ? "keep-alive" : "close");
    head_ += "\r\n";
  }

  bool begun() const override { return begun_; }
  Async<> write(std::string_view bytes) override { return send(bytes, false); }
  Async<> finish(std::string_view last_bytes) override { return send(last_bytes, true); }

 private:
  Task<beast::error_code> read_head() {
    const auto deadline = stream_.clock.instant() + limits::http_head_timeout;
    while (true) {
      while (stream_.input.starts_with("\r\n") && !parser_.got_some()) stream_.input.remove_prefix(2);
      if (const auto failure = parse(); failure != beast::http::error::need_more) co_return failure;
      if (!co_await stream_.receive_more(deadline)) co_return beast::http::error::end_of_stream;
    }
  }

  std::optional<Response> check_head(beast::error_code failure) {
    if (failure == beast::http::error::header_limit) {
      return text_response(Status::head_too_large, "the request's head is too long");
    }
    if (failure) return text_response(Status::bad_request, "malformed request: " + failure.message());
    // Other codings are refused, because guessing where such a body ends would allow request smuggling.
    const auto coding = request_.header("Transfer-Encoding");
    if (coding && !equals_ignoring_case(*coding, "chunked")) {
      return text_response(Status::not_implemented, "the only transfer coding supported is chunked");
    }
    unread_ = Bytes(parser_.content_length().value_or(0));
    request_.has_body = !body_done();
    awaits_continue_ =
        parser_.is_http_1_1 && equals_ignoring_case(request_.header("Expect").value_or(""), "100-continue");
    return std::nullopt;
  }

  beast::error_code parse() {
    if (stream_.input.empty()) return beast::http::error::need_more;
    beast::error_code failure;
    stream_.input.remove_prefix(parser_.put(boost::asio::buffer(stream_.input), failure));
    return failure;
  }

  bool body_done() const { return parser_.chunked() ? parser_.is_done() : unread_ == 0_B; }

  Async<> fill_directly() {
    auto& room = parser_.room;
    unread_ -= Bytes(room.size());
    const auto buffered = stream_.input.copy(room.data(), room.size());
    stream_.input.remove_prefix(buffered);
    for (room = room.subspan(buffered); !room.empty();) {
      const auto count = co_await stream_.receive(room, stream_.body_deadline());
      if (count == 0) co_return fail(Errc::cancelled);
      room = room.subspan(count);
    }
    co_return Result<>();
  }

  Async<> fill_from_chunks() {
    while (!parser_.is_done() && !parser_.room.empty()) {
      const auto failure = parse();
      if (failure == beast::http::error::need_more) {
        if (!co_await stream_.receive_more(stream_.body_deadline())) co_return fail(Errc::cancelled);
      } else if (failure) {
        co_return fail(Errc::invalid, "malformed body: " + failure.message());
      }
    }
    co_return Result<>();
  }

  // Control characters become spaces, so that a value cannot end its line and inject a header.
  void add_header(std::string_view name, std::string_view value) {
    head_.append(name).append(": ");
    for (const char letter : value) head_ += static_cast<unsigned char>(letter) < ' ' ? ' ' : letter;
    head_ += "\r\n";
  }

  Async<> send(std::string_view bytes, bool last) {
    auto before = std::exchange(head_, {});
    std::string after;
    if (!sends_body_) {
      bytes = {};
    } else if (sends_chunks_) {
      if (!bytes.empty()) before += fmt::format("{:x}\r\n", bytes.size());
      after = fmt::format("{}{}", bytes.empty() ? "" : "\r\n", last ? "0\r\n\r\n" : "");
    }
    CO_ENSURE(co_await stream_.send({before, bytes, after}));
    finished_ = last;
    co_return Result<>();
  }

  BufferedTransport& stream_;
  Request request_;
  Parser parser_{request_};
  Bytes unread_;  // What is left of a body of known length.
  bool awaits_continue_ = false;
  bool broken_ = false;  // The start of the next request cannot be found, so the connection must close.

  std::string head_;  // The response's head, until it is sent.
  bool begun_ = false;
  bool finished_ = false;
  bool keep_alive_ = false;
  bool sends_body_ = false;
  bool sends_chunks_ = false;
};

}  // namespace

Async<Slice> Exchange::read_all(Bytes limit) {
  CO_TRY(auto body, co_await read(limit + 1_B));
  if (body.size() <= limit) co_return body;
  co_return fail(Errc::file_too_big, fmt::format("the request's body is over {} bytes", limit.count()));
}

Async<> Exchange::respond(Response response) {
  begin(response.status, response.headers, Bytes(response.body.size()));
  co_return co_await finish(response.body);
}

Task<> serve_connection(Transport& transport, Clock& clock, Handler& handler) {
  BufferedTransport stream(transport, clock);
  for (bool open = true; open;) {
    ConnectionExchange exchange(stream);
    open = co_await exchange.run(handler);
  }
}

}  // namespace nas::http
