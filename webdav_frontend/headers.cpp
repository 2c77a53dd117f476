#include "webdav_frontend/headers.hpp"

#include <fmt/compile.h>

#include "nas_switch/fs/paths.hpp"
#include "nas_switch/http/syntax.hpp"
#include "nas_switch/limits/webdav.hpp"

namespace nas::webdav {
namespace {

using http::equals_ignoring_case;

bool lists_etag(std::string_view list, const Attributes* file, bool weak_counts) {
  if (file == nullptr) return false;
  const auto etag = etag_of(*file);
  return std::ranges::any_of(http::split(list, ','), [&](std::string_view item) {
    return item == "*" || item == etag || (weak_counts && item == "W/" + etag);
  });
}

// Nothing if the header gives no date or there is no file.
std::optional<bool> modified_since(std::optional<std::string_view> header, const Attributes* file) {
  const auto date = header ? http::parse_date(*header) : std::nullopt;
  if (!date || file == nullptr) return std::nullopt;
  return std::chrono::floor<std::chrono::seconds>(file->mtime) > *date;
}

// Returns an empty range if it lies outside the file, and nothing if it is malformed.
std::optional<ByteRange> parse_range(std::string_view text, Bytes size) {
  const auto dash = text.find('-');
  if (dash == std::string_view::npos) return std::nullopt;
  const auto first = http::parse_number(text.substr(0, dash));
  const auto last =
      dash + 1 == text.size() && first ? Bytes::max().count() : http::parse_number(text.substr(dash + 1));
  if (last && dash == 0) {
    const auto length = std::min(Bytes(*last), size);
    return ByteRange{size - length, length};
  }
  if (!first || !last || *last < *first) return std::nullopt;
  if (Bytes(*first) >= size) return ByteRange{};
  return ByteRange{Bytes(*first), std::min(Bytes(*last), size - 1_B) - Bytes(*first) + 1_B};
}

class Scanner {
 public:
  explicit Scanner(std::string_view text) : rest_(http::trimmed(text)) {}

  bool done() const { return rest_.empty(); }

  bool take(std::string_view word) {
    if (!equals_ignoring_case(rest_.substr(0, word.size()), word)) return false;
    rest_ = http::trimmed(rest_.substr(word.size()));
    return true;
  }

  std::optional<std::string> take_between(char open, char close) {
    const auto end = rest_.starts_with(open) ? rest_.find(close) : std::string_view::npos;
    if (end == std::string_view::npos) return std::nullopt;
    std::string inner(http::trimmed(rest_.substr(1, end - 1)));
    rest_ = http::trimmed(rest_.substr(end + 1));
    return inner;
  }

