#include "nas_switch/backends/dav/dav_server.hpp"

#include <boost/asio/co_spawn.hpp>
#include <boost/asio/io_context.hpp>
#include <fmt/format.h>

#include "nas_switch/backends/dav/multistatus.hpp"
#include "nas_switch/backends/share/login.hpp"
#include "nas_switch/backends/share/names.hpp"
#include "nas_switch/base/hash.hpp"
#include "nas_switch/http/client.hpp"
#include "nas_switch/http/syntax.hpp"
#include "nas_switch/limits/fs.hpp"
#include "nas_switch/limits/shares.hpp"

namespace nas::dav {
namespace {

using http::Status;
using share::RemoteStat;
using Reply = std::unique_ptr<http::Reply>;

constexpr std::string_view file_properties = "<resourcetype/><getcontentlength/><getlastmodified/><getetag/>";
constexpr std::string_view lock_request =
    R"(<?xml version="1.0" encoding="utf-8"?><lockinfo xmlns="DAV:">)"
    "<lockscope><exclusive/></lockscope><locktype><write/></locktype></lockinfo>";
constexpr std::string_view quota_properties = "<resourcetype/><quota-available-bytes/><quota-used-bytes/>";

std::string_view meaning_of(const http::Call& call, Status status) {
  if (status == Status::insufficient_storage) return ": it has no space left";
  if (status == Status::content_too_large) return ": the file is over its size limit";
  if (status == Status::forbidden || status == Status::unauthorized) return ": permission denied";
  if (status == Status::locked) return ": somebody has locked the file";
  if (call.method == "PUT" && (status == Status::internal_error || status == Status::method_not_allowed))
    return ": it may have no space left, or no permission to write there";
  if (status == Status::internal_error)
    return ": see its error log; if an .htaccess file is the cause, delete that on the server";
  return "";
}

Error error_of(const http::Call& call, Status status) {
  const auto said = fmt::format("the server answers {} with status {}{}", call.method, raw(status),
                                meaning_of(call, status));
  switch (status) {
    case Status::not_found:
    case Status::conflict:
      return {Errc::not_found, said};
    case Status::unauthorized:
    case Status::forbidden:
      return {Errc::access_denied, said};
    case Status::not_implemented:
      return {Errc::not_supported, said};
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
  const bool passes = (raw(status) > raw(Status::not_implemented) && raw(status) <= 504) ||
                      raw(status) == 408 || raw(status) == 429;
  return {passes ? Errc::unavailable : Errc::io, said};
}

Async<Slice> next_piece(const share::Source* source, Bytes* offset, Bytes size) {
  if (*offset >= size) co_return Slice();
  CO_TRY(auto piece, (*source)(*offset));
  *offset += Bytes(piece.size());
  co_return Slice(std::move(piece));
}

// A connection to a WebDAV server. It has an event loop of its own, which runs on the calling thread.
class DavServer final : public share::Server {
 public:
  explicit DavServer(const share::ShareUrl& url) : url_(url), login_(url.credentials) {}

  Result<> start() {
    http::ClientOptions options{.host = url_.host, .port = url_.port};
    if (is_secure()) options.tls.emplace();
    if (!url_.ca.empty()) options.tls->ca = url_.ca;
    TRY(client_, http::make_client(context_.get_executor(), *clock_, std::move(options)));
    return {};
  }

  share::Traits traits() const override { return traits_; }

  // Apache keeps properties and unfinished uploads under these names, and never lists them.
  bool can_hold(const std::string& name) const override {
    return name != ".DAV" && !name.starts_with(".davfs.tmp");
  }

  Result<RemoteStat> stat(const std::string& path) override {
    const auto found = find(path.empty() ? "/" : path, "0", file_properties);
    if (found && (!path.empty() || found->front().stat.is_directory)) return found->front().stat;
    if (!found && (!path.empty() || found.error().code == Errc::unavailable)) return fail(found.error());
    return fail(Errc::unavailable,
                fmt::format("{}; check that the URL names a WebDAV folder that this user may read",
                            found ? "it is a file" : found.error().message()));
  }

  Result<std::vector<RemoteStat>> list(const std::string& path) override {
    TRY(auto found, find(path + "/", "1", file_properties));
    // Behind a proxy the paths may have another start, so the folder itself is known by being the shortest.
    found.erase(std::ranges::min_element(found, {}, [](const Resource& one) { return one.path.size(); }));
    std::vector<RemoteStat> listing;
    for (auto& resource : found) listing.push_back(std::move(resource.stat));
    return listing;
  }

  // Asks nginx with a MOVE whose source does not exist. nginx checks the destination first, without following
  // a link. It answers 409 for a folder that is named without a slash, and 412 for anything else that exists.
  // A second MOVE, whose right answer is known, shows whether this server behaves in that way.
  Result<std::optional<bool>> is_link(const std::string& path) override {
    const auto absent = [&] {
      return path.substr(0, path.rfind('/') + 1) +
             share::reserved_name(share::ReservedName::probe, FileId{random_number()});
    };
    TRY(const auto status, move_nothing(absent(), path));
    const bool seems_link = status == Status::precondition_failed;
    if (!seems_link && status != Status::conflict) return std::nullopt;
    TRY(const auto control, move_nothing(absent(), seems_link ? path + "/." : absent()));
    if (control != (seems_link ? Status::conflict : Status::not_found)) return std::nullopt;
    return std::optional(seems_link);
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

  Result<> remove_directory(const std::string& path) override {
    auto removed = remove_file(path + "/");
    // This is how Apache and rclone say that a link, which they do not list, is in the way.
    if (!removed && (last_status_ == Status::multi_status ||
                     (last_status_ == Status::method_not_allowed && !traits_.shows_no_links)))
      return fail(Errc::not_empty,
                  removed.error().detail + "; the folder may hold something that it does not list");
    return removed;
  }

  Result<> put(const std::string& path, Bytes size, const share::Source& source) override {
    return upload(path, size, source, {});
  }

  // WebDAV has no way to set the time. nginx takes it from the first of these, and Nextcloud from the second.
  Result<> put_with_mtime(const std::string& path, Bytes size, const share::Source& source,
                          Timestamp mtime) override {
    const auto seconds = std::chrono::floor<std::chrono::seconds>(mtime).time_since_epoch();
    if (seconds <= std::chrono::days(1)) return put(path, size, source);  // Nextcloud refuses those.
    return upload(path, size, source,
                  {{"Date", http::format_date(mtime)}, {"X-OC-Mtime", std::to_string(seconds.count())}});
  }

  // Not every server reports its locks, but each refuses a second one.
  Result<> require_unlocked(const std::string& path) override {
    const auto reply = send(
        path, {.method = "LOCK",
               .headers = {{"Depth", "0"}, {"Timeout", "Second-10"}, {"Content-Type", "application/xml"}},
               .body = Slice(std::string(lock_request))});
    if (failed_with(reply, Errc::locked) || failed_with(reply, Errc::unavailable)) return fail(reply.error());
    if (!reply) return {};  // It has no locks.
    const std::string token((*reply)->header("Lock-Token").value_or(""));
    ENSURE(wait_for((*reply)->read(limits::max_transfer)));
    auto unlocked = change(path, {.method = "UNLOCK", .headers = {{"Lock-Token", token}}});
    return failed_with(unlocked, Errc::unavailable) ? unlocked : Result<>();
  }

  Result<> rename(const std::string& from, const std::string& to) override {
    TRY(const auto seen, stat(from));
    const std::string ending = seen.is_directory ? "/" : "";
    // Overwriting a directory would delete whatever is in it.
    return change(from + ending, {.method = "MOVE",
                                  .headers = {{"Destination", url_of(to + ending)},
                                              {"Overwrite", seen.is_directory ? "F" : "T"}}});
  }

 private:
  bool is_secure() const { return url_.scheme == share::ShareUrl::Scheme::davs; }
  std::string target_of(const std::string& path) const { return http::encode_path(url_.path + path); }
  std::string url_of(const std::string& path) const {
    return fmt::format("{}://{}{}", is_secure() ? "https" : "http", url_.authority(), target_of(path));
  }

  // Sends a MOVE that cannot change anything, since its source does not exist and it may not overwrite.
  // Returns the status with which the server refuses it.
  Result<Status> move_nothing(const std::string& absent, const std::string& to) {
    const auto moved = change(
        absent,
        {.method = "MOVE", .headers = {{"Destination", url_of(to)}, {"Overwrite", "F"}}, .repeatable = true});
    if (failed_with(moved, Errc::unavailable)) return fail(moved.error());
    return last_status_;
  }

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

  Result<> upload(const std::string& path, Bytes size, const share::Source& source,
                  const http::Headers& headers) {
    Result<> sent;
    // The second try is for a server that has restarted. A server that breaks off both uploads, but answers
    // other requests, is refusing the file.
    for (int tries = 0; tries < 2; ++tries) {
      ENSURE(stat(""));  // A stream cannot be sent again, so it needs a connection that is known to be alive.
      Bytes offset;
      sent = change(path, {.method = "PUT",
                           .headers = headers,
                           .stream = [&] { return next_piece(&source, &offset, size); },
                           .stream_length = size});
      if (!failed_with(sent, Errc::unavailable)) return sent;
    }
    ENSURE(stat(""));
    return fail(Errc::io, "the server breaks off the upload: " + sent.error().message());
  }

  // Apache's mod_dav_fs names itself among its classes of WebDAV. nginx's own module has a single class,
  // unlike the servers that stand behind an nginx.
  Result<> recognise(const std::string& software) {
    software_ = software;
    const auto reply = send("/", {.method = "OPTIONS", .repeatable = true});
    if (failed_with(reply, Errc::unavailable)) {
      software_.reset();
      return fail(reply.error());
    }
    const std::string classes(reply ? (*reply)->header("DAV").value_or("") : "");
    if (reply) ENSURE(wait_for((*reply)->read(limits::max_transfer)));
    traits_.shows_no_links = classes.find("apache.org/dav/propset/fs") != classes.npos;
    traits_.hides_dot_names = software.starts_with("nginx") && classes.size() == 1;
    return {};
  }

  static Duration timeout_for(const http::Call& call) {
    const Bytes size = call.stream_length.value_or(0_B);
    if (size <= limits::max_upload_in_request) return limits::share_timeout;
    return limits::share_upload_timeout +
           std::chrono::seconds(size.count() / limits::slowest_share_check.count());
  }

  // Turns a status into an error. A status that may mean an outage or a wrong password is taken for one only
  // if the root fails too.
  tl::unexpected<Error> refusal(const std::string& path, const http::Call& call, Status status) {
    auto error = error_of(call, status);
    const bool may_be_general = status == Status::unauthorized || error.code == Errc::unavailable;
    if (may_be_general && path == "/" && call.method == "PROPFIND")
      return status == Status::unauthorized ? login_.refused() : fail(error);
    if (may_be_general) {
      if (const auto root = stat(""); !root) return fail(root.error());
      // RFC 4918, section 9.9.4: it takes the destination for another server's, as it does behind some
      // proxies.
      if (status == Status::bad_gateway) error.code = call.method == "MOVE" ? Errc::not_supported : Errc::io;
      if (error.code == Errc::unavailable && call.method != "PUT") error.detail.clear();
      if (error.code == Errc::unavailable && call.method == "PUT" && !call.stream) error.code = Errc::io;
    }
    last_status_ = status;
    return fail(error);
  }

  Result<Reply> send(const std::string& path, http::Call call) {
    last_status_ = {};
    TRY(const auto credentials, login_.credentials());
    http::Call sent = call;
    sent.target = target_of(path);
    sent.timeout = timeout_for(call);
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
    // Some servers want a slash after a folder's name. No other redirection is followed.
    if (raw(status) / 100 == 3 && call.method == "PROPFIND" && !path.ends_with('/'))
      return send(path + "/", std::move(call));
    return refusal(path, call, status);
  }

  Result<> change(const std::string& path, http::Call call) {
    TRY(const auto reply, send(path, std::move(call)));
    ENSURE(wait_for(reply->read(limits::max_transfer)));
    return {};
  }

  static http::Call propfind(const char* depth, std::string_view properties) {
    auto body = fmt::format(
        R"(<?xml version="1.0" encoding="utf-8"?><propfind xmlns="DAV:"><prop>{}</prop></propfind>)",
        properties);
    return {.method = "PROPFIND",
            .headers = {{"Depth", depth}, {"Content-Type", "application/xml"}},
            .body = Slice(std::move(body)),
            .repeatable = true};
  }

  Result<std::vector<Resource>> find(const std::string& path, const char* depth,
                                     std::string_view properties) {
    TRY(const auto reply, send(path, propfind(depth, properties)));
    const std::string software(reply->header("Server").value_or(""));
    TRY(const auto document, wait_for(reply->read_all(limits::max_share_listing)));
    auto found = parse_multistatus(document);
    if (failed_with(found, Errc::unavailable) && path != "/") {
      ENSURE(stat(""));
      return fail(Errc::io, "the server's answer to PROPFIND cannot be read");
    }
    if (found && software != software_) ENSURE(recognise(software));
    return found;
  }

  share::ShareUrl url_;
  share::Login login_;
  share::Traits traits_{.removes_unlisted = true};
  std::optional<std::string> software_;  // The Server header for which the traits hold.
  Status last_status_{};                 // Of the last call, if it was refused.
  boost::asio::io_context context_{1};
  std::unique_ptr<Clock> clock_ = make_system_clock(context_.get_executor());
  std::unique_ptr<http::Client> client_;
};

}  // namespace

Result<std::unique_ptr<share::Server>> connect(const share::ShareUrl& url) {
  auto server = std::make_unique<DavServer>(url);
  ENSURE(server->start());
  return server;
}

}  // namespace nas::dav
