#include "nas_switch/http/syntax.hpp"
#include "nas_switch/limits/fs.hpp"
#include "webdav_frontend/flush.hpp"
#include "webdav_frontend/replacement.hpp"

namespace nas::webdav {
namespace {

// Finder sends no Content-Length, and ends the body in good order when it is cancelled.
Result<> check_length(const http::Request& request, Bytes size) {
  const auto expected = http::parse_number(request.header("X-Expected-Entity-Length").value_or(""));
  if (!expected || Bytes(*expected) == size) return {};
  return fail(Errc::invalid, fmt::format("{} bytes were announced, and {} arrived", *expected, size.count()));
}

// A write of the same size, within the same tick of the server's clock as the upload's last, would leave the
// ETag as it is. For a client that relies on ETags the file is dated just before that tick.
Async<Attributes> final_attributes(Call& call, Handle file, bool has_server_time) {
  CO_TRY(const auto written, co_await call.files.call(call.caller, op::GetAttributes{file}));
  if (!has_server_time || !call.target.precondition) co_return written;
  const auto dated =
      co_await call.files.call(call.caller, op::SetAttributes{file, {.mtime = written.mtime - Duration(1)}});
  if (dated && dated->after) co_return *dated->after;
  co_return co_await call.files.call(call.caller, op::GetAttributes{file});
}

Outcome install(Call& call, Replacement* replacement) {
  const auto& old = call.target.entry;
  CO_ENSURE(co_await replacement->install(call.target, old ? std::optional(old->handle) : std::nullopt));
  co_return http::Response{old ? http::Status::no_content : http::Status::created};
}

}  // namespace

Outcome handle_put(Call& call) {
  if (call.request.header("Content-Range")) co_return fail(Errc::invalid, "PUT cannot write part of a file");
  // This is ownCloud's header, which rclone and others send to set the modification time.
  const auto mtime = parse_unix_time(call.request.header("X-OC-Mtime").value_or(""));

  Replacement replacement(call);
  CO_TRY(const auto size, co_await replacement.write(
                              call.target, 0666, [&] { return call.exchange.read(limits::max_transfer); }));
  CO_ENSURE(check_length(call.request, size));
  if (mtime)
    CO_ENSURE(
        co_await call.files.call(call.caller, op::SetAttributes{replacement.file(), {.mtime = *mtime}}));
  CO_TRY(const auto attributes, co_await final_attributes(call, replacement.file(), !mtime));
  if (call.target.entry) CO_ENSURE(co_await await_flush(call, replacement.file(), size));

  const auto path_lock = co_await call.lock_path(call.target.path);
  CO_ENSURE(co_await call.prepare());
  CO_TRY(auto response, co_await call.repeat_if_raced([&](Call&) { return install(call, &replacement); }));
  call.shared.services.record(call.caller_with_origin(), Use::write, replacement.file(), size);

  response.headers.push_back({"ETag", etag_of(attributes)});
  if (mtime) response.headers.push_back({"X-OC-Mtime", "accepted"});
  co_return response;
}

}  // namespace nas::webdav