 private:
  std::string_view rest_;
};

std::optional<IfList::Condition> take_condition(Scanner& scanner) {
  const bool negated = scanner.take("Not");
  if (auto token = scanner.take_between('<', '>')) return IfList::Condition{negated, false, *token};
  if (auto etag = scanner.take_between('[', ']')) return IfList::Condition{negated, true, *etag};
  return std::nullopt;
}

}  // namespace

Result<std::string> decode_path(std::string_view encoded) {
  const auto decoded = http::percent_decode(encoded);
  if (!decoded) return fail(Errc::invalid, "a % in a path must be followed by two hexadecimal digits");
  if (std::ranges::count(*decoded, '/') != std::ranges::count(encoded, '/')) {
    return fail(Errc::invalid, "a name cannot contain a slash");
  }
  if (decoded->size() > limits::max_url_path) return fail(Errc::name_too_long, "the path is too long");
  return normal_path(*decoded);
}

std::string href_of(std::string_view path, bool directory) {
  auto href = http::encode_path(path);
  if (directory && !href.ends_with('/')) href += '/';
  return href;
}

std::string etag_of(const Attributes& file) {
  return fmt::format(FMT_COMPILE(R"("{:x}-{:x}-{:x}")"), raw(file.file_id), file.size.count(),
                     file.mtime.time_since_epoch().count());
}

std::string_view content_type_of(std::string_view name) {
  static constexpr std::pair<std::string_view, std::string_view> types[] = {
      {"css", "text/css"},
      {"csv", "text/csv"},
      {"doc", "application/msword"},
      {"docx", "application/vnd.openxmlformats-officedocument.wordprocessingml.document"},
      {"gif", "image/gif"},
      {"gz", "application/gzip"},
      {"htm", "text/html"},
      {"html", "text/html"},
      {"jpeg", "image/jpeg"},
      {"jpg", "image/jpeg"},
      {"json", "application/json"},
      {"log", "text/plain"},
      {"md", "text/markdown"},
      {"mov", "video/quicktime"},
      {"mp3", "audio/mpeg"},
      {"mp4", "video/mp4"},
      {"odp", "application/vnd.oasis.opendocument.presentation"},
      {"ods", "application/vnd.oasis.opendocument.spreadsheet"},
      {"odt", "application/vnd.oasis.opendocument.text"},
      {"pdf", "application/pdf"},
      {"png", "image/png"},
      {"ppt", "application/vnd.ms-powerpoint"},
      {"pptx", "application/vnd.openxmlformats-officedocument.presentationml.presentation"},
      {"svg", "image/svg+xml"},
      {"tiff", "image/tiff"},
      {"txt", "text/plain"},
      {"wav", "audio/wav"},
      {"webm", "video/webm"},
      {"webp", "image/webp"},
      {"xls", "application/vnd.ms-excel"},
      {"xlsx", "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"},
      {"xml", "application/xml"},
      {"zip", "application/zip"},
  };
  const auto dot = name.rfind('.');
  for (const auto& [extension, type] : types) {
    if (dot != std::string_view::npos && equals_ignoring_case(name.substr(dot + 1), extension)) return type;
  }
  return "application/octet-stream";
}

std::optional<Timestamp> parse_unix_time(std::string_view text) {
  constexpr std::uint64_t furthest = std::chrono::floor<std::chrono::seconds>(Duration::max()).count();
  const auto seconds = http::parse_number(http::trimmed(text.substr(0, text.find('.'))));
  if (!seconds || *seconds > furthest) return std::nullopt;
  return Timestamp(std::chrono::seconds(*seconds));
}

Result<Depth> depth_of(const http::Request& request) {
  const auto depth = request.header("Depth").value_or("infinity");
  if (depth == "0") return Depth::zero;
  if (depth == "1") return Depth::one;
  if (equals_ignoring_case(depth, "infinity")) return Depth::infinity;
  return fail(Errc::invalid, "Depth must be 0, 1 or infinity");
}

std::chrono::seconds lock_time_of(const http::Request& request) {
  for (const auto choice : http::split(request.header("Timeout").value_or(""), ',')) {
    if (!equals_ignoring_case(choice.substr(0, 7), "Second-")) break;
    if (const auto seconds = http::parse_number(choice.substr(7))) {
      return std::chrono::seconds(std::clamp<std::uint64_t>(*seconds, 1, limits::max_lock_time.count()));
    }
  }
  return limits::max_lock_time;
}

// In the order of RFC 9110, section 13.2.2.
ConditionResult evaluate_conditions(const http::Request& request, const Attributes* file) {
  if (const auto wanted = request.header("If-Match")) {
    if (!lists_etag(*wanted, file, false)) return ConditionResult::failed;
  } else if (modified_since(request.header("If-Unmodified-Since"), file) == true) {
    return ConditionResult::failed;
  }
  const bool fetches = request.method == "GET" || request.method == "HEAD";
  if (const auto known = request.header("If-None-Match")) {
    if (lists_etag(*known, file, true))
      return fetches ? ConditionResult::not_modified : ConditionResult::failed;
  } else if (fetches && modified_since(request.header("If-Modified-Since"), file) == false) {
    return ConditionResult::not_modified;
  }
  return ConditionResult::proceed;
}

std::optional<std::vector<ByteRange>> ranges_of(const http::Request& request, const Attributes& file) {
  const auto header = request.header("Range").value_or("");
  if (request.method != "GET" || !equals_ignoring_case(header.substr(0, 6), "bytes=")) return std::nullopt;
  const auto version = request.header("If-Range");
  if (version && version != etag_of(file) && version != http::format_date(file.mtime)) return std::nullopt;

  const auto texts = http::split(header.substr(6), ',');
  if (texts.empty() || texts.size() > limits::max_ranges) return std::nullopt;
  std::vector<ByteRange> ranges;
  Bytes total;
  for (const auto text : texts) {
    const auto range = parse_range(text, file.size);
    // Overlapping ranges could otherwise ask for the file many times over.
    if (!range || (total += range->length) > file.size) return std::nullopt;
    if (range->length > 0_B) ranges.push_back(*range);
  }
  return ranges;
}

Result<std::vector<IfList>> parse_if_header(std::string_view text) {
  const auto malformed = [] { return fail(Errc::invalid, "the If header is malformed"); };
  std::vector<IfList> lists;
  std::optional<std::string> url;
  for (Scanner scanner(text); !scanner.done();) {
    if (auto tag = scanner.take_between('<', '>')) url = std::move(tag);
    if (!scanner.take("(") || lists.size() == limits::max_if_lists) return malformed();
    auto& list = lists.emplace_back(IfList{.url = url});
    do {
      auto condition = take_condition(scanner);
      if (!condition) return malformed();
      list.conditions.push_back(std::move(*condition));
    } while (!scanner.take(")"));
  }
  return lists;
}

}  // namespace nas::webdav
