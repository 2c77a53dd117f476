#pragma once

#include "nas_switch/base/result.hpp"
#include "nas_switch/fs/attributes.hpp"
#include "nas_switch/http/message.hpp"

// The meaning of request targets and headers. No I/O.

namespace nas::webdav {

// The normal path that an encoded one names. Refuses "..", encoded slashes and NUL.
Result<std::string> decode_path(std::string_view encoded);

std::string href_of(std::string_view path, bool directory);

// Strong, and with its quotes. The same after a rename or a move.
std::string etag_of(const Attributes& file);

std::string_view content_type_of(std::string_view name);

// Seconds since 1970. A fraction is dropped.
std::optional<Timestamp> parse_unix_time(std::string_view text);

enum class Depth : std::uint8_t { zero, one, infinity };
Result<Depth> depth_of(const http::Request& request);

// From a Timeout header, within our limit.
std::chrono::seconds lock_time_of(const http::Request& request);

// What If-Match, If-None-Match and the two dates say of a file, which is null if there is none.
enum class Verdict : std::uint8_t { go_on, not_modified, failed };
Verdict judge_conditions(const http::Request& request, const Attributes* file);

struct ByteRange {
  Bytes offset;
  Bytes length;
  bool operator==(const ByteRange&) const = default;
};

// From Range and If-Range. Nothing means the whole file; an empty list, that no range is in it.
std::optional<std::vector<ByteRange>> ranges_of(const http::Request& request, const Attributes& file);

// One list of an If header (RFC 4918, section 10.4). It holds if all its conditions do.
struct IfList {
  struct Condition {
    bool negated = false;
    bool is_etag = false;  // Else a lock token.
    std::string value;
  };
  std::optional<std::string> url;  // Of the resource that it is about, if not the request's.
  std::vector<Condition> conditions;
};
Result<std::vector<IfList>> parse_if_header(std::string_view text);

}  // namespace nas::webdav
