#include "nas_switch/base/text.hpp"
#include "nas_switch/fs/operations.hpp"
#include "nas_switch/fs/paths.hpp"
#include "nas_switch/http/syntax.hpp"
#include "webdav_frontend/call.hpp"
#include "webdav_frontend/responses.hpp"
#include "webdav_frontend/transfer.hpp"

namespace nas::webdav {
namespace {

using http::Status;

constexpr std::string_view page_start = R"(<!DOCTYPE html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>{0}</title>
<style>:root{{color-scheme:light dark;font-family:system-ui,sans-serif}}th,td{{padding:.2em 2em .2em 0;text-align:left}}</style>
<h1>{0}</h1>
<table><tr><th>Name<th>Size<th>Modified
)";

std::string listing_row(const Resource& directory, const op::List::Item& item) {
  const auto& attributes = item.entry->attributes;
  const bool folder = attributes.is_directory();
  return fmt::format("<tr><td><a href=\"{}\">{}{}</a><td>{}<td>{}\n",
                     href_of(join_path(directory.path, item.name), folder), markup_text(item.name),
                     folder ? "/" : "", folder ? "" : format_size(attributes.size),
                     http::format_date(attributes.mtime));
}

Outcome list_directory(Call& call) {
  const auto& path = call.target.path;
  StreamedResponse response(
      call.exchange,
      {.headers = {{"Content-Type", "text/html; charset=utf-8"},
                   {"Content-Security-Policy", "default-src 'none'; style-src 'unsafe-inline'"},
                   {"Cache-Control", "private, no-cache"}},
       .body = fmt::format(page_start, markup_text(path))});
  if (path != "/") {
    response.text() +=
        fmt::format("<tr><td><a href=\"{}\">../</a>\n", href_of(path.substr(0, path.rfind('/')), true));
  }
  std::vector<op::List::Item> items;
  for (DirectoryReader reader(call.files, call.caller, call.target.entry->handle); !reader.done();) {
    CO_TRY(auto page, co_await reader.next_page());
    std::ranges::move(page, std::back_inserter(items));
    if (!reader.done() && items.size() < limits::max_sorted_names) continue;
    std::ranges::sort(items, {}, [](const op::List::Item& item) {
      return std::pair(!item.entry->attributes.is_directory(), std::string_view(item.name));
    });
    for (const auto& item : std::exchange(items, {})) {
      if (is_served(item.name, item.entry->attributes)) response.text() += listing_row(call.target, item);
      if (response.should_flush()) CO_ENSURE(co_await response.flush());
    }
  }
  response.text() += "</table>\n";
  co_return co_await response.finish();
}

// The response for a file: all of it, one range, or several ranges, each after its multipart header.
class Download {
 public:
  Download(Call& call, http::Headers headers) : call_(call), headers_(std::move(headers)) {}

  void choose(const std::optional<std::vector<ByteRange>>& ranges) {
    const auto size = call_.target.entry->attributes.size;
    const std::string type(content_type_of(call_.target.name));
    const auto span = [&](ByteRange range) {
      return fmt::format("bytes {}-{}/{}", range.offset.count(), (range.offset + range.length).count() - 1,
                         size.count());
    };
    if (ranges) status_ = Status::partial_content;
    if (!ranges || ranges->size() == 1) {
      parts_.push_back({.range = ranges ? ranges->front() : ByteRange{0_B, size}});
      headers_.push_back({"Content-Type", type});
      if (ranges) headers_.push_back({"Content-Range", span(ranges->front())});
      return;
    }
    const auto boundary = fmt::format("{:016x}", random_number());
    headers_.push_back({"Content-Type", "multipart/byteranges; boundary=" + boundary});
    for (const auto range : *ranges) {
      parts_.push_back({fmt::format("\r\n--{}\r\nContent-Type: {}\r\nContent-Range: {}\r\n\r\n", boundary,
                                    type, span(range)),
                        range});
    }
    ending_ = fmt::format("\r\n--{}--\r\n", boundary);
  }

  Async<> send() {
    Result<> outcome;
    for (const auto& part : parts_) {
      if (!outcome || call_.request.method == "HEAD") break;
      RangeReader reader(co_await boost::asio::this_coro::executor, call_.files, call_.caller,
                         call_.target.entry->handle, part.range);
      outcome = co_await send_part(reader, part.introduction);
      co_await reader.close();
    }
    if (call_.request.method == "GET" && (outcome || sent_ > 0_B)) {
      call_.shared.services.record(call_.caller_with_origin(), Use::read, call_.target.entry->handle, sent_);
    }
    CO_ENSURE(outcome);
    begin();
    co_return co_await call_.exchange.finish(ending_);
  }

 private:
  struct Part {
    std::string introduction;
    ByteRange range;
  };

  // The first read comes before the response begins, so that its failure can still become an error status.
  Async<> send_part(RangeReader& reader, std::string_view introduction) {
    while (true) {
      CO_TRY(const auto piece, co_await reader.next());
      if (piece.empty()) co_return Result<>();
      begin();
      if (!introduction.empty()) CO_ENSURE(co_await call_.exchange.write(std::exchange(introduction, {})));
      CO_ENSURE(co_await call_.exchange.write(piece.view()));
      sent_ += piece.size();
    }
  }

  void begin() {
    if (call_.exchange.begun()) return;
    Bytes length(ending_.size());
    for (const auto& part : parts_) length += Bytes(part.introduction.size()) + part.range.length;
    call_.exchange.begin(status_, headers_, length);
  }

  Call& call_;
  Status status_ = Status::ok;
  http::Headers headers_;
  std::vector<Part> parts_;
  std::string ending_;
  Bytes sent_;
};

Outcome send_file(Call& call) {
  const auto& [handle, attributes] = *call.target.entry;
  // The sandbox gives an uploaded page an origin of its own, and no script.
  http::Headers headers{{"ETag", etag_of(attributes)},
                        {"Last-Modified", http::format_date(attributes.mtime)},
                        {"Accept-Ranges", "bytes"},
                        {"Cache-Control", "private, no-cache"},
                        {"Content-Security-Policy", "sandbox"}};
  if (evaluate_conditions(call.request, &attributes) == ConditionResult::not_modified) {
    co_return http::Response{Status::not_modified, headers};
  }
  const auto ranges = ranges_of(call.request, attributes);
  if (ranges && ranges->empty()) {
    co_return http::Response{Status::range_not_satisfiable,
                             {{"Content-Range", fmt::format("bytes */{}", attributes.size.count())}}};
  }
  // An NFS server lets a file's owner, and anybody who may execute it, read it whatever its mode is, and
  // expects its clients to check. So the switch checks.
  const bool all_may_read = (attributes.mode & 0444) == 0444;
  if (!all_may_read) CO_ENSURE(co_await call.require(handle, may::read));

  Download download(call, std::move(headers));
  download.choose(ranges);
  CO_ENSURE(co_await download.send());
  co_return http::Response();
}

}  // namespace

Outcome handle_get(Call& call) {
  for (int attempt = 1;; ++attempt) {
    auto outcome = co_await (call.target.is_directory() ? list_directory(call) : send_file(call));
    // Somebody may have replaced the file between the look-up and the read.
    if (!failed_with(outcome, Errc::stale) || call.exchange.begun()) co_return outcome;
    if (attempt == limits::stale_attempts) co_return fail(Errc::unavailable, "the file keeps changing");
    CO_ENSURE(co_await call.prepare());
  }
}

}  // namespace nas::webdav
