#pragma once

#include "nas_switch/base/result.hpp"
#include "nas_switch/fs/attributes.hpp"
#include "nas_switch/http/message.hpp"

// Parsing and evaluation of request targets and headers. Nothing here does I/O.

namespace nas::webdav {

// Decodes and normalises the path of a URL. Refuses "..", encoded slashes and NUL.
Result<std::string> decode_path(std::string_view encoded);

std::string href_of(std::string_view path, bool directory);

// A strong ETag, with its quotes. It stays the same through a rename or a move.
std::string etag_of(const Attributes& file);

std::string_view content_type_of(std::string_view name);

// Seconds since 1970. A fraction is dropped.
std::optional<Timestamp> parse_unix_time(std::string_view text);

enum class Depth : std::uint8_t { zero, one, infinity };
Result<Depth> depth_of(const http::Request& request);

// How long a lock is to last, by the Timeout header and within limits::max_lock_time.
std::chrono::seconds lock_time_of(const http::Request& request);

// Evaluates If-Match, If-None-Match, If-Modified-Since and If-Unmodified-Since. `file` is null if there is
// none.
enum class ConditionResult : std::uint8_t { proceed, not_modified, failed };
ConditionResult evaluate_conditions(const http::Request& request, const Attributes* file);

struct ByteRange {
  Bytes offset;
  Bytes length;
  bool operator==(const ByteRange&) const = default;
};

// Evaluates Range and If-Range. Nothing means the whole file, and an empty list that no range lies in the
// file.
std::optional<std::vector<ByteRange>> ranges_of(const http::Request& request, const Attributes& file);

// One list of an If header (RFC 4918, section 10.4). It holds if all its conditions do.
struct IfList {
  struct Condition {
    bool negated = false;
    bool is_etag = false;  // Otherwise it is a lock token.
    std::string value;
  };
  std::optional<std::string> url;  // Of the resource that it is about, if not the request's.
  std::vector<Condition> conditions;
};
Result<std::vector<IfList>> parse_if_header(std::string_view text);

}  // namespace nas::webdav
