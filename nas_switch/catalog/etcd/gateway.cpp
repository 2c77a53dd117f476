#include "nas_switch/catalog/etcd/gateway.hpp"

#include <boost/json/parse.hpp>
#include <boost/json/serialize.hpp>

#include "nas_switch/base/text.hpp"
#include "nas_switch/limits/etcd.hpp"

namespace nas::etcd {
namespace {

constexpr std::size_t longest_quotation = 300;

json::value parse_or_null(std::string_view text) {
  json::error_code ignored;
  return json::parse(text, ignored);
}

http::Call call_of(std::string path, const json::object& body, const std::string& token) {
  // Without this header, a member that is cut off from the others keeps its callers waiting.
  http::Call call{.method = "POST",
                  .target = std::move(path),
                  .headers = {{"Content-Type", "application/json"}, {"Grpc-Metadata-Hasleader", "true"}},
                  .body = Slice(json::serialize(body))};
  if (!token.empty()) call.headers.push_back({"Authorization", token});
  return call;
}

// The errors of a stream are wrapped once more than those of a plain call.
std::string reason_in(const json::value& answer, std::string_view text) {
  auto message = string_at(answer, "message");
  if (message.empty()) message = string_at(member_at(answer, "error"), "message");
  if (message.empty()) message = text.substr(0, text.find('\n'));
  if (message.starts_with("etcdserver: ")) message.remove_prefix(message.find(' ') + 1);
  return printable(message.substr(0, longest_quotation));
}

}  // namespace

// An error from etcd. It is classified by its text, as etcd's own client does, because the codes are too
// coarse.
struct Gateway::Refusal {
  Error error;
  bool arrived = true;

  bool says(std::initializer_list<std::string_view> phrases) const {
    return std::ranges::any_of(phrases,
                               [&](auto phrase) { return error.detail.find(phrase) != phrase.npos; });
  }

  bool wants_login() const {
    return says({"invalid auth token", "user name is empty", "revision of auth store is old",
                 "revision in header is old"});
  }
  bool is_denial() const { return wants_login() || says({"authentication failed", "permission denied"}); }
  bool is_for_size() const {
    return says({"request is too large", "larger than max", "too many operations"});
  }
  bool is_for_quota() const { return says({"database space exceeded"}); }
  bool is_for_leader() const { return says({"leader"}); }

