#include "nas_switch/http/message.hpp"

#include <boost/beast/http/status.hpp>

#include "nas_switch/http/syntax.hpp"

namespace nas::http {

std::string status_line(Status status) {
  namespace beast = boost::beast::http;
  const std::string_view reason = beast::obsolete_reason(static_cast<beast::status>(status));
  return fmt::format("HTTP/1.1 {} {}", raw(status), reason);
}

std::optional<std::string_view> find_header(const Headers& headers, std::string_view name) {
  for (const auto& header : headers) {
    if (equals_ignoring_case(header.name, name)) return header.value;
  }
  return std::nullopt;
}

void join_header(Headers& headers, std::string_view name, std::string_view value) {
  for (auto& header : headers) {
    if (!equals_ignoring_case(header.name, name)) continue;
    header.value.append(", ").append(value);
    return;
  }
  headers.push_back({std::string(name), std::string(value)});
}

Response text_response(Status status, std::string_view message) {
  return {status, {{"Content-Type", "text/plain; charset=utf-8"}}, fmt::format("{}\n", message)};
}

}  // namespace nas::http
