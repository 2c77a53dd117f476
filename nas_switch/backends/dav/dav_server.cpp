#include "nas_switch/backends/dav/dav_server.hpp"

#include <boost/asio/co_spawn.hpp>
#include <boost/asio/io_context.hpp>
#include <fmt/format.h>

#include "nas_switch/backends/dav/multistatus.hpp"
#include "nas_switch/backends/share/login.hpp"
#include "nas_switch/http/client.hpp"
#include "nas_switch/http/syntax.hpp"
#include "nas_switch/limits/fs.hpp"
#include "nas_switch/limits/shares.hpp"

namespace nas::dav {
namespace {

using http::Status;
using share::Sighting;
using Reply = std::unique_ptr<http::Reply>;

constexpr std::string_view file_properties = "<resourcetype/><getcontentlength/><getlastmodified/><getetag/>";
constexpr std::string_view quota_properties = "<resourcetype/><quota-available-bytes/><quota-used-bytes/>";

Error error_of(const http::Call& call, Status status) {
  const auto said = fmt::format("the server answers {} with status {}", call.method, raw(status));
  switch (status) {
    case Status::not_found:
    case Status::conflict:
      return {Errc::not_found, said};
    case Status::forbidden:
      return {Errc::access_denied, said};
    case Status::method_not_allowed:
      return {call.method == "MKCOL" ? Errc::exists : Errc::access_denied, said};
    case Status::precondition_failed:
      return {Errc::exists, said};
    case Status::content_too_large:
      return {Errc::file_too_big, said};
    case Status::uri_too_long:
      return {Errc::name_too_long, said};
    case Status::insufficient_storage:
      return {Errc::no_space, said};
    case Status::locked:
      return {Errc::locked, said};
    default:
      break;
  }
  const bool passes = raw(status) > raw(Status::not_implemented) || raw(status) == 408 || raw(status) == 429;
  return {passes ? Errc::unavailable : Errc::io, said};
}

Async<Slice> next_piece(const share::Source* source, Bytes* offset, Bytes size) {
  if (*offset >= size) co_return Slice();
  CO_TRY(auto piece, (*source)(*offset));
  *offset += Bytes(piece.size());
  co_return Slice(std::move(piece));
}

// It has an event loop of its own, which runs on the calling thread.
class DavServer final : public share::Server {
 public:
  explicit DavServer(const config::ShareUrl& url) : url_(url), login_(url.credentials) {}

  Result<> start() {
    http::ClientOptions options{.host = url_.host, .port = url_.port};
    if (is_secure()) options.tls.emplace();
    if (!url_.ca.empty()) options.tls->ca = url_.ca;
    TRY(client_, http::make_client(context_.get_executor(), *clock_, std::move(options)));
    return {};
  }

  share::Traits traits() const override { return {}; }

  // Apache keeps properties under this name, and never lists it.
  bool can_hold(const std::string& name) const override { return name != ".DAV"; }

  Result<Sighting> look(const std::string& path) override {
    const auto found = find(path.empty() ? "/" : path, "0", file_properties);
    if (found && (!path.empty() || found->front().sighting.is_directory)) return found->front().sighting;
    if (!found && (!path.empty() || found.error().code == Errc::unavailable)) return fail(found.error());
    return fail(Errc::unavailable,
                fmt::format("{}; check that the URL names a WebDAV folder that this user may read",
                            found ? "it is a file" : found.error().message()));
  }

  Result<std::vector<Sighting>> list(const std::string& path) override {
    TRY(auto found, find(path + "/", "1", file_properties));
    // Behind a proxy the paths may have another start, so the folder itself is known by being the shortest.
    found.erase(std::ranges::min_element(found, {}, [](const Resource& one) { return one.path.size(); }));
    std::vector<Sighting> listing;
    for (auto& resource : found) listing.push_back(std::move(resource.sighting));
    return listing;
  }

  Result<op::GetSpace::Reply> space() override {
    TRY(const auto found, find("/", "0", quota_properties));
    const Bytes available = found.front().quota_available.value_or(limits::unknown_share_size);
    return op::GetSpace::Reply{available + found.front().quota_used.value_or(0_B), available, available};
  }

  Result<std::string> read(const std::string& path, Bytes offset, Bytes length) override {
    const auto range = fmt::format("bytes={}-", offset.count());
    TRY(const auto reply,
        send(path, {.headers = {{"Range", range + std::to_string((offset + length).count() - 1)},
                                {"Accept-Encoding", "identity"}},
                    .repeatable = true}));
    if (reply->status() == Status::range_not_satisfiable) return "";
    if (reply->status() != Status::partial_content) {
      if (offset > 0_B) return fail(Errc::io, "the server ignores ranges, so it cannot be a backend");
    } else if (!reply->header("Content-Range")
                    .value_or("")
                    .starts_with(fmt::format("bytes {}-", offset.count()))) {
      return fail(Errc::io, "the server sends another range than was asked for");
    }
    // One byte more, so that the end of the body is seen and the connection kept.
    TRY(const auto data, wait_for(reply->read(length + 1_B)));
    return std::string(data.part(0_B, length).view());
  }