  // Empty if the member may only be down.
  std::string_view remedy() const {
    if (is_denial()) return "check cluster.user, its password, and its rights to cluster.prefix";
    if (says({"certificate", "CommonName", "SSL"})) return "check cluster.tls";
    return says({"not an answer", "not valid HTTP"}) ? "check the URLs in cluster.etcd" : "";
  }
};

Async<json::value> Stream::next() {
  auto end = unread_.find('\n');
  while (end == std::string::npos) {
    CO_TRY(const auto piece, co_await reply_->read_some());
    if (piece.empty() || Bytes(unread_.size()) > limits::max_etcd_answer) co_return fail(Errc::unavailable);
    unread_ += piece.view();
    end = unread_.find('\n', unread_.size() - piece.view().size());
  }
  const auto message = parse_or_null(std::string_view(unread_).substr(0, end));
  unread_.erase(0, end + 1);
  if (!member_at(message, "result").is_object()) co_return fail(Errc::unavailable);
  co_return Result<json::value>(tl::in_place, member_at(message, "result"));
}

Result<Gateway> Gateway::make(const Executor& executor, Clock& clock, const Settings& settings) {
  Gateway gateway(clock, settings.login);
  for (const auto& options : settings.members) {
    const auto host = options.host.find(':') == std::string::npos ? options.host : "[" + options.host + "]";
    Member member{fmt::format("{}://{}:{}", options.tls ? "https" : "http", host, options.port)};
    for (auto& lane : member.lanes) {
      TRY(lane, http::make_client(executor, clock, options));
    }
    gateway.members_.push_back(std::move(member));
  }
  return gateway;
}

Async<json::value> Gateway::call(Request request) {
  const auto give_up = request.deadline.value_or(clock_.instant() + limits::etcd_election_timeout);
  while (true) {
    std::vector<std::string> reasons;
    bool leaderless = false;
    std::string_view remedy = "more than half of its members must run and be in reach";
    for (std::size_t tried = 0, first = in_use_; tried < members_.size(); ++tried) {
      const auto index = (first + tried) % members_.size();
      auto answer = co_await ask(&members_[index], &request);
      if (answer) {
        in_use_ = index;
        co_return Result<json::value>(tl::in_place, std::move(*answer));
      }
      const auto& refusal = answer.error();
      if (refusal.error.code == Errc::cancelled) co_return fail(Errc::unavailable, "the switch is stopping");
      if (refusal.is_for_size()) co_return fail(Errc::file_too_big, "etcd: " + refusal.error.detail);
      if (refusal.is_for_quota())
        co_return fail(Errc::no_space, "etcd is full; compact and defragment it, and disarm its alarm");
      if (request.in_doubt != nullptr && refusal.arrived) *request.in_doubt = true;
      leaderless = leaderless || refusal.is_for_leader();
      if (!refusal.remedy().empty()) remedy = refusal.remedy();
      reasons.push_back(fmt::format("{}: {}", members_[index].url, refusal.error.message()));
    }
    if (!leaderless || clock_.instant() >= give_up) {
      std::ranges::sort(reasons);
      co_return fail(Errc::unavailable,
                     fmt::format("etcd cannot be used ({}); {}", fmt::join(reasons, "; "), remedy));
    }
    co_await clock_.sleep(limits::etcd_election_pause);
  }
}

Task<tl::expected<json::value, Gateway::Refusal>> Gateway::ask(Member* member, const Request* request) {
  for (bool may_repeat = login_.has_value();; may_repeat = false) {
    if (login_ && !token_) {
      if (auto refusal = co_await log_in(member, request)) co_return tl::unexpected(std::move(*refusal));
    }
    const auto token = token_.value_or("");
    auto answer = co_await post(member, request, token);
    // The second is how an etcd that has begun to ask for passwords answers a client with a certificate.
    if (answer || !(answer.error().wants_login() || (token.empty() && answer.error().is_denial())))
      co_return answer;
    answer.error().arrived = false;
    if (token_ == token) token_.reset();
    if (!may_repeat) co_return answer;
  }
}

Task<std::optional<Gateway::Refusal>> Gateway::log_in(Member* member, const Request* request) {
  const Request login{.path = "/v3/auth/authenticate",
                      .body = {{"name", login_->user}, {"password", login_->password}},
                      .lane = request->lane,
                      .deadline = request->deadline};
  const auto answer = co_await post(member, &login, "");
  if (!answer && !answer.error().says({"authentication is not enabled"}))
    co_return Refusal{answer.error().error, false};
  token_ = answer ? string_at(*answer, "token") : "";
  co_return std::nullopt;
}

Task<tl::expected<json::value, Gateway::Refusal>> Gateway::post(Member* member, const Request* request,
                                                                std::string token) {
  bool arrived = false;
  auto call = call_of(request->path, request->body, token);
  call.timeout = limits::etcd_member_timeout;
  call.deadline = request->deadline.value_or(clock_.instant() + limits::etcd_answer_timeout);
  call.may_have_arrived = &arrived;
  const auto response =
      co_await member->lanes[raw(request->lane)]->fetch(std::move(call), limits::max_etcd_answer);
  if (!response) co_return tl::unexpected(Refusal{response.error(), arrived});

  auto answer = parse_or_null(response->body);
  if (member_at(answer, "result").is_object()) answer = json::value(member_at(answer, "result"));
  if (response->status == http::Status::ok && member_at(answer, "header").is_object())
    co_return tl::expected<json::value, Refusal>(tl::in_place, std::move(answer));
  auto reason = reason_in(answer, response->body);
  if (!answer.is_object())
    reason = fmt::format("not an answer of etcd's v3 gateway: {} {}", raw(response->status), reason);
  co_return tl::unexpected(Refusal{{Errc::unavailable, std::move(reason)}});
}

Async<Stream> Gateway::open_stream(std::string path, json::object body) {
  auto call = call_of(std::move(path), body, token_.value_or(""));
  call.timeout = limits::etcd_watch_silence;
  CO_TRY(auto reply, co_await members_[in_use_].lanes[raw(Lane::background)]->send(std::move(call)));
  co_return Stream(std::move(reply));
}

void Gateway::stop(Lane lane) {
  for (auto& member : members_) member.lanes[raw(lane)]->stop();
}

}  // namespace nas::etcd
