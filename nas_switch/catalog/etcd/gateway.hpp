#pragma once

#include "nas_switch/catalog/etcd/etcd_store.hpp"
#include "nas_switch/catalog/etcd/messages.hpp"

namespace nas::etcd {

// Each lane has connections of its own, so that a commit never finds its open connection in use by background
// work.
enum class Lane : std::uint8_t { commits, background };

struct Request {
  std::string path = "/v3/kv/txn";
  json::object body;
  Lane lane = Lane::background;
  std::optional<Instant> deadline;
  bool* in_doubt = nullptr;  // Set if a try that got no clear answer may have taken effect, or yet may.
};

// The replies to a streaming call, such as a watch.
class Stream {
 public:
  explicit Stream(std::unique_ptr<http::Reply> reply) : reply_(std::move(reply)) {}

  // The stream's end is an error too.
  Async<json::value> next();
  void abandon() { reply_->abandon(); }

 private:
  std::unique_ptr<http::Reply> reply_;
  std::string unread_;
};

// A client of etcd's JSON gateway. It sends each call to a member that has a leader, and logs in when needed.
// Loop thread only.
class Gateway {
 public:
  static Result<Gateway> make(const Executor& executor, Clock& clock, const Settings& settings);

  // Tries one member after another, so the request must be safe to repeat. Errc::file_too_big means that
  // etcd takes no request of this size. After Errc::no_space, the last try is over but may have been made.
  Async<json::value> call(Request request);

  // Tries only the member in use.
  Async<Stream> open_stream(std::string path, json::object body);

  std::size_t member_in_use() const { return in_use_; }
  void stop(Lane lane);

 private:
  struct Member {
    std::string url;
    std::array<std::unique_ptr<http::Client>, 2> lanes;
  };
  struct Refusal;

  Gateway(Clock& clock, std::optional<Settings::Login> login) : clock_(clock), login_(std::move(login)) {}

  Task<tl::expected<json::value, Refusal>> ask(Member* member, const Request* request);
  Task<tl::expected<json::value, Refusal>> post(Member* member, const Request* request, std::string token);
  Task<std::optional<Refusal>> log_in(Member* member, const Request* request);

  Clock& clock_;
  std::optional<Settings::Login> login_;
  std::optional<std::string> token_;  // Empty if etcd wants none.
  std::vector<Member> members_;
  std::size_t in_use_ = 0;
};

}  // namespace nas::etcd
