#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "nas_switch/base/units.hpp"

namespace nas::http {

enum class Status : std::uint16_t {
  ok = 200,
  created = 201,
  accepted = 202,
  no_content = 204,
  partial_content = 206,
  multi_status = 207,
  not_modified = 304,
  bad_request = 400,
  unauthorized = 401,
  forbidden = 403,
  not_found = 404,
  method_not_allowed = 405,
  conflict = 409,
  precondition_failed = 412,
  content_too_large = 413,
  uri_too_long = 414,
  unsupported_media_type = 415,
  range_not_satisfiable = 416,
  locked = 423,
  failed_dependency = 424,
  head_too_large = 431,
  internal_error = 500,
  not_implemented = 501,
  bad_gateway = 502,
  unavailable = 503,
  insufficient_storage = 507,
};

// Returns a line such as "HTTP/1.1 404 Not Found".
std::string status_line(Status status);

struct Header {
  std::string name;
  std::string value;
};
using Headers = std::vector<Header>;

// Header names match in any letter case. join_header appends to an existing header's value, after a comma.
std::optional<std::string_view> find_header(const Headers& headers, std::string_view name);
void join_header(Headers& headers, std::string_view name, std::string_view value);

struct Request {
  std::string method;
  std::string target;  // As it was sent, still percent-encoded.
  Headers headers;     // Headers with the same name are joined with commas.
  bool has_body = false;

  std::string client;  // The client's IP address, without the port.
  bool secure = false;

  std::optional<std::string_view> header(std::string_view name) const { return find_header(headers, name); }
};

struct Response {
  Status status = Status::ok;
  Headers headers;
  std::string body;
};

// Makes a response whose body is one line of plain text.
Response text_response(Status status, std::string_view message);

}  // namespace nas::http
