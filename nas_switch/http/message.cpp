#include "nas_switch/http/message.hpp"

#include <boost/beast/http/status.hpp>

#include "nas_switch/http/syntax.hpp"

namespace nas::http {

std::string status_line(Status status) {
  namespace beast = boost::beast::http;
  const std::string_view reason = beast::obsolete_reason(static_cast<beast::status>(status));
  return fmt::format("HTTP/1.1 {} {}", raw(status), reason);
}

std::optional<std::string_view> Request::header(std::string_view name) const {
  for (const auto& header : headers) {
    if (same_letters(header.name, name)) return header.value;
  }
  return std::nullopt;
}

Response text_response(Status status, std::string_view message) {
  return {status, {{"Content-Type", "text/plain; charset=utf-8"}}, fmt::format("{}\n", message)};
}

}  // namespace nas::http
