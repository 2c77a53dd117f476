#include "webdav_frontend/responses.hpp"

#include "nas_switch/limits/webdav.hpp"

namespace nas::webdav {
namespace {

using http::Status;

http::Response open_document(Status status, std::string_view root) {
  return {status,
          {{"Content-Type", "application/xml; charset=utf-8"}},
          fmt::format("<?xml version=\"1.0\" encoding=\"utf-8\"?>\n<D:{} xmlns:D=\"DAV:\">\n", root)};
}

}  // namespace

Status status_of(Errc code) {
  switch (code) {
    case Errc::invalid:
      return Status::bad_request;
    case Errc::not_permitted:
    case Errc::access_denied:
    case Errc::read_only:
    case Errc::too_many_links:
    case Errc::bad_type:
      return Status::forbidden;
    case Errc::not_found:
    case Errc::stale:
      return Status::not_found;
    case Errc::exists:
    case Errc::is_directory:
      return Status::method_not_allowed;
    case Errc::not_directory:
    case Errc::not_empty:
      return Status::conflict;
    case Errc::guard_failed:
      return Status::precondition_failed;
    case Errc::file_too_big:
      return Status::content_too_large;
    case Errc::name_too_long:
      return Status::uri_too_long;
    case Errc::locked:
      return Status::locked;
    case Errc::not_supported:
      return Status::not_implemented;
    case Errc::cross_backend:
      return Status::bad_gateway;
    case Errc::unavailable:
    case Errc::moved:
    case Errc::cancelled:
    case Errc::bad_cookie:
      return Status::unavailable;
    case Errc::no_space:
    case Errc::over_quota:
      return Status::insufficient_storage;
    case Errc::io:
    case Errc::bad_handle:
      break;
  }
  return Status::internal_error;
}

http::Response xml_response(Status status, std::string_view root, std::string_view content) {
  auto response = open_document(status, root);
  response.body += fmt::format("{}</D:{}>\n", content, root);
  return response;
}

http::Response failed_precondition(Status status, std::string_view condition, std::string_view href) {
  const auto place = href.empty() ? "" : fmt::format("<D:href>{}</D:href>", href);
  return xml_response(status, "error", fmt::format("<D:{0}>{1}</D:{0}>", condition, place));
}

Result<> Failures::add(std::string_view href, const Error& error) {
  if (status_of(error.code) == Status::unavailable || count_ >= limits::max_member_failures)
    return fail(error);
  add(href, status_of(error.code));
  return {};
}

void Failures::add(std::string_view href, Status status) {
  ++count_;
  xml_ += fmt::format("<D:response><D:href>{}</D:href><D:status>{}</D:status></D:response>\n", href,
                      status_line(status));
}

StreamedResponse StreamedResponse::multistatus(http::Exchange& exchange) {
  StreamedResponse response(exchange, open_document(Status::multi_status, "multistatus"));
  response.ending_ = "</D:multistatus>\n";
  return response;
}

bool StreamedResponse::should_flush() const { return Bytes(response_.body.size()) >= limits::response_piece; }

Async<> StreamedResponse::flush() {
  if (!exchange_.begun()) exchange_.begin(response_.status, response_.headers, std::nullopt);
  CO_ENSURE(co_await exchange_.write(text()));
  text().clear();
  co_return Result<>();
}

Async<http::Response> StreamedResponse::finish() {
  text() += ending_;
  if (!exchange_.begun()) co_return std::move(response_);
  CO_ENSURE(co_await exchange_.finish(text()));
  co_return http::Response();
}

}  // namespace nas::webdav