  Result<> make_file(const std::string& path) override {
    return change(path, {.method = "PUT", .headers = {{"If-None-Match", "*"}}});
  }
  Result<> make_directory(const std::string& path) override {
    return change(path + "/", {.method = "MKCOL"});
  }
  Result<> remove_file(const std::string& path) override { return change(path, {.method = "DELETE"}); }
  Result<> remove_directory(const std::string& path) override { return remove_file(path + "/"); }

  Result<> put(const std::string& path, Bytes size, const share::Source& source) override {
    ENSURE(look(""));  // A stream cannot be sent again, so it needs a connection that is known to be alive.
    Bytes offset;
    return change(path, {.method = "PUT",
                         .stream = [&] { return next_piece(&source, &offset, size); },
                         .stream_length = size});
  }

  Result<> rename(const std::string& from, const std::string& to) override {
    TRY(const auto seen, look(from));
    const std::string ending = seen.is_directory ? "/" : "";
    const auto destination =
        fmt::format("{}://{}{}", is_secure() ? "https" : "http", url_.authority(), target_of(to + ending));
    // Overwriting a directory would delete whatever is in it.
    return change(from + ending,
                  {.method = "MOVE",
                   .headers = {{"Destination", destination}, {"Overwrite", seen.is_directory ? "F" : "T"}}});
  }

 private:
  bool is_secure() const { return url_.scheme == config::ShareUrl::Scheme::davs; }
  std::string target_of(const std::string& path) const { return http::encode_path(url_.path + path); }

  template <class T>
  Result<T> wait_for(Async<T> task) {
    std::optional<Result<T>> outcome;
    boost::asio::co_spawn(context_, std::move(task), [&](const std::exception_ptr& thrown, Result<T> result) {
      if (thrown) std::rethrow_exception(thrown);
      outcome = std::move(result);
    });
    context_.restart();
    while (!outcome && context_.run_one() > 0) {
    }
    return std::move(outcome).value();
  }

  Result<Reply> send(const std::string& path, http::Call call) {
    TRY(const auto credentials, login_.credentials());
    http::Call sent = call;
    sent.target = target_of(path);
    sent.patience = call.stream ? limits::share_upload_patience : limits::share_patience;
    if (!credentials.user.empty()) {
      const auto user =
          credentials.domain.empty() ? credentials.user : credentials.domain + "\\" + credentials.user;
      sent.headers.push_back(
          {"Authorization", "Basic " + http::encode_base64(user + ":" + credentials.password)});
    }
    TRY(auto reply, wait_for(client_->send(std::move(sent))));
    const auto status = reply->status();
    const bool succeeded =
        raw(status) / 100 == 2 && (status != Status::multi_status || call.method == "PROPFIND");
    if (succeeded || status == Status::range_not_satisfiable) return reply;
    ENSURE(wait_for(reply->read(limits::max_transfer)));
    if (status == Status::unauthorized) return login_.refused();
    // Some servers want a slash after a folder's name. No other redirection is followed.
    if (raw(status) / 100 == 3 && call.method == "PROPFIND" && !path.ends_with('/'))
      return send(path + "/", std::move(call));
    return fail(error_of(call, status));
  }

  Result<> change(const std::string& path, http::Call call) {
    TRY(const auto reply, send(path, std::move(call)));
    ENSURE(wait_for(reply->read(limits::max_transfer)));
    return {};
  }

  Result<std::vector<Resource>> find(const std::string& path, const char* depth,
                                     std::string_view properties) {
    auto body = fmt::format(
        R"(<?xml version="1.0" encoding="utf-8"?><propfind xmlns="DAV:"><prop>{}</prop></propfind>)",
        properties);
    TRY(const auto reply, send(path, {.method = "PROPFIND",
                                      .headers = {{"Depth", depth}, {"Content-Type", "application/xml"}},
                                      .body = Slice(std::move(body)),
                                      .repeatable = true}));
    TRY(const auto document, wait_for(reply->read_all(limits::max_share_listing)));
    return parse_multistatus(document);
  }

  config::ShareUrl url_;
  share::Login login_;
  boost::asio::io_context context_{1};
  std::unique_ptr<Clock> clock_ = make_system_clock(context_.get_executor());
  std::unique_ptr<http::Client> client_;
};

}  // namespace

Result<std::unique_ptr<share::Server>> connect(const config::ShareUrl& url) {
  auto server = std::make_unique<DavServer>(url);
  ENSURE(server->start());
  return server;
}

}  // namespace nas::dav
